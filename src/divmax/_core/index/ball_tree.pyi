from collections.abc import Callable
from typing import NamedTuple

from divmax._common.arrays import Array, Floats, Indices
from divmax._core.distance.metric import Metric

class CellArrays(NamedTuple):
    starts: Indices
    sizes: Indices
    centres: Indices
    groups: Indices
    radii: Floats
    scores: Floats
    widths: Floats

class BallTree:
    points: Indices
    def __init__(
        self,
        metric: Metric,
        records: Array,
        scores: Floats,
        order: Indices,
        starts: Indices,
        low: Indices,
        high: Indices,
        k: int,
        triangle: bool,
        slope: float,
        poll: Callable[[], None],
    ) -> None: ...
    def refine(self, cells: Indices, widths: Floats) -> Indices: ...
    def halves(self, cells: Indices, chosen: Indices) -> Indices: ...
    def describe(self, cells: Indices) -> CellArrays: ...
    def splits(self) -> Indices: ...
    def members(self, cells: Indices, counts: Indices) -> Indices: ...
