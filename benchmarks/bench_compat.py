"""The adapters. compare.py times them beside their peers."""

from _inputs import gaussian
from scipy.spatial.distance import cdist

from divmax import compat


class QcSelector:
    params = ([500, 5000], [False, True])
    param_names = ("n", "labels")

    def setup(self, n: int, labelled: bool) -> None:
        X = gaussian(n, 16)
        self.matrix, self.labels = cdist(X, X), X[:, :5].argmax(axis=1) if labelled else None

    def time_max_sum(self, *_: int) -> None:
        compat.MaxSum().select(self.matrix, 50, self.labels)


class Diversipy:
    params = ([100, 200_000], ["plain", "existing points", "function"])
    param_names = ("n", "call")

    def setup(self, n: int, call: str) -> None:
        X = gaussian(n, 16)
        self.arguments = X, 50, X[:20] / 2 if call == "existing points" else None, cdist if call == "function" else None

    def time_select_greedy_maxisum(self, *_: object) -> None:
        compat.select_greedy_maxisum(*self.arguments)


class KeyBert:
    params = ([5, 10], [20, 40])
    param_names = ("top_n", "nr_candidates")

    def setup(self, *_: int) -> None:
        self.vectors, self.words = gaussian(201, 384) + 0.5, [str(i) for i in range(200)]

    def time_max_sum_distance(self, top_n: int, nr_candidates: int) -> None:
        compat.max_sum_distance(self.vectors[:1], self.vectors[1:], self.words, top_n, nr_candidates)
