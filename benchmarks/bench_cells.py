"""The cell decomposition, and how it compares with one scan of the points per centre."""

from _inputs import uniform
from _measures import unit
from _report import timed
from scipy.spatial.distance import cdist

import divmax

SHAPES = {"plane, coarse": (10**6, 2, 0.02), "plane, fine": (10**6, 2, 0.002), "8-d": (10**5, 8, 0.5)}


class Cells:
    params = (list(SHAPES),)
    param_names = ("data",)

    def setup(self, data: str) -> None:
        n, width, self.radius = SHAPES[data]
        self.X = uniform(n, width)

    def time_cells(self, data: str) -> None:
        divmax.cells(self.X, self.radius)

    def peakmem_cells(self, data: str) -> None:
        divmax.cells(self.X, self.radius)

    @unit("times")
    def track_speedup_over_scans(self, data: str) -> float:
        cells, seconds = timed(lambda: divmax.cells(self.X, self.radius))
        return len(cells.centers) * timed(lambda: cdist(self.X[:1], self.X))[1] / seconds
