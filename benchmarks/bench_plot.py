"""Drawing a million points, to a finished PNG."""

import io

from _inputs import gaussian

import divmax


class Pictures:
    params = ([2, 16],)
    param_names = ("d",)

    def setup(self, d: int) -> None:
        from matplotlib.figure import Figure

        self.figure, self.X = Figure, gaussian(10**6, d)
        self.result, self.cells = divmax.select(self.X, 50), divmax.cells(self.X, d / 2)

    def time_selection(self, d: int) -> None:
        divmax.plot.selection(self.X, self.result, ax=self.figure().subplots()).figure.savefig(io.BytesIO())

    def time_cells(self, d: int) -> None:
        divmax.plot.cells(self.X, self.cells, ax=self.figure().subplots()).figure.savefig(io.BytesIO())
