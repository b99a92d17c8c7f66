from divmax._common.arrays import Floats, Indices
from divmax._core.distance.row_cache import RowCache

class Relaxation:
    value: float
    bound: float
    weights: Floats
    def __init__(
        self,
        rows: RowCache,
        linear: Floats,
        shift: Floats,
        capacity: Floats,
        cells: tuple[Indices, Indices, Floats, Floats],
        weights: Floats,
        potentials: Floats,
    ) -> None: ...
    def run(self, work: float, target: float, share: float, tolerance: float = 0) -> bool: ...
