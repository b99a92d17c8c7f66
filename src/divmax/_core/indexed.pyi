from collections.abc import Callable
from enum import IntEnum

from divmax._common.arrays import Array, Floats, Indices
from divmax._core.metric import Metric

class Table(Metric):
    def __init__(self, array: Array, n: int, exponent: float, origin: Metric | None = None) -> None: ...

class Sum(IntEnum):
    SQUARES = 0
    DIFFERENCES = 1
    OVER_LARGER = 2
    OVER_SUMS = 3

class Sparse(Metric):
    def __init__(
        self,
        starts: Indices,
        columns: Array,
        values: Array,
        scales: Floats,
        exponent: float,
        factor: float = 1,
        sum: Sum = ...,
    ) -> None: ...

def row_lengths(starts: Indices, values: Array) -> Floats: ...

class Memo:
    def __init__(self, function: Callable[[int, int], float], n: int) -> None: ...
    def known(self, rows: Indices) -> Floats: ...

class Function(Metric):
    def __init__(self, memo: Memo, exponent: float) -> None: ...
