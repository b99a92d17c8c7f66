"""The cell decomposition, and how it compares with one scan of the points per centre."""

import timeit

import numpy as np
from scipy.spatial.distance import cdist

import divmax

from ._measures import unit

SHAPES = {"plane, coarse": (10**6, 2, 0.02), "plane, fine": (10**6, 2, 0.002), "8-d": (10**5, 8, 0.5)}


class Cells:
    params = (list(SHAPES),)
    param_names = ("data",)

    def setup(self, data: str) -> None:
        n, width, self.radius = SHAPES[data]
        self.X = np.random.default_rng(0).random((n, width))

    def time_cells(self, data: str) -> None:
        divmax.cells(self.X, self.radius)

    def peakmem_cells(self, data: str) -> None:
        divmax.cells(self.X, self.radius)

    @unit("times")
    def track_speedup_over_scans(self, data: str) -> float:
        count = len(divmax.cells(self.X, self.radius).centers)
        scan = min(timeit.repeat(lambda: cdist(self.X[:1], self.X), number=1, repeat=5))
        return count * scan / min(timeit.repeat(lambda: self.time_cells(data), number=1, repeat=3))
