"""The paper's schemes and min-bisection: time, memory and proven gap, and how the fast scheme grows with n."""

from functools import partial

import numpy as np
from _inputs import uniform
from _measures import _Proven, _Weighed, unit
from _report import timed

import divmax

FAST = {"k": 10, "method": "fast_ptas", "eps": 0.25}


class Ptas(_Proven):
    params = (["clique", "star", "bipartition"], ["square", "outliers"], [6, 50])
    param_names = ("objective", "input", "k")

    def setup(self, objective: str, shape: str, k: int) -> None:
        X = uniform(10**5) if shape == "square" else divmax.datasets.cluster_with_outliers(10**5)[0]
        self.prepare(X, k, objective=objective, method="ptas", eps=0.25)


class FastPtas(_Weighed):
    params = ([10**4, 10**5, 10**6, 4 * 10**6],)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.prepare(uniform(n), **FAST)


@unit("exponent")
def track_fast_ptas_exponent() -> float:
    """The slope of log time against log n; 1 is linear."""
    sizes = 250_000 * 2 ** np.arange(5)
    seconds = [timed(partial(divmax.select, uniform(n), **FAST))[1] for n in sizes]
    return float(np.polyfit(np.log(sizes), np.log(seconds), 1)[0])


class MinBisection:
    params = (["auto", "auto, 1%", "ptas, 1%"], [20, 200, 2000])
    param_names = ("method", "n")

    def setup(self, method: str, n: int) -> None:
        name, _, proving = method.partition(",")
        self.bisect = partial(divmax.min_bisection, uniform(n), method=name, eps=0.01 if proving else None)

    def time_min_bisection(self, *_: object) -> None:
        self.bisect()

    @unit("gap")
    def track_gap(self, *_: object) -> float:
        return self.bisect().gap
