"""The fractional cover alone: no weights may bound the points that can be far apart below their true number."""

import itertools

import numpy as np
import pytest
from reference import instance, matrix_of, optimum, value_of
from scipy.optimize import linprog

from divmax._bounds.fractional import FractionalCover, most_apart
from divmax._core.packing.set_cover import PrimalDual
from divmax._objectives.edge.cover import search_covers
from divmax._search.proof import Proof
from divmax._spaces import make_space
from divmax._spaces.problem import Problem


def true_count(D, distance):
    """The most points that are all more than `distance` apart."""
    for size in range(2, len(D) + 2):
        sets = np.array(list(itertools.combinations(range(len(D)), size)), int).reshape(-1, size)
        first, second = np.triu_indices(size, 1)
        if not (D[sets[:, first], sets[:, second]] > distance).all(axis=1).any():
            return size - 1


def cases(count):
    """Spaces, with a distance that is just below that of some pair, and the true count for it."""
    for seed in range(count):
        X, options, D = instance(seed, (6, 13), metrics_only=True)
        distance = np.random.default_rng(seed).choice(D.ravel()) * (1 - 1e-10)
        space = make_space(X, options["metric"], options.get("p"), options["q"], 1)
        yield space, distance, true_count(D, distance + 1e-14 * D.max())


def result_of(steps):
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def test_any_weights_give_a_true_bound():
    rng, useful = np.random.default_rng(0), 0
    for space, distance, count in cases(250):
        centres = space.records(rng.integers(space.n, size=2 * space.n))
        if space.kernel.boxed:  # midpoints, whose balls hold a pair at the very limit
            centres = space.kernel.prepared(centres)
            centres = np.vstack([space.geometry.projected((centres + centres[::-1]) / 2), centres])
        weights = rng.random(len(centres)) ** 3 * rng.choice([0, 0.3, 1, 5])
        bound = most_apart(space, centres, weights, distance, 5)[0]
        assert count <= bound <= space.n
        useful += bound < space.n
    assert useful > 50


def test_fitted_weights_give_a_true_bound_that_is_often_exact():
    exact = 0
    for space, distance, count in cases(80):
        cover = FractionalCover(space, np.arange(3), count)
        bounds = [result_of(cover.refine(distance)) for _ in range(3)]
        assert min(bounds) >= count
        exact += int(min(bounds)) == count
    assert exact > 20


def test_a_ball_holds_no_pair_beyond_the_distance():
    space, centre = make_space(np.array([[0.0, 0], [3, 4]]), "euclidean", None, 1, 1), np.array([[1.5, 2]])
    assert most_apart(space, centre, np.ones(1), np.nextafter(5, 0), 1)[0] == 2
    assert most_apart(space, centre, np.ones(1), 5 + 1e-9, 1)[0] == 1


@pytest.mark.parametrize("width", [2, 30])
def test_the_pass_does_not_depend_on_the_split(width):
    rng = np.random.default_rng(0)
    X = rng.random((6000, 2)) @ np.linalg.qr(rng.standard_normal((width, 2)))[0].T
    results = [
        most_apart(make_space(data, "euclidean", None, 1, workers), X[:300], np.full(300, 0.1), 0.25, 50)
        for data, workers in ((X, 1), (X, 2), (pytest.importorskip("dask.array").from_array(X, (700, -1)), 1))
    ]
    assert 20 < results[0][0] < 6000
    for bound, lacking in results[1:]:
        assert (bound, lacking.tolist()) == (results[0][0], results[0][1].tolist())


def test_the_weights_converge_to_those_of_the_linear_program():
    holds = np.random.default_rng(0).random((40, 60)) < 0.15
    holds[0] = ~holds[1:].any(axis=0)
    weights, starts = np.zeros(40), np.append(0, holds.sum(axis=1).cumsum())
    PrimalDual(starts, holds.nonzero()[1].astype(np.int32), weights, np.zeros(60), 0.3).run(5000)
    assert weights.sum() == pytest.approx(linprog(np.ones(40), -1.0 * holds.T, -np.ones(60)).fun, rel=1e-3)
    assert (weights @ holds).min() > 0.999


def test_no_cover_is_used_without_the_triangle_inequality():
    """The row with a gap is at distance 0 from nearly all others, so one ball around it would hold them."""
    X = np.array([[np.nan, 0], [0, 0], [0.1, 0], [0.2, 0], [0.5, 0], [1, 0], [0.15, 1]])
    D, proof = matrix_of(X, "gower"), Proof(0)
    proof.offer(np.arange(1, 5), value_of(D, range(1, 5), "edge"))
    proof.tighten(1)
    for _ in itertools.islice(search_covers(Problem.plain(make_space(X, "gower", None, 1, 1), 4), proof, 0), 200):
        pass
    assert proof.bound >= optimum(D, 4, "edge") > proof.value
