from enum import IntEnum

from divmax._core.distance.metric import Metric

class Formula(IntEnum):
    CITYBLOCK = 0
    CHEBYSHEV = 1
    MINKOWSKI = 2
    MISMATCH = 3
    CANBERRA = 4
    TANIMOTO = 5
    BRAYCURTIS = 6
    GOWER = 7

class Coordinatewise(Metric):
    def __init__(self, width: int, exponent: float, formula: Formula, parameter: float = 0) -> None: ...
