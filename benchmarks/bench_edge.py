"""Farthest point sampling and the max-min objective. compare.py times the former beside its peers."""

from functools import partial

import numpy as np
from _inputs import SPREADS, TRAVERSALS, adult, gaussian
from _measures import _Proven, _Searched, _Weighed, peak_bytes, unit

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


class Edge(_Weighed):
    params = (list(SPREADS), [10, 100, 1000])
    param_names = ("input", "k")

    def setup(self, name: str, k: int) -> None:
        make, metric = SPREADS[name]
        self.prepare(make(), k, objective="edge", metric=metric)

    @unit("of the traversal's value")
    def track_gain(self, *_: object) -> float:
        return self.select().value / self.select(method="greedy").value


class EdgeProofs(_Searched):
    """Small k is proven by conflicts between cells, and large k by fractional covers."""

    params = (["square", "gaussian 3-d"], [(5, 0), (8, 0.01), (100, 0.25), (1000, 0.3)])
    param_names = ("input", "k and eps")

    def setup(self, name: str, goal: tuple[int, float]) -> None:
        self.prepare(SPREADS[name][0](), goal[0], objective="edge", eps=goal[1])


class EdgeOnAdult(_Proven):
    params = ([20, 60, 100],)
    param_names = ("k",)

    def setup(self, k: int) -> None:
        X, groups = adult()
        self.prepare(X, k, objective="edge", groups=groups, quotas=dict.fromkeys(range(10), k // 10))


class EdgeGroups(_Proven):
    """A wide group beside a tight one, which fixes the value."""

    params = ([3, 64],)
    param_names = ("d",)

    def setup(self, d: int) -> None:
        self.wide = gaussian(5000, d)
        X, groups = np.vstack([self.wide, 10 + 0.1 * self.wide]), np.repeat([0, 1], 5000)
        self.prepare(X, 100, objective="edge", groups=groups, quotas={0: 50, 1: 50})

    @unit("of its own traversal's value")
    def track_wide_group(self, _: int) -> float:
        picks = self.wide[self.select().indices[:50]]
        return divmax.farthest_points(picks, 50).distances[-1] / divmax.farthest_points(self.wide, 50).distances[-1]
