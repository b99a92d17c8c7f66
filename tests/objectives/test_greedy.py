"""Each way to the greedy set of the sums is taken where it should be, and gives that set."""

from unittest import mock

import numpy as np
import pytest
from reference import matrix_of

from divmax._input.constraints import read_quotas
from divmax._objectives.sums import greedy, quantised, shells
from divmax._spaces import make_space
from divmax._spaces.problem import Problem

QUICK_WAYS = {"in cache": "RowCache", "shells": "greedy_in_shells", "quantised": "QuantisedGains"}


def run(X, k, metric, q=1, include=None, scores=None):
    """The picks in order, and the way that was taken."""
    problem = Problem(make_space(X, metric, None, q, 1), read_quotas(len(X), k, include, None, None), scores)
    spies = {name: mock.Mock(wraps=getattr(greedy, name)) for name in QUICK_WAYS.values()}
    with mock.patch.multiple(greedy, **spies):
        picks = greedy.greedy(problem)
    (way,) = [way for way, name in QUICK_WAYS.items() if spies[name].called] or ["plain"]
    return picks, way


@pytest.mark.parametrize(
    ("shape", "metric", "way"),
    [
        ((500, 8), "euclidean", "in cache"),
        ((30_000, 8), "euclidean", "shells"),
        ((6000, 100), "cosine", "quantised"),
        ((30_000, 8), "cityblock", "plain"),
    ],
)
def test_the_way_suits_the_input(shape, metric, way):
    assert run(np.random.default_rng(0).standard_normal(shape), 20, metric)[1] == way


@pytest.mark.parametrize(
    ("way", "metric", "q"),
    [
        ("in cache", "euclidean", 1),
        ("in cache", "cosine", 1),
        ("shells", "euclidean", 1),
        ("shells", "euclidean", 1.5),
        ("shells", "euclidean", 2),
        ("quantised", "euclidean", 2),
        ("quantised", "cosine", 1),
        ("quantised", "correlation", 1),
        ("plain", "euclidean", 1),
        ("plain", "cosine", 1),
    ],
)
def test_each_pick_adds_the_most(way, metric, q, monkeypatch):
    monkeypatch.setattr(greedy, "IN_CACHE", np.inf if way == "in cache" else 0)
    monkeypatch.setattr(shells, "FEWEST_POINTS", 0 if way == "shells" else np.inf)
    monkeypatch.setattr(quantised, "FEWEST_POINTS", 0 if way == "quantised" else np.inf)
    for seed in range(20):
        rng, shape = np.random.default_rng(seed), (700, (3, 9, 40)[seed % 3])
        X = [rng.standard_normal(shape), rng.standard_cauchy(shape), rng.random(shape) + 30][seed // 3 % 3]
        X = X[rng.integers(60, size=700)] if seed % 7 == 0 else X.astype(np.float32 if seed % 2 else float)
        D = matrix_of(X, metric, q)
        include = [5, 9] if seed % 4 == 1 and way in ("quantised", "plain") else []
        scores = rng.standard_normal(700) * D.mean() if seed % 5 == 2 and way != "shells" else None
        picks, taken = run(X, 30, metric, q, include, scores)
        assert taken == way
        assert len(set(picks)) == 30 and picks[: len(include)].tolist() == include
        for count in range(len(include) or 1, 30):
            gains = D[picks[:count]].sum(axis=0) + (0 if scores is None else scores)
            assert gains[picks[count]] >= np.delete(gains, picks[:count]).max() - 1e-9 * abs(gains).max()
