"""A pass over all points that keeps those whose potential is highest above a bar."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from divmax._common.arrays import Array, Floats, Indices, largest, rank_in_runs, run_starts
from divmax._core.distance.metric import Metric
from divmax._core.filter.cascade import Cascade, Clusters
from divmax._core.filter.potential_table import PotentialTable


@dataclass(frozen=True)
class ScanQuery:
    """The arguments of a `Cascade`, the bar of each group, and how much to keep.

    Kept are the `size` points highest above their bars; but at most caps[g] of group g, and at most `ties` of
    one group with the same potential, so that neither one group nor one repeated point crowds out the rest.
    """

    kernel: Metric
    screens: list[Clusters]
    support: Floats | None
    weights: Floats
    losses: Floats | None
    grid: PotentialTable | None
    bars: Floats
    size: int
    caps: Indices
    ties: int


class Scan:
    """The reducer of a pass. Its limits form a matroid, so the order of arrival does not change the result.

    After `settle`, `indices` ascend and `values` bound their potentials from above. A point left out is below
    its bar, or behind enough kept points of its group, or at most `rest` above its bar.
    """

    def __init__(self, query: ScanQuery) -> None:
        self.query, self.bars = query, query.bars.copy()
        self.indices: Indices = np.empty(0, np.int64)
        self.values: Floats = np.empty(0)
        self.labels: Array = np.empty(0, np.int32)
        self.reach = 0.0  # the largest squared distance to the first screen's centre
        self.full, self.rest = False, 0.0
        self._pending: list[tuple[Indices, Floats, Array]] = []
        self._waiting = 0
        self._base = np.where(np.isfinite(query.bars), query.bars, 0)

    def feed(self, records: Array, start: int, stride: int, *columns: Array | None) -> None:
        query, done = self.query, 0
        cascade = Cascade(query.kernel, query.screens, query.support, query.weights, query.losses, query.grid)
        while done < len(records):
            scores, labels = (None if column is None else column[done:] for column in columns)
            read, rows, values = cascade.sift(records[done:], self.bars, scores, labels, 2 * query.size)
            if len(rows):
                groups = np.zeros(len(rows), np.int32) if labels is None else labels[rows]
                self._pending.append((start + (done + rows) * stride, values, groups))
                self._waiting += len(rows)
                if self._waiting >= (1 if self.full else 2) * query.size:
                    self.settle()
            done += read
        self.reach = max(self.reach, cascade.reach)

    def merge(self, other: Self) -> None:
        self._pending += [*other._pending, (other.indices, other.values, other.labels)]
        self.reach = max(self.reach, other.reach)

    def wanted(self) -> Indices:
        self.settle()
        return self.indices

    def settle(self) -> None:
        """Drop what exceeds a limit, and raise the bars to what a new point must now reach."""
        if not self._pending:
            return
        query = self.query
        parts = zip((self.indices, self.values, self.labels), *self._pending, strict=True)
        indices, values, labels = map(np.concatenate, parts)
        self._pending, self._waiting = [], 0
        kept = np.argsort(indices, kind="stable")
        if len(query.bars) > 1 or _ties_exceed(values, query.ties):
            kept = kept[np.lexsort((-values[kept], labels[kept]))]
            kept = kept[rank_in_runs(run_starts(labels[kept]) | run_starts(values[kept])) < query.ties]
            room = query.caps[labels[kept]] - rank_in_runs(run_starts(labels[kept]))
            last = kept[room == 1]
            self.bars[labels[last]] = np.maximum(self.bars[labels[last]], values[last])
            kept = kept[room > 0]
            kept = kept[np.argsort(indices[kept], kind="stable")]
        if len(kept) >= query.size:
            excess = values[kept] - self._base[labels[kept]]
            best = largest(excess, query.size)
            kept, self.full, self.rest = kept[best], True, float(excess[best].min())
            self.bars = np.maximum(self.bars, self._base + self.rest - 1e-15 * (abs(self._base) + abs(self.rest)))
        self.indices, self.values, self.labels = indices[kept], values[kept], labels[kept]


def _ties_exceed(values: Floats, limit: int) -> bool:
    """Whether some value occurs more than `limit` times."""
    if len(values) <= limit:
        return False
    ordered = np.sort(values)
    return bool((ordered[limit:] == ordered[:-limit]).any())
