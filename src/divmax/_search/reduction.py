"""Shrinking a problem to the points that can still matter, and putting a tree of cells over them."""

import math
from dataclasses import dataclass

import numpy as np

from divmax._bounds.tangent import Tangent, candidates, required
from divmax._common.arrays import Floats, Indices, union
from divmax._core.index.ball_tree import BallTree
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


def _gather_limit(problem: Problem) -> int:
    row_bytes = 8 * problem.space.kernel.width
    limit = GATHER_BYTES // row_bytes
    if problem.space.source.remote:
        return min(limit, max(SMALL_BYTES // row_bytes, problem.n // REMOTE_SHARE))
    return limit


def fits_in_memory(problem: Problem) -> bool:
    """Whether a search may have the records of all points at once."""
    return problem.space.source.whole() is not None or problem.n <= _gather_limit(problem)


def reduce_to_candidates(
    problem: Problem, tangent: Tangent | None, cutoff: float, best: Indices, reached: float | None = None
) -> Reduction | None:
    """Keep the set `best` and whatever a clique above `cutoff` may hold. None if that is too much to gather.

    With `reached`, the clique value of `best`, points that any set as good must hold are taken out too.
    """
    limit = _gather_limit(problem)
    indices, taken = None, np.empty(0, np.int64)
    if tangent is not None:
        indices = candidates(problem, tangent, cutoff, min(limit, problem.n))
    if indices is None:
        if not fits_in_memory(problem):
            return None
        return Reduction(problem, np.arange(problem.n), taken)
    if tangent is not None and reached is not None:
        taken = np.intersect1d(required(problem, tangent, reached), best)[: problem.k - 1]
    indices = np.setdiff1d(union(indices, best), taken, assume_unique=True)
    return Reduction(problem.restrict(indices, taken), indices, taken)


def grow_tree(problem: Problem, *, metric: bool) -> tuple[BallTree, float]:
    """A tree of cells, and its slope: moving one member of a set by r changes the clique by at most slope * r.

    Both the slope, and merging points at distance 0, ASSUME the triangle inequality; `metric` asks for them.
    """
    space, geometry = problem.space, problem.space.geometry
    slope = (problem.k - 1) * geometry.lift(1) * geometry.power * (1 + 8 * space.kernel.rounding)
    if geometry.power > 1:
        # The derivative of d ** power is largest at the diameter.
        reach = float(space.underlying().distances(space.records(np.zeros(1, np.int64))).max())
        slope *= math.exp((geometry.power - 1) * math.log(2 * reach)) * (1 + 1e-12) if reach else 0
    scores = np.zeros(problem.n) if problem.scores is None else problem.scores
    return tree_over(problem, scores, metric, slope), slope


def tree_over(problem: Problem, scores: Floats, metric: bool, slope: float) -> BallTree:
    """A cell is split by `scores` where their range exceeds twice `slope` times its radius, and else by distance."""
    space, layout = problem.space, problem.quotas.layout()
    return BallTree(
        space.geometry.underlying, space.records(), scores, *layout, problem.k, metric, slope, space.runner.poll
    )
