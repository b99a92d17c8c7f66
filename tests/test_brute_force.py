"""Small random instances of every metric and power, against all their sets."""

import numpy as np
import pytest
from reference import OBJECTIVES, assert_true, instance, optimum, value_of

import divmax


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("method", "eps"), [("auto", None), ("auto", 0.1), ("auto", 0), ("greedy", None)])
def test_claims_are_true(objective, method, eps):
    for seed in range(150):
        X, options, D = instance(seed)
        k = seed % min(len(D), 7) + 1
        result = divmax.select(X, k, objective=objective, method=method, eps=eps, **options)
        tiny_is_optimal = 0 if (method, eps) == ("auto", None) else eps
        assert_true(result, k, value_of(D, result.indices, objective), optimum(D, k, objective), tiny_is_optimal)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_diversity(objective):
    for seed in range(100):
        X, options, D = instance(seed)
        some = np.random.default_rng(seed).permutation(len(D))[: seed % len(D)]
        for indices in (None, some):
            value = divmax.diversity(X, indices, objective=objective, **options)
            assert value == pytest.approx(value_of(D, indices, objective), rel=1e-10, abs=0)


def test_greedy_is_half_the_optimum():
    for seed in range(150):
        X, options, D = instance(seed, metrics_only=True)
        if options["q"] == 1 and options["metric"] not in ("cosine", "sqeuclidean"):
            assert divmax.select(X, 4, method="greedy", **options).value >= optimum(D, 4) / 2
