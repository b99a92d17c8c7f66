from divmax._common.arrays import Array, Floats
from divmax._core.index.box_tree import BoxTree

def nearest_in_tree(boxes: BoxTree, records: Array) -> tuple[Array, Floats]: ...
