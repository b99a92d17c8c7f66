"""The default call for remote-clique: kinds of input, growth, metrics and constraints."""

import math

import numpy as np
from _inputs import KINDS, fingerprints, gaussian, sphere, tfidf, uniform
from _measures import _Proven, _Timed, _Weighed
from scipy.spatial.distance import pdist


class Inputs(_Weighed):
    """The main job, the small call, and the real data sets if DIVMAX_DATA is set."""

    params = (list(KINDS),)
    param_names = ("input",)

    def setup(self, name: str) -> None:
        make, metric, k = KINDS[name]
        self.prepare(make(), k, metric=metric)


class GrowthInN(_Weighed):
    params = ([10**3, 10**4, 10**5, 10**6, 10**7],)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.prepare(gaussian(n, 2), 100)


class GrowthInK(_Weighed):
    params = ([2, 10, 100, 1000, 3000],)
    param_names = ("k",)

    def setup(self, k: int) -> None:
        self.prepare(gaussian(200_000, 8), k)


class GrowthInD(_Proven):
    params = ([2, 8, 32, 128, 512],)
    param_names = ("d",)

    def setup(self, d: int) -> None:
        self.prepare(gaussian(100_000, d, np.float32), 100)


class Threads(_Timed):
    """Screening is bound by memory, and cityblock distances by arithmetic."""

    params = ([1, 2, 4, 8], ["euclidean", "cityblock"])
    param_names = ("workers", "metric")

    def setup(self, workers: int, metric: str) -> None:
        self.prepare(gaussian(10**6, 16), 100, metric=metric, workers=workers)


class GreedyMethod(_Proven):
    def setup(self) -> None:
        self.prepare(gaussian(200_000, 16), 100, method="greedy")


METRICS = {
    "euclidean": lambda: (gaussian(100_000, 16), {}),
    "euclidean, q=3": lambda: (gaussian(100_000, 16), {"q": 3}),
    "sqeuclidean": lambda: (gaussian(100_000, 16), {"metric": "sqeuclidean"}),
    "cosine": lambda: (gaussian(100_000, 16), {"metric": "cosine"}),
    "cityblock": lambda: (gaussian(100_000, 16), {"metric": "cityblock"}),
    "chebyshev": lambda: (gaussian(100_000, 16), {"metric": "chebyshev"}),
    "minkowski": lambda: (gaussian(20_000, 16), {"metric": "minkowski", "p": 1.5}),
    "haversine": lambda: (np.arcsin(sphere(100_000)[:, :2]) * (1, 2), {"metric": "haversine"}),
    "hamming": lambda: (fingerprints(100_000), {"metric": "hamming"}),
    "jaccard": lambda: (fingerprints(100_000), {"metric": "jaccard"}),
    "precomputed": lambda: (pdist(gaussian(2000, 16)), {"metric": "precomputed"}),
    "callable": lambda: (gaussian(2000, 16).tolist(), {"metric": math.dist}),
}


class Metrics(_Proven):
    params = (list(METRICS),)
    param_names = ("metric",)

    def setup(self, name: str) -> None:
        X, options = METRICS[name]()
        self.prepare(X, 50, **options)


class Constraints(_Proven):
    params = (["none", "include", "scores", "quotas", "all"],)
    param_names = ("constraints",)

    def setup(self, name: str) -> None:
        n = 10**6
        options = {
            "none": {},
            "include": {"include": [0, 1]},
            "scores": {"scores": 50 * uniform(n, 1)[:, 0]},
            "quotas": {"groups": np.arange(n) % 10, "quotas": dict.fromkeys(range(10), 10)},
        }
        options["all"] = options["include"] | options["scores"] | options["quotas"]
        self.prepare(gaussian(n, 16), 100, **options[name])


class SparseText(_Weighed):
    """200,000 TF-IDF rows."""

    params = (["cosine", "euclidean"],)
    param_names = ("metric",)

    def setup(self, metric: str) -> None:
        self.prepare(tfidf(200_000), 100, metric=metric)
