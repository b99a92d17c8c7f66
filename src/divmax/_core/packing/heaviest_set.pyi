from collections.abc import Callable

from divmax._common.arrays import Indices
from divmax._core.packing.bit_graph import BitGraph

MOST_VERTICES: int

class HeaviestSet:
    finished: bool
    def __init__(self, graph: BitGraph, weights: Indices, poll: Callable[[], None]) -> None: ...
    @property
    def work(self) -> float: ...
    def search(self, start: int, stop: int, beat: int, work: float, room: int | None = None) -> Indices | None: ...
