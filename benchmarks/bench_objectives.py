"""The objectives, and what it costs to prove a given gap."""

from functools import partial

from _inputs import gaussian, uniform, with_outliers
from _measures import _Searched, _Weighed, unit
from _report import timed

OBJECTIVES = ["clique", "star", "bipartition", "edge"]
SHAPES = {"square": uniform, "gaussian": partial(gaussian, d=2), "outliers": with_outliers}


class Objectives(_Weighed):
    params = (OBJECTIVES, list(SHAPES))
    param_names = ("objective", "input")

    def setup(self, objective: str, shape: str) -> None:
        self.prepare(SHAPES[shape](200_000), 50, objective=objective)

    @unit("clique calls")
    def track_cost(self, *_: str) -> float:
        return timed(self.select, 0.5)[1] / timed(partial(self.select, objective="clique"), 0.5)[1]


class Eps(_Searched):
    """Small k, where the first bound is loose."""

    params = (OBJECTIVES, [0.1, 0.03, 0.01])
    param_names = ("objective", "eps")

    def setup(self, objective: str, eps: float) -> None:
        self.prepare(uniform(200_000), 5, objective=objective, eps=eps)


PROOFS = {
    "diameter": lambda: (gaussian(10**6, 2), 2, {"eps": 0}),
    "gaussian 2-d": lambda: (gaussian(10**6, 2), 100, {"eps": 0}),
    "gaussian 16-d": lambda: (gaussian(10**6, 16), 100, {"eps": 0}),
    "square, k=10, 0.1%": lambda: (uniform(10**6), 10, {"eps": 1e-3}),
    "cube 20-d": lambda: (uniform(500, 20), 50, {"eps": 0}),
    "re-ranking": lambda: (gaussian(40, 384), 8, {"eps": 0, "metric": "cosine"}),
}


class Proofs(_Searched):
    params = (list(PROOFS),)
    param_names = ("input",)

    def setup(self, name: str) -> None:
        X, k, options = PROOFS[name]()
        self.prepare(X, k, **options)
