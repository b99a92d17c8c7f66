"""The hard instances have the properties that make them hard."""

import itertools

import numpy as np
import pytest
from reference import SUMS, optimum, value_of

import divmax
from divmax import datasets


@pytest.mark.parametrize("objective", SUMS)
def test_the_planted_clique_is_optimal_and_found(objective):
    D, clique = datasets.planted_clique(14, 5, density=0.2, seed=1)
    assert (D[:, None, :] <= D[:, :, None] + D[None]).all()
    assert value_of(D, clique, objective) == optimum(D, 5, objective)
    result = divmax.select(D, 5, metric="precomputed", objective=objective, eps=0)
    assert result.value == value_of(2 - 2 * np.eye(5), objective=objective)


def test_planted_clique_follows_density_and_seed():
    D, clique = datasets.planted_clique(200, 4, density=0.25, seed=3)
    assert (D == 2).mean() == pytest.approx(0.25, abs=0.02)
    assert np.array_equal(D, datasets.planted_clique(200, 4, density=0.25, seed=3)[0])
    assert not np.array_equal(clique, datasets.planted_clique(200, 4, seed=4)[1])
    assert (datasets.planted_clique(9, 4, density=0)[0] == 2).sum() == 12


def test_graph_metric_leaves_its_input_alone():
    adjacency = np.array([[1.0, 1, 0], [1, 0, 0], [0, 0, 0]])
    assert datasets.graph_metric(adjacency).tolist() == [[0, 2, 1], [2, 0, 1], [1, 1, 0]]
    assert adjacency.sum() == 3


def test_solving_the_sphere_decides_k_sum():
    rng, answers = np.random.default_rng(0), []
    cases = [([-3, 3], 1), ([0], 1), ([0, 0], 2), ([1, 1, -1], 3), ([-600, 299, 300, 302], 3), ([-600, 299, 301], 3)]
    cases += [(rng.integers(-15, 16, 7).tolist(), K) for K in (1, 2, 3, 4) for _ in range(12)]
    for numbers, K in cases:
        X, threshold = datasets.k_sum_sphere(numbers, K)
        assert np.linalg.norm(X, axis=1) == pytest.approx(1)
        result = divmax.select(X, 2 * K, q=2, eps=0)
        answers.append(any(sum(some) == 0 for some in itertools.combinations(numbers, K)))
        assert (result.value > threshold) == (result.upper_bound > threshold) == answers[-1]
        if answers[-1]:
            assert sum(numbers[i] for i in result.indices[:K]) == 0
    assert 10 < sum(answers) < len(answers) - 10


@pytest.mark.parametrize("objective", SUMS)
def test_outliers_are_far_and_get_picked(objective):
    X, far = datasets.cluster_with_outliers(500, 3, dimension=3, distance=50, seed=2)
    lengths = np.linalg.norm(X, axis=1)
    assert X.shape == (500, 3)
    assert np.array_equal(np.flatnonzero(lengths > 1), far)
    assert 50 <= lengths[far].min() <= lengths.max() <= 100
    assert set(far) <= set(divmax.select(X, 9, objective=objective).indices)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: datasets.graph_metric([[0, 1]]), "square"),
        (lambda: datasets.graph_metric([[0, 2], [2, 0]]), "only 0 and 1"),
        (lambda: datasets.graph_metric([[0, 1], [0, 0]]), "symmetric"),
        (lambda: datasets.planted_clique(3, 4), "k=4"),
        (lambda: datasets.planted_clique(5, 2, density=2), "probability"),
        (lambda: datasets.k_sum_sphere([0.5, 1], 1), "integers"),
        (lambda: datasets.k_sum_sphere([1, 2], 3), "K=3"),
        (lambda: datasets.k_sum_sphere([1, 2], 0), "at least 1"),
        (lambda: datasets.k_sum_sphere([10**9, 2], 2), "differ by less"),
        (lambda: datasets.cluster_with_outliers(2, 3), "raise n"),
        (lambda: datasets.cluster_with_outliers(5, distance=0), "at least 1"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
