"""The adapters against brute force and against the peers' documented algorithms, with no peer installed."""

import numpy as np
import pytest
from reference import all_sets, matrix_of, optimum, value_of, values_of
from scipy.spatial.distance import cdist

from divmax import compat
from divmax.compat import MaxSum, max_sum_distance, select_greedy_maxisum

FUNCTIONS = [None, lambda a, b: cdist(a, b, "chebyshev") ** 3, lambda a, b: np.sin(5 * cdist(a, b))]


def greedy(D, k, chosen=(), gains=0):
    chosen = list(chosen)
    while len(chosen) < k:
        sums = gains + D[chosen].sum(axis=0)
        sums[chosen] = -np.inf
        chosen.append(int(sums.argmax()))
    return chosen


def any_matrix(rng, n):
    X = rng.standard_normal((n, rng.choice([2, 20])))
    noise = np.triu(rng.standard_normal((n, n)), 1)
    return [matrix_of(X), matrix_of(X, q=3), noise + noise.T][rng.integers(3)]


def positions(X, points):
    return cdist(points, X).argmin(axis=1)


def at_least(mine, theirs):
    return mine >= theirs - 1e-10 * abs(theirs)


@pytest.mark.parametrize("seed", range(30))
def test_maxsum_is_no_worse_than_greedy(seed):
    rng = np.random.default_rng(seed)
    n, size = [(30, 5), (250, 12), (250, 140)][seed % 3]
    D, ref_index = any_matrix(rng, n), [None, None, 3, [7, 2]][seed % 4]
    before, starts = D.copy(), [] if ref_index is None else np.ravel(ref_index).tolist()
    chosen = MaxSum(ref_index=ref_index).select(D, size)
    assert {type(i) for i in chosen} == {int}
    assert len(set(chosen)) == len(chosen) == size
    assert chosen[: len(starts)] == starts
    assert at_least(value_of(D, chosen), value_of(D, greedy(D, size, starts or [D.sum(axis=0).argmin()])))
    assert np.array_equal(D, before)


@pytest.mark.parametrize("seed", range(10))
def test_maxsum_is_optimal_on_tiny_input_whatever_the_diagonal(seed):
    D = any_matrix(np.random.default_rng(seed), 10)
    assert value_of(D, MaxSum().select(D + 9 * np.eye(10), 4)) == pytest.approx(optimum(D, 4))


@pytest.mark.parametrize("seed", range(16))
def test_with_labels_neither_the_whole_nor_a_cluster_is_worse(seed):
    rng = np.random.default_rng(seed)
    D, labels = any_matrix(rng, 60), rng.permutation(np.repeat(["b", "a", "c"], 20))
    ref_index = [None, [1]][seed % 2]
    chosen, theirs = np.reshape(MaxSum(ref_index=ref_index).select(D, 12, labels), (3, 4)), []
    for label, mine in zip("abc", chosen, strict=True):
        members = np.flatnonzero(labels == label)
        block = D[np.ix_(members, members)]
        theirs.append(members[greedy(block, 4, ref_index or [block.sum(axis=0).argmin()])])
        assert set(mine) <= set(members)
        assert ref_index is None or mine[0] == members[1]
        assert at_least(value_of(D, mine), value_of(D, theirs[-1]))
    assert at_least(value_of(D, chosen.ravel()), value_of(D, np.ravel(theirs)))


@pytest.mark.parametrize(
    ("populations", "size", "proportional", "counts"),
    [
        ((20, 7, 3), 10, True, [7, 2, 1]),
        ((27, 2, 1), 5, True, [3, 1, 1]),
        ((10, 10, 10), 7, True, [3, 2, 2]),
        ((3, 9, 8), 2, True, [0, 1, 1]),
        ((3, 9, 8), 2, False, [0, 1, 1]),
        ((8, 9, 8), 7, False, [2, 3, 2]),
        ((27, 2, 1), 12, False, [9, 2, 1]),
        ((2, 1), 3, True, [2, 1]),
    ],
)
def test_clusters_share_exactly_the_size(populations, size, proportional, counts):
    labels = np.repeat(np.arange(len(populations)), populations)
    chosen = MaxSum(matrix_of).select(np.arange(len(labels)), size, labels, proportional)
    assert np.bincount(labels[list(set(chosen))]).tolist() == counts


def test_select_from_cluster_returns_positions_in_the_cluster():
    assert sorted(MaxSum(matrix_of).select_from_cluster([0, 9, 3, 4, 5], 2, [3, 2, 4])) == [1, 2]


@pytest.mark.parametrize("n", [6, 300])
@pytest.mark.parametrize("function", [None, cdist])
def test_equal_points_and_extreme_sizes(n, function):
    for size in (0, 1, 3, n):
        assert len(set(MaxSum().select(np.zeros((n, n)), size))) == size
        for existing in (None, [[0, 0]]):
            assert select_greedy_maxisum(np.ones((n, 2)), size, existing, function).shape == (size, 2)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("n", [40, 900])
@pytest.mark.parametrize("seed", range(4))
def test_maxisum_with_existing_points_is_no_worse_than_greedy(function, n, seed):
    rng = np.random.default_rng(seed)
    X, existing = np.split(rng.random((n + 3, rng.choice([2, 12]))), [n])
    D, pull = (function or cdist)(X, X), (function or cdist)(existing, X).sum(axis=0)
    mine, theirs = positions(X, select_greedy_maxisum(X, 7, existing, function)), greedy(D, 7, gains=pull)
    assert len(set(mine)) == 7
    assert at_least(value_of(D, mine) + pull[mine].sum(), value_of(D, theirs) + pull[theirs].sum())


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("seed", range(4))
def test_maxisum_on_few_points_is_no_worse_than_greedy_from_any_start(function, seed):
    X = np.random.default_rng(seed).random((70, 12))
    D = (function or cdist)(X, X)
    mine = positions(X, select_greedy_maxisum(X, 6, dist_matrix_function=function))
    assert at_least(value_of(D, mine), values_of(D, [greedy(D, 6, gains=row) for row in D]).max())


