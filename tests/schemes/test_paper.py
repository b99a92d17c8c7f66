"""The paper's statements, as printed and for odd k too. Only brute force takes part; see docs/paper.md."""

import itertools
import math

import numpy as np
import pytest
from reference import SQUARES, SUMS, all_sets, instance, matrix_of, value_of, values_of

SLACK = 1 + 1e-9
POWERS = (1, 1.5, 2, 4)


def metrics(count, sizes=(7, 11)):
    """(rng, a metric's matrix, q), often with a tight cluster and far points."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        X, options, _ = instance(seed, sizes, metrics_only=True)
        d = matrix_of(X, **options | {"q": 0.5 if options["metric"] in SQUARES else 1})
        if seed % 2 or options["metric"] == "cosine":
            d = matrix_of(rng.standard_normal((len(d), 2)) / rng.random((len(d), 1)) ** 4)
        if d.any():
            yield rng, d, POWERS[seed // 2 % 4]


def terms(objective, k):
    return {"clique": math.comb(k, 2), "star": k - 1, "bipartition": (k // 2) * (k - k // 2)}[objective]


def solved(D, k, objective):
    """An optimal set, the centre of its lightest star, and Delta."""
    sets = all_sets(len(D), k)
    values = values_of(D, sets, objective)
    best = sets[values.argmax()]
    return best, best[D[np.ix_(best, best)].sum(axis=1).argmin()], values.max() / terms(objective, k)


def any_map(rng, d, radii):
    """For each point a random one within its radius."""
    return np.where(d <= np.reshape(radii, (-1, 1)), rng.random(d.shape), -1).argmax(axis=1)


def test_relaxed_triangle_inequalities():
    for _, d, q in metrics(40):
        D = d**q
        assert (D[:, None, :] <= 2 ** (q - 1) * (D[:, :, None] + D[None]) * SLACK).all()
    x, y, eps, q = np.random.default_rng(0).random((4, 10**5)) ** 2 * [[3], [3], [1], [5]] + [[0], [0], [0], [1]]
    assert ((x + eps * y) ** q <= (x**q + 2**q * eps * np.maximum(x, y) ** q) * SLACK).all()


@pytest.mark.parametrize("k", range(2, 8))
def test_relations_between_the_objectives(k):
    for _, d, q in metrics(60):
        clique, star, cut = (values_of(d**q, all_sets(len(d), k), objective) for objective in SUMS)
        assert (k / 2 * star <= clique * SLACK).all()
        assert (clique <= 2 ** (q - 1) * k * star * SLACK).all()
        assert (2 * (k - 1) / k * cut <= clique * SLACK).all()
        assert (math.comb(k, 2) / terms("bipartition", k) * cut <= clique * SLACK).all()  # sharper for odd k
        assert (clique <= (2**q + 1) * cut * SLACK).all()


@pytest.mark.parametrize(("objective", "c"), [("clique", 2), ("star", 4), ("bipartition", 6)])
def test_points_outside_the_main_cluster_are_in_the_optimum(objective, c):
    with_outliers = set()
    for _, d, q in metrics(80):
        for k in range(2, 8):
            best, centre, delta = solved(d**q, k, objective)
            assert d.max() / k**2 <= delta ** (1 / q) * SLACK <= d.max() * SLACK**2
            assert set(np.flatnonzero(d[centre] > c * delta ** (1 / q) * SLACK)) <= set(best)
    # Sets this small rarely have an edge c times the mean, so go on with larger ones.
    for seed, k in itertools.product((1, 3, 5), (14, 15)):
        X = np.random.default_rng(seed).standard_normal((k + 1, 2))
        X[0] *= 10.0**seed
        d = matrix_of(X)
        best, centre, delta = solved(d, k, objective)
        outside = np.flatnonzero(d[centre] > c * delta)
        assert set(outside) <= set(best)
        with_outliers |= {k} if len(outside) else set()
    assert with_outliers == {14, 15}


def test_rounding_error_of_a_pair():
    for rng, d, q in metrics(80):
        level, delta = d.mean() * rng.random(), rng.random() / 2
        moved = any_map(rng, d, delta * level)
        before, after = d**q, d[np.ix_(moved, moved)] ** q
        assert (abs(before - after) <= 2 ** (q + 1) * delta * (level**q + np.minimum(before, after)) * SLACK).all()


def test_rounding_error_of_a_pair_fails_for_large_delta():
    """Lemma 6 is printed for any delta, but its proof needs delta <= 1/2."""
    q, k = 2, 200
    d = matrix_of([0] * (k - 2) + [-1, 1])
    Delta = value_of(d**q) / math.comb(k, 2)  # there is only one k-set
    delta = 1 / Delta ** (1 / q)  # so two points at 0 may move to -1 and to 1
    assert d[-2, -1] ** q - d[0, 1] ** q > 2 ** (q + 1) * delta * (Delta + d[0, 1] ** q)


@pytest.mark.parametrize("objective", SUMS)
def test_rounding_error_of_a_set(objective):
    for rng, d, q in metrics(60):
        k, delta = int(rng.integers(2, 8)), rng.random() / 2
        sets = all_sets(len(d), k)
        before = values_of(d**q, sets, objective)
        radius = delta * (before.max() / terms(objective, k)) ** (1 / q)
        after = values_of(d**q, any_map(rng, d, radius)[sets], objective)
        assert (abs(before - after) <= 2 ** (q + 1) * delta * (before.max() + before) * SLACK).all()
        # The sharper form that the schemes use.
        levels = (np.array([before, after]) / terms(objective, k)) ** (1 / q)
        assert (abs(levels[0] - levels[1]) <= 2 * radius * SLACK + 1e-12 * d.max()).all()


def test_few_points_lie_outside_the_main_cluster():
    seen = 0
    for _, d, _ in metrics(80):
        for k in range(2, 8):
            _, centre, delta = solved(d, k, "clique")
            outside = np.count_nonzero(d[centre] > 2 * delta * SLACK)
            assert outside < k / 2
            smallest_radii = np.sort(d, axis=1)[:, -((k + 1) // 2)]  # each leaves fewer than k / 2 outside
            assert (d[centre] <= (2 * delta + smallest_radii) * SLACK).all()
            seen += outside
    assert seen


def test_estimate_and_rounding_error_of_a_bisection():
    for rng, d, q in metrics(80, (4, 11)):
        k, D, delta = len(d), d**q, rng.random() / 2
        level = (4 / k**2 * value_of(D, objective="bipartition")) ** (1 / q)
        estimate = (4 / k**2 * value_of(D) / (2**q + 1)) ** (1 / q)
        assert level / 2 <= estimate * SLACK <= level * SLACK**2
        star = D[D.sum(axis=1).argmin()]
        moved = any_map(rng, d, delta * np.maximum(level, star ** (1 / q) / 2))
        error = D[np.ix_(moved, moved)] - D
        assert (abs(error) <= 2 ** (q + 1) * delta * (level**q + D + (star + star[:, None]) / 2**q) * SLACK).all()
        sides = np.eye(k)[all_sets(k, k // 2)].sum(axis=1)
        change, weight = (((sides @ matrix) * (1 - sides)).sum(axis=1) for matrix in (error, D))
        assert (abs(change) <= 2 ** (q + 3) * delta * weight * SLACK).all()


@pytest.mark.parametrize("k", [2, 3, 8, 11])
def test_centroid_identity(k):
    for dimension in (1, 2, 3, 30):
        T = np.random.default_rng(k).standard_normal((k, dimension))
        T /= np.linalg.norm(T, axis=1, keepdims=True)
        assert value_of(matrix_of(T, q=2)) == pytest.approx(k * k * (1 - np.square(T.mean(axis=0)).sum()), abs=1e-12)
        assert matrix_of(T, "cosine") == pytest.approx(matrix_of(T, q=2) / 2, abs=1e-12)


def least_centroid(numbers, K, t):
    """The shortest centroid of 2K points of the reduction as printed."""
    m = np.array(numbers) / (t * math.sqrt(K))
    X = np.r_[np.c_[-np.sqrt(1 - m * m), m, 0 * m], np.c_[np.sqrt(1 - m * m), 0 * m, m]]
    return np.linalg.norm(X[all_sets(len(X), 2 * K)].mean(axis=1), axis=1).min()


def test_k_sum_gap():
    for K, t in ((2, 1), (2, 3), (3, 3)):
        for numbers in itertools.chain(*(itertools.combinations(range(-t, t + 1), size) for size in range(K, 6))):
            if any(sum(some) == 0 for some in itertools.combinations(numbers, K)):
                assert least_centroid(numbers, K, t) < 1e-15
            else:
                assert least_centroid(numbers, K, t) * SLACK >= 1 / (2 * t * K**1.5)


def test_k_sum_gap_fails_for_one_summand():
    """Lemma 16 is printed for any K, but neither -3 nor 3 is zero and yet a centroid is."""
    assert least_centroid([-3, 3], K=1, t=3) == 0
    assert least_centroid([-3, 3], K=1, t=6) * SLACK >= 1 / (2 * 6)
