from divmax._common.arrays import Array, Indices
from divmax._core.base.quota_oracle import QuotaOracle

class BranchAndReduce:
    work: float
    members: Indices | None
    def __init__(self, matrix: Array, oracle: QuotaOracle, k: int, earlier: Array | None = None) -> None: ...
    def search(self, work: float) -> bool: ...
    @property
    def progress(self) -> Array: ...
