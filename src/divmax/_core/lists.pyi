from divmax._common.arrays import Floats, Indices
from divmax._core.rows import Rows

class Lists:
    best: float
    closed: float
    vectors: int
    finished: bool
    def __init__(
        self,
        rows: Rows,
        scores: Floats,
        sizes: Indices,
        entries: Indices,
        first: Indices,
        total: int,
        reach: Floats,
        pull: Floats,
        curvature: float,
        defect: float,
    ) -> None: ...
    def search(self, work: float, cutoff: float) -> Indices | None: ...
