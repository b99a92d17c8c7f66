from divmax._common.arrays import Floats, Indices
from divmax._core.distance.metric import Metric
from divmax._core.index.ball_tree import BallTree

class DualTree:
    spent: float
    def __init__(self, tree: BallTree, metric: Metric, diameter: float, slack: float) -> None: ...
    def row(self, cell: int, others: Indices) -> Floats: ...
