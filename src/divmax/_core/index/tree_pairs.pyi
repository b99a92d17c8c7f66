from divmax._common.arrays import Array, Indices
from divmax._core.index.box_tree import BoxTree
from divmax._core.packing.conflict_graph import ConflictGraph

class TreePairs(ConflictGraph):
    bits: int
    def __init__(self, boxes: BoxTree, radius: float) -> None: ...
    def rows(self, first: int, last: int) -> tuple[Indices, Array, Array]: ...
