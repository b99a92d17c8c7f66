from enum import IntEnum

from divmax._common.arrays import Indices
from divmax._core.distance.metric import Metric
from divmax._core.index.ball_tree import BallTree

class Objective(IntEnum):
    CLIQUE = 0
    STAR = 1
    BIPARTITION = 2
    EDGE = 3

class MultisetSearch:
    closed: float
    nodes: int
    finished: bool
    def __init__(self, tree: BallTree, metric: Metric, objective: Objective, diameter: float) -> None: ...
    def search(self, work: float, cutoff: float, incumbent: float) -> Indices | None: ...
