"""Small random instances of every metric and power, against all their sets."""

import numpy as np
import pytest
from reference import OBJECTIVES, SQUARES, assert_true, instance, matrix_of, optimum, value_of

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
        if options["q"] == 1 and options["metric"] not in SQUARES:
            assert divmax.select(X, 4, method="greedy", **options).value >= optimum(D, 4) / 2


@pytest.mark.usefixtures("miniature")
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("method", "eps"), [("auto", None), ("auto", 0.02), ("auto", 0), ("greedy", None)])
def test_passes_and_cells(objective, method, eps):
    for seed in range(1000, 1060):
        k = 2 + seed % 3
        X, options, D = instance(seed, (34, 37) if k == 4 else (30, 60))
        result = divmax.select(X, k, objective=objective, method=method, eps=eps, **options)
        assert_true(result, k, value_of(D, result.indices, objective), optimum(D, k, objective), eps)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_nearly_all_points(objective):
    for seed in range(25):
        X, options, D = instance(seed, (11, 15))
        k = len(D) - seed % 4
        result = divmax.select(X, k, objective=objective, eps=0, **options)
        assert_true(result, k, value_of(D, result.indices, objective), optimum(D, k, objective), 0)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("noise", [0, 1e-13, 1e-10, 1e-8, 1e-6])
def test_near_ties(objective, noise):
    """Symmetric inputs have many optima; a little noise leaves one, and rounding must not prune it."""
    angles = np.arange(14) * np.pi / 7
    shapes = [np.c_[np.cos(angles), np.sin(angles)], np.eye(12), np.indices((2, 2, 2, 2)).reshape(4, -1).T]
    for seed, shape in enumerate(shapes * 3):
        X = shape + noise * np.random.default_rng(seed).standard_normal(shape.shape)
        k, q = 3 + seed % 4, 1 + seed // 3
        D = matrix_of(X, q=q)
        result = divmax.select(X, k, objective=objective, q=q, eps=0)
        assert_true(result, k, value_of(D, result.indices, objective), optimum(D, k, objective), 0)