def test_maxisum_returns_the_type_it_was_given():
    X = np.array([[0, 0], [1, 1], [3, 0]], np.int16)
    assert select_greedy_maxisum(X, 2).dtype == np.int16
    assert select_greedy_maxisum(X.tolist(), 2) == [[0, 0], [3, 0]]


@pytest.mark.parametrize("n", [30, 400])
def test_the_callback_sees_the_set_grow(n):
    X, calls = np.random.default_rng(0).random((n, 3)), []
    chosen = positions(X, select_greedy_maxisum(X, 5, callback=lambda *call: calls.append(call))).tolist()
    assert [indices for indices, _ in calls] == [chosen[:size] for size in range(1, 5)]
    for indices, dists in calls:
        assert dists.argmax() == indices[-1]
        assert dists.max() == pytest.approx(cdist(X[indices], X[indices[-1:]]).sum())


@pytest.mark.parametrize("seed", range(12))
def test_keywords_are_the_optimum(seed):
    rng = np.random.default_rng(seed)
    document, vectors = np.split(rng.standard_normal((31, 8)) + 1, [1])
    vectors[: seed % 3] = 0
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    units = vectors / np.where(lengths, lengths, 1)
    closeness = units @ document[0] / np.linalg.norm(document)
    count, D = (12, 30)[seed % 2], (1 - units @ units.T) * (1 - np.eye(30))
    found = max_sum_distance(document, vectors * 1e200 ** (seed % 2), [str(i) for i in range(30)], 3, count)
    chosen, candidates = [int(word) for word, _ in found], np.argsort(closeness)[-count:]
    assert set(chosen) <= set(candidates)
    assert value_of(D, chosen) == pytest.approx(values_of(D, candidates[all_sets(count, 3)]).max())
    assert [score for _, score in found] == sorted(closeness[chosen].round(4))


def test_too_few_words_give_no_keywords():
    assert max_sum_distance([[1, 0]], np.eye(2), ["a", "b"], 3, 5) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MaxSum().select(np.ones((4, 2)), 2), "pass fun_dist"),
        (lambda: MaxSum().select([[0, 1], [2, 0]], 2), "symmetric"),
        (lambda: MaxSum().select([[0, np.inf], [np.inf, 0]], 2), "finite"),
        (lambda: MaxSum().select([[0, 1], [np.nan, 0]], 2), "finite"),
        (lambda: MaxSum().select(np.eye(3), 4), "4 points from n=3"),
        (lambda: MaxSum().select(np.eye(3), 2, [0, 1]), "one label for each"),
        (lambda: MaxSum(ref_index=3).select(np.eye(3), 2), "ref_index holds 3"),
        (lambda: MaxSum(ref_index=[1, 1]).select(np.eye(3), 2), "more than once"),
        (lambda: MaxSum(ref_index=[0, 1]).select(np.eye(3), 1), "raise size"),
        (lambda: select_greedy_maxisum([1, 2, 3], 2), "one row per point"),
        (lambda: select_greedy_maxisum([[1], [np.nan]], 2), "row 1"),
        (lambda: select_greedy_maxisum(np.eye(3), 2, [[1, 2]]), "existing_points has shape"),
        (lambda: select_greedy_maxisum(np.eye(3), 2, [[1, 2, np.nan]]), "existing_points has NaN"),
        (lambda: select_greedy_maxisum(np.eye(3), 2, None, lambda a, b: 1), r"shape \(3, 3\)"),
        (lambda: select_greedy_maxisum(np.eye(3), 2, None, lambda a, b: cdist(a, b) + np.inf), "finite"),
        (lambda: max_sum_distance([[1, 0]], np.eye(2), ["a", "b"], 2, 1), "raise nr_candidates"),
        (lambda: max_sum_distance([[1, 0]], np.eye(2), ["a"], 1, 1), "each of the 1 words"),
        (lambda: max_sum_distance([[1, 0]], [[1, 0], [np.nan, 0]], ["a", "b"], 1, 1), "row 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_max_min_starts_at_the_medoid_and_keeps_its_order():
    D = matrix_of([0, 1, 4, 5, 6, 11, 20])
    assert compat.MaxMin().select(D, 4.0) == [3, 6, 5, 0]
    assert compat.MaxMin(ref_index=[6, 0]).select(D, 3) == [6, 0, 5]
    assert compat.MaxMin().select_from_cluster(D, 2, np.arange(7) < 5) == [2, 0]
    assert compat.MaxMin().select(np.zeros((4, 4)), 3) == [0, 1, 2]


@pytest.mark.parametrize("picker", [compat.MaxMin, compat.MaxSum])
def test_an_exhausted_cluster_ignores_ref_index(picker):
    picks = picker(ref_index=3).select(matrix_of(np.arange(8.0) ** 2), 5, list("aaaaaabb"), False)
    assert len(set(picks)) == 5
    assert {3, 6, 7} <= set(picks)


@pytest.mark.parametrize("function", [None, cdist])
def test_maximin_counts_existing_points_and_repeats_none(function):
    points = np.array([[0.0], [1], [4], [9], [10]])
    assert compat.select_greedy_maximin(points, 3, [3.0], function).ravel().tolist() == [10, 0, 1]
    assert compat.select_greedy_maximin(points, 5, None, function).ravel().tolist() == [10, 4, 1, 9, 0]
    assert compat.select_greedy_maxisum(points, 1.0, points[0], function).tolist() == [[10]]
