from divmax._common.arrays import Array
from divmax._core.metric import Metric

class Overlap(Metric):
    def __init__(self, size: int, exponent: float, jaccard: bool) -> None: ...

def count_bits(words: Array) -> None: ...
