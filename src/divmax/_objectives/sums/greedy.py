"""The greedy start: again and again, add the point with the largest sum of distances to those chosen."""

from collections.abc import Callable

import numpy as np

from divmax._common.arrays import Floats, Indices, largest
from divmax._core.distance.row_cache import RowCache
from divmax._objectives.sums.quantised import QuantisedGains, pays_to_quantise
from divmax._objectives.sums.shells import greedy_in_shells, has_shells
from divmax._spaces.problem import Problem
from divmax._spaces.source import CHUNK_WORK

IN_CACHE = 500_000  # coordinates and distances, few enough for one compiled loop that keeps them all


def greedy(problem: Problem, add: Callable[[Floats, Indices], object] | None = None, batch: int = 1) -> Indices:
    """A feasible set, started from the forced points or else from the point farthest from point 0.

    `add(total, points)` adds the distances from `points` to `total`. Each round takes `batch` points.
    For a metric at q = 1, one at a time and without constraints, the clique is at least half the optimum.
    """
    space, quotas, k = problem.space, problem.quotas, problem.k
    small = problem.n * (k + space.kernel.width) <= IN_CACHE and problem.n * k * space.kernel.cost <= CHUNK_WORK
    if add is None and quotas.labels is None and small:
        return RowCache(space.kernel, space.records()).greedy(problem.scores_of(np.arange(problem.n)), k)
    if add is None and problem.scores is None and quotas.labels is None and has_shells(space):
        return greedy_in_shells(space, k, int(space.potentials(space.records(np.zeros(1, np.int64))).argmax()))
    quantised = QuantisedGains(problem) if add is None and pays_to_quantise(problem) else None
    add = add or (lambda total, points: space.potentials(space.records(points), out=total))
    gains = np.zeros(problem.n) if problem.scores is None else problem.scores.copy()
    counts = np.zeros(len(quotas.low), np.int64)
    closed = np.zeros(len(quotas.low), bool)

    def admit(points: Indices) -> Indices:
        """Those of `points` that the quotas still allow, taken in turn. Shuts the groups that fill up."""
        nonlocal closed
        if quotas.labels is None:
            return points
        admitted = []
        spare = k - int(np.maximum(counts, quotas.low).sum())
        for point, group in zip(points.tolist(), quotas.labels[points].tolist(), strict=True):
            needed = counts[group] < quotas.low[group]
            if gains[point] > -np.inf and (needed or (spare > 0 and counts[group] < quotas.high[group])):
                counts[group] += 1
                spare -= not needed
                admitted.append(point)
        now = counts >= (quotas.high if spare else quotas.low)
        if (now != closed).any():
            gains[now[quotas.labels]], closed = -np.inf, now
        return np.array(admitted, np.int64)

    points = admit(quotas.forced())
    if not len(points):
        start = gains.copy()
        add(start, np.zeros(1, np.int64))
        points = admit(largest(start, 1))
    chosen, count = [points], len(points)
    while count < k:
        (quantised or add)(gains, points)
        gains[points] = -np.inf
        points = admit(largest(gains, min(batch, k - count)))
        chosen.append(points)
        count += len(points)
    return np.concatenate(chosen)
