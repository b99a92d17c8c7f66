"""Nearest-pick work on wide rows, in units of one float32 matrix product over the same pairs; and groups."""

from collections.abc import Callable
from functools import partial

import numpy as np
from _inputs import data_file, gaussian, uniform
from _measures import peak_bytes, product_seconds, unit
from _report import timed

import divmax

INPUTS = {
    "sentences": (lambda: np.load(data_file("real/sentences.npy")).astype(np.float32), "cosine"),
    "gaussian": (partial(gaussian, 10**5, 384, np.float32), "euclidean"),
}


class _InProducts:
    timeout, rounds = 300, 1

    def prepare(self, name: str) -> tuple[np.ndarray, str]:
        make, metric = INPUTS[name]
        self.X = make()
        return self.X, metric

    call: Callable[[], object]
    pairs: float

    def time_call(self, *_: object) -> None:
        self.call()

    @unit("products")
    def track_products(self, *_: object) -> float:
        product = product_seconds(self.pairs, self.X.shape[1])
        return timed(self.call)[1] / product

    @unit("of the input")
    def track_memory(self, *_: object) -> float:
        return peak_bytes(self.call) / self.X.nbytes


class WideTraversal(_InProducts):
    params = (list(INPUTS), [(100, 1), (1000, 1), (10_000, 1), (10_500, 10_000)])
    param_names = ("input", "k and given")

    def setup(self, name: str, sizes: tuple[int, int]) -> None:
        X, metric = self.prepare(name)
        self.call = partial(divmax.farthest_points, X, sizes[0], start=range(sizes[1]), metric=metric)
        self.pairs = len(X) * sizes[0]


class WideNearest(_InProducts):
    params = (list(INPUTS),)
    param_names = ("input",)

    def setup(self, name: str) -> None:
        X, metric = self.prepare(name)
        self.call, self.pairs = partial(divmax.nearest, X, np.arange(2000), metric=metric), len(X) * 2000


class WideCells(_InProducts):
    params = ([0.2, 0.6],)
    param_names = ("radius",)

    def setup(self, radius: float) -> None:
        X, metric = self.prepare("sentences")
        self.call = partial(divmax.cells, X, radius, metric=metric)
        self.pairs = len(X) * len(self.call().centers) / 2


class NarrowNearest:
    params = ([100, 10_000],)
    param_names = ("picks",)

    def setup(self, _: int) -> None:
        self.X = uniform(10**6, 3)

    def time_nearest(self, picks: int) -> None:
        divmax.nearest(self.X, np.arange(picks))


class Groups:
    params = ([10, 300, 10_000],)
    param_names = ("groups",)

    def setup(self, count: int) -> None:
        self.X, self.groups = uniform(600_000, 3), np.random.default_rng(0).integers(count, size=600_000)

    def time_ratio(self, _: int) -> None:
        divmax.farthest_points(self.X, ratio=0.1, groups=self.groups)
