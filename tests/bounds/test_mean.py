"""The mean distance as a bound on the least, alone: under every metric and power, with and without constraints."""

from itertools import islice

import numpy as np
import pytest
from cases import cases
from reference import all_sets, matrix_of, values_of

import divmax
from divmax._objectives.clique import bounding
from divmax._objectives.edge import mean
from divmax._stream.separated import SeparatedAnswer

pytestmark = pytest.mark.filterwarnings("ignore::divmax.GapWarning")


@pytest.mark.parametrize("support", [2, 64])
def test_the_rough_bound_holds_for_the_clique(support, monkeypatch):
    monkeypatch.setattr(bounding, "SUPPORT", support)
    kinds = set()
    for case in cases(250):
        if case.problem.scores is None:
            bound, geometry = bounding.rough_bound(case.problem, case.worst).bound, case.problem.space.geometry
            assert case.best * (1 - 1e-11) <= bound < np.inf
            kinds.add((geometry.negative_type, geometry.triangle, case.problem.quotas.labels is not None))
    assert len(kinds) >= 6


@pytest.mark.usefixtures("miniature")
def test_the_mean_bounds_the_least():
    tight = 0
    for case in cases(250, "edge"):
        proof = case.proof_from(case.worst, None)
        mean.bound_by_mean(case.problem, proof)
        assert proof.bound >= case.best * (1 - 1e-11)
        tight += proof.bound < 1.5 * case.best
    assert tight > 50


def test_a_search_brings_the_bound_down_to_the_best_mean():
    reached = 0
    for case in cases(60, "edge"):
        proof, k = case.proof_from(case.worst), case.problem.k
        for _ in islice(mean.search_mean(case.problem, proof, 0), 30):
            pass
        assert proof.bound >= case.best * (1 - 1e-11)
        reached += proof.bound <= 1.01 * values_of(case.D, case.sets).max() / (k * (k - 1) / 2)
    assert reached > 50


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "chebyshev"])
def test_the_bounds_of_a_stream_alone(metric, monkeypatch):
    bounds, note = [], SeparatedAnswer.bound_by_clique
    monkeypatch.setattr(SeparatedAnswer, "bound_by_clique", lambda self, b: (bounds.append(b), note(self, b)))
    finite = 0
    for seed in range(6):
        rng, include = np.random.default_rng(seed), [[], [70], [2, 75]][seed % 3]
        X = rng.standard_normal((80, 12)) * rng.random((80, 1)) + np.linspace(0, seed, 80)[:, None]
        X[rng.integers(80, size=10)] = 3 * X[0]
        sets, options = all_sets(80, 3), {"objective": "edge", "metric": metric, "eps": 0.9, "max_points": 8}
        cliques = values_of(matrix_of(X, metric), sets)
        bounds.clear()
        divmax.select_stream(np.array_split(X, 7), 3, passes=2, include=include, **options)
        assert min(bounds) >= cliques[np.isin(sets, include).sum(axis=1) == len(include)].max() * (1 - 1e-11)
        first, second = divmax.Coreset(3, **options), divmax.Coreset(3, **options)
        first.update(X[: (cut := [2, 40, 78][seed % 3])])
        second.update(X[cut:])
        first.merge(second)
        bounds.clear()
        first.select()
        assert min(bounds) >= cliques.max() * (1 - 1e-11)
        finite += min(bounds) < np.inf
    assert finite == (6 if metric in ("euclidean", "cosine") else 0)


@pytest.mark.parametrize(("metric", "k"), [("euclidean", 10), ("euclidean", 100), ("cosine", 100), ("cityblock", 100)])
def test_many_dimensions_get_a_small_gap_from_every_source(metric, k):
    X = np.random.default_rng(0).standard_normal((4000, 96)) + (metric == "cosine")
    options = {"objective": "edge", "metric": metric}
    whole = divmax.select(X, k, **options)
    results = [whole, divmax.select(pytest.importorskip("dask.array").from_array(X, (1000, -1)), k, **options)]
    for passes in (2,) if metric == "cityblock" else (1, 2):
        results.append(
            divmax.select_stream(np.array_split(X, 8), k, eps=0.35, max_points=2000, passes=passes, **options)
        )
    for result in results:
        assert result.gap < 0.35
        assert result.upper_bound >= whole.value


def test_a_stream_takes_no_tangent_without_negative_type(monkeypatch):
    """Two kinds of point, all near the other kind. A tangent at the traversal's kind misses the other."""
    D = np.kron([[1.2, 1], [1, 2]], np.ones((4, 4))) * (1 - np.eye(8))
    X = np.tile(D, 8)  # under chebyshev, the rows of a metric are at its distances
    bounds, bound_by_clique = [], SeparatedAnswer.bound_by_clique

    def noted(answer, *arguments):
        bound_by_clique(answer, *arguments)
        bounds.append(answer.bound)

    monkeypatch.setattr(SeparatedAnswer, "bound_by_clique", noted)
    result = divmax.select_stream([X], 4, objective="edge", metric="chebyshev", passes=2)
    assert min([result.upper_bound, *bounds]) >= values_of(matrix_of(X, "chebyshev"), all_sets(8, 4), "edge").max()
