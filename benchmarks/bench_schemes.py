"""The paper's schemes: time, memory and proven gap, and how the fast one grows with n."""

import time

import numpy as np

import divmax


class Ptas:
    params = (["clique", "star", "bipartition"], ["square", "outliers"], [6, 50])
    param_names = ("objective", "data", "k")

    def setup(self, objective: str, data: str, k: int) -> None:
        n = 100_000
        square = np.random.default_rng(0).random((n, 2))
        self.X = square if data == "square" else divmax.datasets.cluster_with_outliers(n)[0]

    def _run(self, objective: str, k: int) -> divmax.Selection:
        return divmax.select(self.X, k, objective=objective, method="ptas", eps=0.25)

    def time_select(self, objective: str, data: str, k: int) -> None:
        self._run(objective, k)

    def track_gap(self, objective: str, data: str, k: int) -> float:
        return self._run(objective, k).gap


def _fast(X: np.ndarray) -> divmax.Selection:
    return divmax.select(X, 10, method="fast_ptas", eps=0.25)


class FastPtas:
    params = ([10**4, 10**5, 10**6, 4 * 10**6],)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.X = np.random.default_rng(0).random((n, 2))

    def time_select(self, n: int) -> None:
        _fast(self.X)

    def peakmem_select(self, n: int) -> None:
        _fast(self.X)

    def track_gap(self, n: int) -> float:
        return _fast(self.X).gap


def track_fast_ptas_exponent() -> float:
    """The slope of log time against log n; 1 is linear."""
    sizes, seconds = [250_000, 500_000, 10**6, 2 * 10**6, 4 * 10**6], []
    X = np.random.default_rng(0).random((sizes[-1], 2))
    for n in sizes:
        start = time.perf_counter()
        _fast(X[:n])
        seconds.append(time.perf_counter() - start)
    return float(np.polyfit(np.log(sizes), np.log(seconds), 1)[0])


class MinBisection:
    params = (["auto", "ptas"], [20, 200, 2000])
    param_names = ("method", "n")

    def setup(self, method: str, n: int) -> None:
        self.X = np.random.default_rng(0).random((n, 2))

    def time_min_bisection(self, method: str, n: int) -> None:
        divmax.min_bisection(self.X, method=method, eps=0.01)

    def track_gap(self, method: str, n: int) -> float:
        return divmax.min_bisection(self.X, method=method, eps=0.01).gap
