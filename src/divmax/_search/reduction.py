"""The points that a search works on, and how many of them it may gather in memory."""

from dataclasses import dataclass

import numpy as np

from divmax._common.arrays import Indices
from divmax._spaces.problem import Problem

GATHER_BYTES = 1 << 28  # the most that a search copies of data that it cannot read in place
SMALL_BYTES = 1 << 25  # of remote data it gathers this much, or else
REMOTE_SHARE = 8  # one row in this many


@dataclass
class Reduction:
    """Every set above the cutoff is `taken` plus a feasible set of `problem`, whose points are `indices`."""

    problem: Problem
    indices: Indices
    taken: Indices

    def whole(self, points: Indices) -> Indices:
        return np.concatenate((self.taken, self.indices[points]))


def gather_limit(problem: Problem) -> int:
    row_bytes = 8 * problem.space.kernel.width
    limit = GATHER_BYTES // row_bytes
    if problem.space.source.remote:
        return min(limit, max(SMALL_BYTES // row_bytes, problem.n // REMOTE_SHARE))
    return limit


def fits_in_memory(problem: Problem) -> bool:
    """Whether a search may have the records of all points at once."""
    return problem.space.source.whole() is not None or problem.n <= gather_limit(problem)


def unreduced(problem: Problem) -> Reduction | None:
    """All points, or None if they are too many to gather."""
    return Reduction(problem, np.arange(problem.n), np.empty(0, np.int64)) if fits_in_memory(problem) else None
