"""The cases that sweep.py draws, and the corners beyond them."""

import warnings
from functools import partial

import numpy as np
from _inputs import gaussian
from _measures import _Searched, _Timed, _Weighed, unit
from _report import timed
from sweep import METRICS, OBJECTIVES, SIZES, WIDTHS

import divmax


class Sweep(_Timed):
    params = (list(OBJECTIVES), list(METRICS), list(WIDTHS), SIZES)
    param_names = ("objective", "metric", "d", "n and k")
    repeat = (2, 5, 0.2)

    def setup(self, objective: str, metric: str, d: int, size: tuple[int, int]) -> None:
        self.prepare(gaussian(size[0], d, np.float32), size[1], objective=objective, metric=metric)


CORNERS = {
    "1,000 of 100,000 embeddings": lambda: (gaussian(10**5, 768, np.float32), 1000, {"metric": "cosine"}),
    "10,000 of 100,000": lambda: (gaussian(10**5, 16), 10_000, {}),
    "line": lambda: (gaussian(10**6, 1), 100, {}),
    "greedy": lambda: (gaussian(10**6, 16), 100, {"method": "greedy"}),
    "greedy, cosine": lambda: (gaussian(10**5, 384, np.float32), 100, {"method": "greedy", "metric": "cosine"}),
    "a million columns": lambda: (gaussian(50, 10**6), 5, {}),
}


class Corners(_Weighed):
    params = (list(CORNERS),)
    param_names = ("input",)

    def setup(self, name: str) -> None:
        X, k, options = CORNERS[name]()
        self.prepare(X, k, **options)


class FewSets(_Searched):
    params = ([100, 200, 400],)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.prepare(gaussian(n, 384), 5, metric="cosine", eps=0)


class Powers(_Searched):
    """Proofs without negative type."""

    params = ([("euclidean", 3), ("chebyshev", 1), ("cityblock", 2)], [(10, 0.02), (50, 0.02), (500, 0.15)])
    param_names = ("metric and q", "k and eps")

    def setup(self, distance: tuple[str, int], goal: tuple[int, float]) -> None:
        self.prepare(gaussian(10**5, 3), goal[0], metric=distance[0], q=distance[1], eps=goal[1])


class TimeLimit:
    params = (list(OBJECTIVES),)
    param_names = ("objective",)

    @unit("seconds")
    def track_overrun(self, objective: str) -> float:
        warnings.simplefilter("ignore", divmax.GapWarning)
        call = partial(divmax.select, gaussian(10**5, 3), 20_000, objective=objective, q=3, eps=0, time_limit=1)
        return timed(call, most=1)[1] - 1
