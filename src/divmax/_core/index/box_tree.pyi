from divmax._common.arrays import Array
from divmax._core.distance.metric import Metric

LEAF: int
WIDEST: int

class BoxTree:
    count: int
    def __init__(self, metric: Metric, order: Array) -> None: ...
    def fill(self, records: Array, first: int, last: int) -> None: ...
    def join(self) -> None: ...
