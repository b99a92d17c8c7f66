"""Covering the points with k - 1 small balls, whose centres need not be among them."""

from collections.abc import Iterator

import numpy as np

from divmax._bounds.groups import ball_bound
from divmax._common.arrays import Array, Floats, Indices, run_starts, union
from divmax._objectives.edge.spread import sample_size
from divmax._search.proof import Proof
from divmax._search.traversal import farthest_from, traverse
from divmax._spaces import Space
from divmax._spaces.problem import Problem

PER_CENTRE = 40  # points that the centres are fitted to
STEPS = 40  # between two passes over all points
PASSES = 24
MOST_ENTRIES = 1 << 26  # of the distances from the centres to those points
SMALL_GAIN = 0.995  # of the radius in three passes, which ends the effort


def shrink_cover(problem: Problem, proof: Proof) -> Iterator[None]:
    """Move each centre toward the farthest of its points, in ever smaller steps.

    That is done on a sample. A pass then finds the true radius, and the points that the sample lacked.
    """
    space, k = problem.space, problem.k
    size = sample_size(space, k, PER_CENTRE)
    if not space.kernel.boxed or size * k > MOST_ENTRIES:
        return
    picks = traverse(space, size, np.zeros(1, np.int64))[0]
    centres, points, radii = space.kernel.prepared(space.records(picks[: k - 1])), np.sort(picks), list[float]()
    for round_ in range(PASSES):
        sample = space.subset(points)
        for step in range(STEPS):
            targets = _farthest_of_each(sample, centres)
            centres = space.geometry.toward(centres, targets, 0.1 / (1 + round_ / 2 + step / 20))
            if step % 4 == 0:
                yield
        outermost, radius = farthest_from(space, centres, size // 4)
        proof.tighten(ball_bound(space, radius))
        radii.append(radius)
        if len(radii) > 4 and min(radii[-3:]) > SMALL_GAIN * min(radii[:-3]):
            return
        points = union(points, outermost)


def _farthest_of_each(sample: Space, centres: Array) -> Floats:
    """For each centre, the farthest of the points that it is nearest to, or itself."""
    hubs, records, step = sample.of(centres), sample.records(), max(1, (1 << 18) // len(centres))
    owners, reaches = np.empty(sample.n, np.int64), np.empty(sample.n)
    for i in range(0, sample.n, step):
        block = hubs.distances(records[i : i + step])
        owners[i : i + step] = block.argmin(axis=1)
        reaches[i : i + step] = block[np.arange(len(block)), owners[i : i + step]]
    order: Indices = np.lexsort((-reaches, owners))
    farthest, targets = order[run_starts(owners[order])], centres.copy()
    targets[owners[farthest]] = sample.kernel.prepared(records[farthest])
    return targets
