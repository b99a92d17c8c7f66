from divmax._common.arrays import Indices
from divmax._core.gate import Gate
from divmax._core.graphs import Graph

class Packing:
    members: Indices
    def __init__(self, graph: Graph, gate: Gate, wanted: int, fixed: Indices, members: Indices, seed: int) -> None: ...
    def run(self, work: float) -> bool: ...
