"""Maximising a quadratic function of the multiplicities in a rounded instance, and bounding it."""

import math
from collections.abc import Callable

import numpy as np

from divmax._bounds.neighbours import extreme_sums
from divmax._bounds.shift import some_shift
from divmax._common.arrays import ROUNDOFF, Floats, Indices, largest, union
from divmax._core.lists import Lists
from divmax._core.rows import Rows
from divmax._schemes.rounding import Rounded
from divmax._schemes.start import distances_from
from divmax._search.proof import SLICE
from divmax._spaces import Space

TURN = SLICE / 4
OWN_TURNS = 8  # a search runs this long before a bound from outside it may rule out the vectors that remain
MATRIX_CELLS = 1024  # the most cells whose whole matrix is computed
FEW_CELLS = 128  # not worth narrowing down
TANGENT_STEPS = 200


class Quadratic:
    """f(m) = constant + scores . m + m'Dm / 2 for the multiplicities m; computed values are off by `error` at most."""

    def __init__(self, rounded: Rounded, scores: Floats, constant: float, noise: float) -> None:
        self.rounded, self.scores, self.constant, self.noise = rounded, scores, constant, noise
        space, total = rounded.space, rounded.total
        self.reach, self.defect = _reach(space, noise), _defect(space)
        magnitude = constant + total * float(total * self.reach.max() + np.abs(scores).max())
        self.error = (4 * space.kernel.rounding + (8 * total + 4 * TANGENT_STEPS) * ROUNDOFF) * magnitude

    @classmethod
    def clique(cls, space: Space, rounded: Rounded, noise: float) -> "Quadratic":
        """Remote-clique. What the outliers add is computed here, once for all vectors."""
        if not len(rounded.outliers):
            return cls(rounded, np.zeros(len(rounded.centres)), 0.0, noise)
        outliers = space.subset(rounded.outliers)
        among = float(outliers.potentials(outliers.records()).sum()) / 2
        return cls(rounded, rounded.space.potentials(outliers.records()), among, noise)

    def _best_fill(self, gains: Floats) -> Floats:
        """The multiplicities with the largest sum of `gains`."""
        order = np.argsort(-gains, kind="stable")
        sizes, counts = self.rounded.sizes[order], np.empty(len(gains))
        counts[order] = np.clip(self.rounded.total - (np.cumsum(sizes) - sizes), 0, sizes)
        return counts

    def _pull(self, x: Floats) -> Floats:
        used, space = np.flatnonzero(x), self.rounded.space
        return space.potentials(space.records(used), x[used])

    def relax(self, goal: float) -> tuple[Floats, Floats, float]:
        """Weights x, Dx, and the bound on f from the tangent there, by Frank-Wolfe steps until that is `goal`.

        For any m, (m - x)'D(m - x) <= defect |m - x|^2 <= 2 defect total^2, which rearranges to the bound.
        """
        x = self._best_fill(self.scores)
        pull, allowance = self._pull(x), self.constant + self.error + self.defect * self.rounded.total**2
        best = x, pull, math.inf
        for _ in range(TANGENT_STEPS):
            gains = self.scores + pull
            vertex = self._best_fill(gains)
            slope, bound = (float(part.sum()) for part in ((vertex - x) * gains, vertex * gains - x * pull / 2))
            if bound < best[2]:
                best = x, pull, bound
            if bound + allowance <= goal or slope <= 1e-3 * abs(bound):
                break
            change = self._pull(vertex) - pull
            step = slope / max(slope, -float(((vertex - x) * change).sum()))
            x, pull = x + step * (vertex - x), pull + step * change
            self.rounded.space.clock.poll()
        return best[0], best[1], best[2] + allowance

    def narrowed(self, goal: float) -> tuple["Quadratic", Floats, Floats, float]:
        """The function without cells that no vector worth more than `goal` uses, and what `relax` says of it.

        The tangent is linear, so a point whose gain is below the least one in its best fill costs the difference.
        """
        x, pull, bound = self.relax(goal)
        gains = self.scores + pull
        if len(gains) > FEW_CELLS:
            price = gains[self._best_fill(gains) > 0].min()
            hopeful = np.flatnonzero(price - gains <= max(bound - goal, 0))
            kept = union(hopeful, largest(gains, FEW_CELLS))
            if len(kept) < 0.8 * len(gains):
                part = Quadratic(self.rounded.restricted(kept), self.scores[kept], self.constant, self.noise)
                return part.narrowed(goal)
        return self, x, pull, bound

    def lists(self, entries_for: Callable[[int], list[int]], x: Floats, pull: Floats) -> Lists:
        """The search in which a cell of s points takes the ascending multiplicities `entries_for(s)`."""
        rounded, space = self.rounded, self.rounded.space
        populations, kinds = np.unique(rounded.populations, return_inverse=True)
        tables = []
        for population in populations.tolist():
            size = min(population, rounded.total)
            tables.append([entry for entry in entries_for(population) if entry <= size] + [size + 1])
        first = np.cumsum([0, *map(len, tables)])[kinds]
        entries: Indices = np.concatenate(tables)
        rows, curvature = Rows(space.kernel, space.records()), float((x * pull).sum())
        return Lists(
            rows, self.scores, rounded.sizes, entries, first, rounded.total, self.reach, pull, curvature, self.defect
        )


def _reach(space: Space, noise: float) -> Floats:
    """For each point a bound on its distances; among many points, by the triangle inequality."""
    if space.n <= MATRIX_CELLS:
        return extreme_sums(space, 1, space.clock.poll)
    radii = distances_from(space, 0)
    return np.minimum(space.kernel.lift(radii + radii.max() + noise), 1e200)


def _defect(space: Space) -> float:
    """A number c with y'Dy <= c |y|^2 whenever sum(y) = 0; infinite if finding one would take long."""
    if space.geometry.negative_type:
        return 0.0
    return max(-some_shift(space.matrix()), 0.0) if space.n <= MATRIX_CELLS else math.inf
