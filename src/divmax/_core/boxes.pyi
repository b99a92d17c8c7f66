from divmax._common.arrays import Array
from divmax._core.metric import Metric

LEAF: int
WIDEST: int

class Boxes:
    count: int
    def __init__(self, metric: Metric, order: Array) -> None: ...
    def fill(self, records: Array, first: int, last: int) -> None: ...
    def join(self) -> None: ...
