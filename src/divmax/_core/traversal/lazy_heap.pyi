from divmax._common.arrays import Array, Floats, Indices
from divmax._core.base.quota_oracle import QuotaOracle
from divmax._core.distance.metric import Metric

def tiles_of(metric: Metric, records: Array) -> Floats: ...

class LazyHeap:
    def __init__(self, metric: Metric, tiles: Floats, count: int, values: Floats, points: Indices) -> None: ...
    def feed(self, records: Array, start: int, nearest: Floats, seen: Array) -> None: ...

def pick_from(
    metric: Metric,
    records: Array,
    points: Indices,
    values: Floats,
    everyone: bool,
    oracle: QuotaOracle,
    count: int,
    radius: float,
) -> tuple[Indices, Floats]: ...
