from collections.abc import Callable

from divmax._common.arrays import Array, Floats, Indices
from divmax._core.metric import Metric

class Table(Metric):
    def __init__(self, array: Array, n: int, exponent: float) -> None: ...

class Sparse(Metric):
    def __init__(
        self,
        starts: Indices,
        columns: Array,
        values: Array,
        scales: Floats,
        exponent: float,
        factor: float = 1,
    ) -> None: ...

def row_lengths(starts: Indices, values: Array) -> Floats: ...

class Memo:
    def __init__(self, function: Callable[[int, int], float], n: int) -> None: ...
    def known(self, rows: Indices) -> Floats: ...

class Function(Metric):
    def __init__(self, memo: Memo, exponent: float) -> None: ...
