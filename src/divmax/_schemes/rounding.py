"""An instance whose points have been moved to the centres of their cells."""

import copy

import numpy as np

from divmax._common.arrays import Indices, rank_in_runs, run_starts
from divmax._spaces import Space


class Rounded:
    """Each set holds the `outliers`, and `total` more points from the cells around `centres`.

    `points` are all the others, and `labels` their positions in `centres`. A cell's size counts no more of its
    points than a set can hold.
    """

    def __init__(
        self, space: Space, k: int, outliers: Indices, points: Indices, centres: Indices, labels: Indices
    ) -> None:
        self.outliers, self.centres, self.total = outliers, centres, k - len(outliers)
        self.space = space.subset(centres)
        self.populations = np.bincount(labels, minlength=len(centres))
        self.sizes = np.minimum(self.populations, self.total)
        self._starts = np.cumsum(self.populations) - self.populations
        # Narrow keys are sorted by radix, in linear time.
        self._points = points[np.argsort(labels.astype(np.min_scalar_type(len(centres))), kind="stable")]

    def restricted(self, cells: Indices) -> "Rounded":
        """The instance with only some of the cells."""
        part = copy.copy(self)
        part.space, part.centres, part.sizes = self.space.subset(cells), self.centres[cells], self.sizes[cells]
        part.populations, part._starts = self.populations[cells], self._starts[cells]
        return part

    def preimage(self, counts: Indices) -> Indices:
        """The outliers and counts[u] points of each cell u, ascending."""
        cells = np.repeat(np.arange(len(counts)), counts)
        inside = self._points[self._starts[cells] + rank_in_runs(run_starts(cells))]
        return np.sort(np.concatenate((self.outliers, inside)))
