"""Farthest point sampling and the max-min objective. compare.py times the former beside its peers."""

from functools import partial

from _inputs import TRAVERSALS, gaussian, uniform
from _measures import _Searched, _Weighed, peak_bytes, unit

import divmax


class FarthestPoints:
    params = (list(TRAVERSALS),)
    param_names = ("input",)
    rounds = 1

    def setup(self, name: str) -> None:
        make, metric, k = TRAVERSALS[name]
        self.X = make()
        self.sample = partial(divmax.farthest_points, self.X, k, metric=metric)

    def time_sample(self, _: str) -> None:
        self.sample()

    @unit("bytes a point")
    def track_memory(self, _: str) -> float:
        return peak_bytes(self.sample) / (self.X.size / self.X.shape[-1])


SHAPES = {
    "square": partial(uniform, 10**6),
    "gaussian 3-d": partial(gaussian, 10**6, 3),
    "16-d": partial(gaussian, 10**5, 16),
}


class Edge(_Weighed):
    params = (list(SHAPES), [10, 100, 1000])
    param_names = ("input", "k")

    def setup(self, shape: str, k: int) -> None:
        self.prepare(SHAPES[shape](), k, objective="edge")

    @unit("of the traversal's value")
    def track_gain(self, *_: object) -> float:
        return self.select().value / self.select(method="greedy").value


class EdgeProofs(_Searched):
    params = (["square", "gaussian 3-d"], [(5, 0), (8, 0.01), (100, 0.3)])
    param_names = ("input", "k and eps")

    def setup(self, shape: str, goal: tuple[int, float]) -> None:
        self.prepare(SHAPES[shape](), goal[0], objective="edge", eps=goal[1])
