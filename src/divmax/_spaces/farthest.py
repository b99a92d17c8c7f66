"""A pass over all points that keeps those farthest from their nearest pick."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from divmax._common.arrays import Array, Floats, Indices, largest
from divmax._core.distance.metric import Metric
from divmax._core.traversal.lazy_heap import LazyHeap


@dataclass(frozen=True)
class Picks:
    """`tiles` hold the records of `count` picks. The points `taken`, ascending, and the `shut` groups are left out."""

    kernel: Metric
    tiles: Floats
    count: int
    taken: Indices
    shut: Array | None = None


class Farthest:
    """The reducer of that pass. After `wanted`, `points` ascend and `values` are their reduced distances.

    Its columns are the points' labels, and what earlier passes have learnt of them, if anything: see `LazyHeap.feed`.
    """

    def __init__(self, picks: Picks, size: int) -> None:
        self.picks, self.size = picks, size
        self.values, self.points = np.full(size, -1.0), np.full(size, -1)

    def feed(self, records: Array, start: int, stride: int, *columns: Array | None) -> None:
        picks, (labels, nearest, seen) = self.picks, columns
        if nearest is None or seen is None:
            nearest, seen = np.full(len(records), np.inf), np.zeros(len(records), np.int32)
        nearest[picks.taken[slice(*picks.taken.searchsorted((start, start + len(records))))] - start] = -1
        if labels is not None and picks.shut is not None:
            nearest[picks.shut[labels]] = -1
        LazyHeap(picks.kernel, picks.tiles, picks.count, self.values, self.points).feed(records, start, nearest, seen)

    def merge(self, other: Self) -> None:
        self.values, self.points = np.append(self.values, other.values), np.append(self.points, other.points)

    def wanted(self) -> Indices:
        order = np.argsort(self.points, kind="stable")[np.count_nonzero(self.points < 0) :]
        kept = order[largest(self.values[order], self.size)]
        self.values, self.points = self.values[kept], self.points[kept]
        return self.points
