from divmax._common.arrays import Indices
from divmax._core.boxes import Boxes
from divmax._core.rows import Rows

class Graph:
    count: int
    work: float
    limit: float

class BoxGraph(Graph):
    def __init__(self, boxes: Boxes) -> None: ...
    def around(self, vertices: Indices, most: int, phase: int) -> tuple[Indices, bool]: ...

class RowGraph(Graph):
    def __init__(self, rows: Rows) -> None: ...
