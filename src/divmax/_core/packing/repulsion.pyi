from divmax._common.arrays import Array, Floats, Indices
from divmax._core.distance.metric import Metric
from divmax._core.index.box_tree import BoxTree

class Repulsion:
    positions: Floats
    best: Indices
    work: float
    spacing: float
    overlap: float
    def __init__(self, boxes: BoxTree, metric: Metric, labels: Array | None, anchors: Indices, fixed: int) -> None: ...
    def relax(self, pairs: Array, target: float, slack: float, steps: int) -> None: ...
    def land(self) -> None: ...
    def hop(self, pairs: Array, lead: float, slack: float, steps: int) -> None: ...
