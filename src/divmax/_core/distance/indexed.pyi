from collections.abc import Callable
from enum import IntEnum

from divmax._common.arrays import Array, Floats, Indices
from divmax._core.distance.metric import Metric

class MatrixMetric(Metric):
    def __init__(self, array: Array, n: int, exponent: float, origin: Metric | None = None) -> None: ...

class SparseFormula(IntEnum):
    SQUARES = 0
    DIFFERENCES = 1
    OVER_LARGER = 2
    OVER_SUMS = 3

class SparseMetric(Metric):
    def __init__(
        self,
        starts: Indices,
        columns: Array,
        values: Array,
        scales: Floats,
        exponent: float,
        factor: float = 1,
        sum: SparseFormula = ...,
    ) -> None: ...

def row_lengths(starts: Indices, values: Array) -> Floats: ...

class PairCache:
    def __init__(self, function: Callable[[int, int], float], n: int) -> None: ...
    def known(self, rows: Indices) -> Floats: ...

class CallableMetric(Metric):
    def __init__(self, cache: PairCache, exponent: float) -> None: ...
