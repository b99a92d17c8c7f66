from divmax._common.arrays import Floats, Indices
from divmax._core.metric import Metric
from divmax._core.tree import Tree

class Reach:
    spent: float
    def __init__(self, tree: Tree, metric: Metric, diameter: float, slack: float) -> None: ...
    def row(self, cell: int, others: Indices) -> Floats: ...
