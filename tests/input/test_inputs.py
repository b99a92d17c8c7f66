"""Every form of input gives the same answer, and bad input a clear error."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from reference import OBJECTIVES, assert_true, matrix_of, optimum, value_of
from scipy.spatial.distance import pdist

import divmax

GRID = np.random.default_rng(0).integers(1, 100, (3000, 5)).astype(float)
SMALL = GRID[:10]


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def unaligned(X):
    return np.frombuffer(b"." + X.tobytes(), offset=1).reshape(X.shape)


class Tensor:
    """Behaves as a tensor that records gradients does."""

    def __init__(self, X):
        self.detach = lambda: X


FORMS = {
    "lists": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "every other column": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "some columns": lambda X: np.hstack((X, X))[:, :5],
    "reversed rows": lambda X: X[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "masked": np.ma.MaskedArray,
    "tensor": Tensor,
    "pandas": lambda X: pd.DataFrame(X, index=np.arange(len(X))[::-1] + 7),
    "nullable pandas": lambda X: pd.DataFrame(X).astype({0: "Int64", 1: "Float32"}),
    "polars": lambda X: pl.DataFrame(X).cast({"column_0": pl.Int8}),
    **{name: lambda X, name=name: X.astype(name) for name in ("f4", "f2", ">f8", "g", "i8", "u1", "O")},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("copy_bytes", [0, 1 << 20])
def test_forms(form, copy_bytes, monkeypatch):
    monkeypatch.setattr("divmax._spaces.source.COPY_BYTES", copy_bytes)
    for metric in ("euclidean", "cosine"):
        result, expected = (divmax.select(X, 12, metric=metric) for X in (FORMS[form](GRID), GRID))
        assert (result.indices.tolist(), result.value) == (expected.indices.tolist(), expected.value)


@pytest.mark.parametrize(("alias", "name"), [("l2", "euclidean"), ("l1", "cityblock"), ("manhattan", "cityblock")])
def test_aliases(alias, name):
    assert divmax.diversity(SMALL, metric=alias) == divmax.diversity(SMALL, metric=name)


@pytest.mark.parametrize("p", [1, 1.01, 2, 7.5, 400, np.inf])
def test_minkowski(p):
    X = SMALL / 60
    assert divmax.diversity(X, metric="minkowski", p=p) == pytest.approx(
        pdist(X, "minkowski", p=p).sum(), rel=1e-3 if p == 400 else 1e-12
    )


@pytest.mark.parametrize("q", [1.0001, 2.5, 7, 16.5, 40])
def test_powers(q):
    assert divmax.diversity(SMALL, q=q) == pytest.approx((pdist(SMALL) ** q).sum(), rel=1e-12)


@pytest.mark.parametrize("angle", [1e-6, 0.5, np.pi / 2, 2.5, np.pi - 1e-9, np.pi])
def test_haversine_is_accurate_at_every_range(angle):
    assert divmax.diversity([[0, 0], [0, angle]], metric="haversine") == pytest.approx(angle, rel=1e-14)


def test_the_input_is_not_changed():
    X, scores = GRID.copy(), np.ones(len(GRID))
    divmax.select(X, 5, metric="cosine", scores=scores, include=[0], eps=0.01)
    assert (X == GRID).all()
    assert (scores == 1).all()


def test_a_flat_input_is_points_on_a_line():
    assert divmax.select([3, 9, -4, 0], np.int8(2)).indices.tolist() == [1, 2]


def test_trivial_sizes():
    for k in (0, 1):
        result = divmax.select(SMALL, k)
        assert (len(result.indices), result.value, result.upper_bound, result.status) == (k, 0, 0, "optimal")
    assert divmax.select(SMALL, 10).indices.tolist() == list(range(10))
    assert len(divmax.select([], 0).indices) == 0


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("eps", [None, 0])
@pytest.mark.parametrize("n", [40, 5000])
def test_fewer_places_than_picks(objective, eps, n):
    for X, metric in ((np.ones((n, 3)), "euclidean"), (np.zeros((n, 9), bool), "jaccard"), (np.ones((n, 3)), "cosine")):
        result = divmax.select(X, 30, objective=objective, metric=metric, eps=eps)
        assert (len(set(result.indices)), result.value, result.status) == (30, 0, "optimal")
    assert divmax.select(np.zeros((50, 50)), 30, objective=objective, metric="precomputed", eps=eps).gap == 0
    result = divmax.select(np.arange(n) % 2, 8, objective=objective, eps=eps)
    assert (len(set(result.indices)), result.value) == (
        8,
        {"clique": 16, "star": 4, "bipartition": 8}.get(objective, 0),
    )


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e-160, 1e-100, 1e-30, 1e30, 1e100, 1e160, 1e300])
@pytest.mark.parametrize(
    "metric", ["euclidean", "cityblock", "minkowski", "cosine", "precomputed", "sparse", "function"]
)
@pytest.mark.parametrize("q", [1, 3])
def test_extreme_scales_give_the_answer_or_an_error(scale, metric, q):
    options = {"metric": metric, "q": q} | ({"p": 5} if metric == "minkowski" else {})
    X = pdist(SMALL) if metric == "precomputed" else SMALL
    scaled = X * scale
    if metric == "sparse":
        scaled, options["metric"] = scipy.sparse.csr_array(scaled), "euclidean"
    if metric == "function":
        options["metric"] = lambda a, b: np.abs(a - b).sum()
    expected = divmax.select(X, 4, **options)
    try:
        result = divmax.select(scaled, 4, **options)
    except ValueError as error:
        assert "overflow" in str(error) or "underflow" in str(error)
        assert abs(np.log10(scale)) * q >= 100
    else:
        assert result.indices.tolist() == expected.indices.tolist()
        assert result.value == pytest.approx(expected.value * (1 if metric == "cosine" else scale**q), rel=1e-4, abs=0)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "jaccard", "hamming", "haversine"])
@pytest.mark.parametrize(("n", "row"), [(5, 0), (400_000, 333_331)])
def test_a_bad_value_is_named_by_its_row(bad, metric, n, row):
    X = np.random.default_rng(0).random((n, 2), np.float32)
    X[row, 1] = X[-1, 0] = bad
    for options in ({}, {"objective": "star"}, {"method": "greedy"}):
        with pytest.raises(ValueError, match=f"row {row}, column 1"):
            divmax.select(X, 3, metric=metric, **options)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (SMALL, {"k": -1}, "at least 0"),
        (SMALL, {"k": 2.5}, "integer"),
        (SMALL, {"k": True}, "integer"),
        (SMALL, {"k": 11}, "k=11 points from n=10"),
        (SMALL, {"q": 0.5}, "q must be"),
        (SMALL, {"q": np.nan}, "q must be"),
        (SMALL, {"eps": 1}, "below 1"),
        (SMALL, {"eps": -0.1}, "eps must be"),
        (SMALL, {"time_limit": -1}, "time_limit must be"),
        (SMALL, {"workers": 0}, "workers must be"),
        (SMALL, {"progress": "yes"}, "progress must be"),
        (SMALL, {"metric": "euclid"}, "unknown metric 'euclid'.*'haversine'"),
        (SMALL, {"objective": "sum"}, "unknown objective.*'star'"),
        (SMALL, {"method": "exact"}, "unknown method.*'greedy'"),
        (SMALL, {"p": 3}, "minkowski"),
        (SMALL, {"metric": "minkowski", "p": 0.5}, "p must be"),
        (SMALL, {"metric": "haversine"}, "two columns"),
        ([[48.9, 2.4], [40.7, -74.0]], {"metric": "haversine"}, "np.radians"),
        ([[1, 1], [0, 0]], {"metric": "cosine"}, "row 1 of X is all zeros"),
        ([[1, 2], [3]], {}, "ragged"),
        ([["1", "2"], ["3", "4"]], {}, "text"),
        ([[1, None], [3, 4]], {}, "missing value in row 0"),
        ([1j, 2], {}, "complex"),
        ({1, 2}, {}, "one row per point"),
        (np.zeros((3, 2, 2)), {}, "reshape"),
        (np.zeros((3, 0)), {}, "no columns"),
        ([2**60, 2**60 + 1], {}, "rounded"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 4), {}, "masked value in row 1"),
        (pd.DataFrame({"x": [1, 2], "name": ["a", "b"]}), {}, "column 'name' holds text"),
        (pl.DataFrame({"x": [1, 2], "name": ["a", "b"]}), {}, "column 'name' holds text"),
        (pd.DataFrame({"x": [1, 2], "day": pd.to_datetime([1, 2])}), {}, "column 'day' holds datetime"),
        (pd.DataFrame({"x": [1, 2], "y": pd.array([1, None])}), {}, "row 1, column 'y'.*missing"),
        (pl.DataFrame({"x": [1, 2], "y": [1, None]}), {}, "row 1, column 'y'.*missing"),
        (SMALL, {"metric": "precomputed"}, "n x n"),
        ([1, 2], {"metric": "precomputed"}, "upper entries"),
        ([[0, 1], [2, 0]], {"metric": "precomputed"}, "not symmetric"),
        ([[0, 1, 1e12], [9, 0, 1], [1e12, 1, 0]], {"metric": "precomputed"}, "not symmetric"),
        ([[0, -1], [-1, 0]], {"metric": "precomputed"}, "row 0, column 1.*not negative"),
        ([[0, np.nan, 1], [1, 0, 1], [1, 1, 0]], {"metric": "precomputed"}, "nan in row 0"),
        ([[1, 0.5], [0.5, 1]], {"metric": "precomputed"}, "similarities"),
        (scipy.sparse.eye_array(3), {"metric": "chebyshev"}, "toarray"),
        (scipy.sparse.csr_array([[1, 0], [0, 0]]), {"metric": "cosine"}, "row 1 of X is all zeros"),
        (scipy.sparse.csr_array([[1, 0], [0, np.nan]]), {}, "row 1"),
    ],
)
def test_refusals(X, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        divmax.select(X, **{"k": 2} | options)


@pytest.mark.usefixtures("miniature")
@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine"])
@pytest.mark.parametrize("eps", [None, 0])
def test_sparse_against_brute_force(metric, eps):
    for seed in range(24):
        rng, objective, q = np.random.default_rng(seed), OBJECTIVES[seed % 3], 1 + seed % 4 // 3
        X = ((rng.random((30, 20)) - seed % 2 * 0.5) * (rng.random((30, 20)) < 0.2)).astype(["f4", "f8"][seed // 12])
        X[np.arange(30), rng.integers(20, size=30)] = 1
        form = (scipy.sparse.csr_array, scipy.sparse.csc_matrix, scipy.sparse.coo_array, scipy.sparse.lil_array)[
            seed % 4
        ]
        D = matrix_of(X, metric, q)
        result = divmax.select(form(X), 3, metric=metric, q=q, objective=objective, eps=eps)
        assert_true(result, 3, value_of(D, result.indices, objective), optimum(D, 3, objective), eps)


def test_sparse_rows_stay_sparse_and_unchanged():
    n, columns = 5000, np.random.default_rng(0).integers(1 << 40, size=400)
    picks = columns[np.random.default_rng(1).integers(400, size=6 * n)]  # unsorted, with repeats
    X = scipy.sparse.csr_array((np.ones(6 * n), picks.copy(), np.arange(n + 1) * 6), shape=(n, 1 << 40))
    result = divmax.select(X, 10, metric="cosine")
    assert (result.value, result.status) == (pytest.approx(45), "optimal")
    assert (X.indices == picks).all()
