"""A Python function as the metric."""

import collections

import numpy as np
import pandas as pd
import pytest
from reference import OBJECTIVES, assert_true, instance, matrix_of, optimum, value_of

import divmax


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("n", "eps"), [(12, None), (140, None), (140, 0), (400, None), (400, 0.02)])
def test_no_pair_is_asked_twice(objective, n, eps):
    X, asked = np.random.default_rng(n).standard_normal((n, 2)), collections.Counter()
    D = matrix_of(X)

    def distance(i, j):
        asked[frozenset((i, j))] += 1
        return D[i, j]

    result = divmax.select(range(n), 3, metric=distance, objective=objective, eps=eps)
    best = divmax.select(X, 3, objective=objective, eps=0).value
    assert_true(result, 3, value_of(D, result.indices, objective), best, eps)
    assert max(asked.values()) == 1
    assert sum(len(pair) == 1 for pair in asked) == 1  # the probe for a similarity


def test_few_pairs_are_asked_of_many_points():
    calls = []
    divmax.select(np.random.default_rng(0).random(5000), 5, metric=lambda a, b: calls.append(0) or abs(a - b))
    assert len(calls) < 4 * 5 * 5000


@pytest.mark.filterwarnings("ignore::divmax.TriangleWarning")
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_broken_promise_leaves_the_bound_true(objective):
    for seed in range(60):
        _, _, D = instance(seed, (6, 20))
        result = divmax.select(range(len(D)), 4, metric=lambda i, j, D=D: D[i, j], objective=objective, eps=0)
        assert_true(result, 4, value_of(D, result.indices, objective), optimum(D, 4, objective), 0)


def test_a_violation_is_reported_and_a_hidden_pair_is_still_bounded():
    x = np.random.default_rng(0).random(600)

    def distance(i, j):
        return 50 if {i, j} == {123, 456} else (x[i] - x[j]) ** 2

    with pytest.warns(divmax.TriangleWarning, match="triangle inequality on rows"):
        assert divmax.select(range(600), 2, metric=distance).upper_bound >= 50


def test_any_sequence_of_objects():
    words = ["a", "abc", "ab", "abcdefg"]
    for X in (words, tuple(words), pd.Series(words, index=[9, 8, 7, 6])):
        assert divmax.select(X, 2, metric=lambda a, b: abs(len(a) - len(b))).indices.tolist() == [0, 3]


@pytest.mark.parametrize("answer", [np.nan, -1, np.inf, None, "1", np.ones(2)])
def test_a_bad_answer_names_the_rows(answer):
    with pytest.raises((ValueError, TypeError), match=r"rows \d and \d"):
        divmax.select(["a", "b", "c"], 2, metric=lambda a, b: answer)


def test_the_functions_own_error_comes_through():
    with pytest.raises(ZeroDivisionError):
        divmax.select([0, 1, 2], 2, metric=lambda a, b: b / a)
