"""Lowering the bound by fractional covers: if fewer than k points can be more than t apart, then t is a bound."""

from collections.abc import Generator

import numpy as np

from divmax._bounds.fractional import FractionalCover, sample_size
from divmax._search.proof import SLICE, TURN, Proof, cutoff_for
from divmax._search.scheduler import Activity
from divmax._search.traversal import traverse
from divmax._spaces.problem import Problem
from divmax._spaces.ranges import has_boxes

MOST_MEMBERS = 50_000
WIDE_GAP = 0.25  # in many coordinates the balls are dear, and beat only a larger gap in the metric underneath
FIRST_GUESS = 0.75  # of the bound
AIM = 0.985  # times k: the count that the next distance is chosen for
SMALL_GAIN, PATIENCE = 0.998, 6  # after that many rounds without such a gain the cover is made finer, or given up
LONG_TURN, SHORT_TURN = 4 * SLICE, TURN / 3  # the latter where an exact search is likely to end first
LASTING = 0.7  # the part of the bound's lead over the sample's weight that is expected to outlast the next round


def search_covers(problem: Problem, proof: Proof, eps: float, *, modest: bool = False) -> Activity:
    """Quotas only remove sets, so they are ignored. Distances here are in the metric underneath."""
    space, geometry, k = problem.space, problem.space.geometry, problem.k
    if not (geometry.triangle and space.kernel.tiled and k <= MOST_MEMBERS and 0 < proof.bound < np.inf):
        return
    if not has_boxes(space) and geometry.root(proof.value) > (1 - WIDE_GAP) * geometry.root(proof.bound):
        return
    size = min(sample_size(k), space.n, max(space.room, k))
    points, distances = traverse(space, size, np.zeros(1, np.int64))
    if size < space.n and 2 * geometry.root(distances[-1]) >= geometry.root(proof.bound):
        return  # a ball around a point of the sample would hold no other
    cover, distance = FractionalCover(space, points, k), FIRST_GUESS * geometry.root(proof.bound)
    dimension, idle, helped = min(space.kernel.width, 8), 0, False
    while idle < PATIENCE or (helped and not modest and cover.sharpen()):
        before, idle = geometry.root(proof.bound), idle % PATIENCE + 1
        distance = max(
            min(distance, (2 * SMALL_GAIN - 1) * before), geometry.root(cutoff_for(proof.value, eps)) * (1 - 1e-12)
        )
        final = geometry.lift(distance)
        count = yield from _in_turns(cover.refine(final, 2 * k), SHORT_TURN if modest else LONG_TURN)
        if count < k:
            proof.tighten(final)
            if distance < SMALL_GAIN * before:
                idle, helped = 0, True
        expected = LASTING * count + (1 - LASTING) * float(cover.weights.sum())
        distance *= 1 + (min(max(expected / (AIM * k), 0.5), 1.3) - 1) / dimension


def _in_turns(steps: Generator[float, None, float], turn: float) -> Generator[None, None, float]:
    """Take one turn for each `turn` of the work that `steps` yields, and return its result."""
    owed = 0.0
    while True:
        try:
            owed += next(steps)
        except StopIteration as end:
            yield
            return float(end.value)
        while owed >= turn:
            owed -= turn
            yield
