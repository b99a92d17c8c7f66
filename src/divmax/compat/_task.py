"""Matching a greedy peer by construction: make its choice, then replace it only by a better one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from divmax._api.select import select
from divmax._common.arrays import Floats, Indices, largest

WINDOW = 128  # the most members, and the most outsiders, that `select` is asked to exchange

Watcher = Callable[[list[int], Floats], object]


@dataclass(frozen=True)
class Task:
    """Maximise the sum of the distances in a set plus its members' `bonus`.

    `between(rows, columns)` gives distances, to all points if `columns` is None. They are read as the peers
    read them: they may be negative or break the triangle inequality, and the diagonal is ignored.
    """

    between: Callable[[Indices, Indices | None], Floats]
    bonus: Floats

    def greedy(self, count: int, first: int | None = None) -> tuple[Indices, Indices]:
        """The greedy set in the order picked, and the points that came closest to being picked."""
        gains, n = self.bonus.copy(), len(self.bonus)
        chosen, rivals = np.empty(count, np.int64), [np.arange(n if n <= WINDOW + count else 0)]
        for step in range(count):
            chosen[step] = gains.argmax() if step or first is None else first
            gains += self.between(chosen[step : step + 1], None)[0]
            gains[chosen[step]] = -np.inf
            if n > WINDOW + count and count - step <= WINDOW // 4:
                rivals.append(largest(gains, max(4, WINDOW // count)))
        return chosen, np.setdiff1d(np.concatenate(rivals), chosen)

    def spread(self, nearest: Floats, count: int, watch: Watcher | None = None) -> list[int]:
        """Pick the point with the largest entry of `nearest`, lower those to its distances, and repeat."""
        picks, barred = list[int](), np.where(np.isneginf(nearest), -np.inf, np.inf)
        while len(picks) < count:
            picks.append(int(np.minimum(nearest, barred).argmax()))
            if len(picks) < count:
                if watch is not None:
                    watch(picks.copy(), nearest)
                nearest, barred[picks[-1]] = np.minimum(nearest, self.between(np.array(picks[-1:]), None)[0]), -np.inf
        return picks

    def pull(self, sources: Indices, targets: Indices | None = None) -> Floats:
        """For each of `targets`, or each point, the sum of its distances from `sources`."""
        total = np.zeros(len(self.bonus if targets is None else targets))
        step = max(1, (1 << 20) // max(len(total), 1))
        for start in range(0, len(sources) if len(total) else 0, step):
            total += self.between(sources[start : start + step], targets).sum(axis=0)
        return total

    def within(self, points: Indices) -> "Task":
        """The same task on some points, numbered afresh."""
        return Task(
            lambda rows, columns: self.between(points[rows], points if columns is None else points[columns]),
            self.bonus[points],
        )

    def value(self, members: Indices) -> float:
        total = float(self.bonus[members].sum())
        for start in range(0, len(members), WINDOW):
            block = self.between(members[start : start + WINDOW], members)
            total += float(block.sum() - block.trace(start)) / 2
        return total

    def better(self, known: Indices, other: Indices) -> Indices:
        return other if self.value(other) > self.value(known) else known

    def improved(self, chosen: Indices, rivals: Indices) -> Indices:
        """A set no worse than `chosen`, whose last members `select` may have exchanged for `rivals`."""
        if not len(chosen) or not len(rivals):
            return chosen
        kept, window = chosen[:-WINDOW], np.concatenate([chosen[-WINDOW:], rivals])
        matrix = self.between(window, window)
        # All sets have the same number of pairs, so neither step changes which of them is best.
        matrix = (matrix + matrix.T) / 2
        matrix -= min(matrix.min(), 0)
        np.fill_diagonal(matrix, 0)
        scores = self.bonus[window] + self.pull(kept, window)
        best = select(matrix, len(chosen) - len(kept), metric="precomputed", scores=scores).indices
        return self.better(chosen, np.concatenate([kept, window[best]]))

    def ranked(self, members: Indices) -> Indices:
        """`members` in greedy order, so that the first few are diverse too."""
        if len(members) > 8 * WINDOW or not len(members):
            return members[self.within(members).greedy(len(members))[0]]
        return members[of_matrix(self.between(members, members), self.bonus[members]).greedy(len(members))[0]]


def of_matrix(matrix: Floats, bonus: Floats) -> Task:
    def between(rows: Indices, columns: Indices | None) -> Floats:
        return np.asarray(matrix[rows] if columns is None else matrix[rows[:, None], columns], np.float64)

    return Task(between, bonus)
