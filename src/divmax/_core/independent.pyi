from divmax._common.arrays import Array, Indices
from divmax._core.gate import Gate

class Independent:
    work: float
    members: Indices | None
    def __init__(self, matrix: Array, gate: Gate, k: int) -> None: ...
    def search(self, work: float) -> bool: ...
