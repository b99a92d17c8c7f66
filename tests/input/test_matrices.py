"""Distance matrices as they are computed."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from reference import matrix_of
from scipy.spatial.distance import pdist

import divmax
from divmax._bounds.shift import some_shift, uniform_shift

RNG = np.random.default_rng(0)
X = RNG.standard_normal((300, 5))
D, NAMES, N = matrix_of(X), [f"s{i}" for i in range(300)], 300
BELOW = np.tri(N, k=-1, dtype=bool)

FORMS = {
    "lower": lambda: np.tril(D),
    "upper": lambda: np.triu(D),
    "lower, NaN elsewhere": lambda: np.where(BELOW, D, np.nan),
    "upper, NaN below": lambda: np.where(BELOW, np.nan, D),
    "infinite diagonal": lambda: D + np.diag(np.full(N, np.inf)),
    "ragged lower": lambda: [list(D[i, :i]) for i in range(N)],
    "ragged lower without the empty row": lambda: [D[i, :i] for i in range(1, N)],
    "ragged lower with the diagonal": lambda: [D[i, : i + 1] for i in range(N)],
    "ragged upper": lambda: [D[i, i + 1 :] for i in range(N)],
    "ragged upper with the diagonal": lambda: [list(D[i, i:]) for i in range(N)],
    "columns sorted": lambda: pd.DataFrame(D, NAMES, NAMES).sort_index(axis=1),
    "a triangle, columns sorted": lambda: pd.DataFrame(np.tril(D), NAMES, NAMES).sort_index(axis=1),
    "numbered rows, named columns": lambda: pd.DataFrame(D, columns=map(str, range(N))).sort_index(axis=1),
    "labels in a column": lambda: pl.DataFrame({"id": NAMES} | dict(sorted(zip(NAMES, D, strict=True)))),
    "an object with data": lambda: SimpleNamespace(data=D, ids=NAMES),
    "an object with a triangle": lambda: SimpleNamespace(matrix=[list(D[i, : i + 1]) for i in range(N)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    walk, expected = divmax.farthest_points(FORMS[form](), N, metric="precomputed"), divmax.farthest_points(X, N)
    assert np.array_equal(walk.indices, expected.indices)
    assert walk.distances == pytest.approx(expected.distances)


@pytest.mark.parametrize("root", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_noise_of_float32_inner_products_off_the_origin(root, dtype):
    points = (np.r_[X, X[:30]] + 60).astype(np.float32)
    squares = np.square(points).sum(axis=1)
    noisy = (
        squares[:, None]
        - 2 * points @ np.nextafter(points, np.float32(np.random.default_rng(1).choice([0, 99], points.shape))).T
        + squares
    )
    assert noisy.min() < 0 < np.abs(noisy - noisy.T).max()
    noisy = (np.sqrt(noisy.clip(0)) if root else noisy).astype(dtype)
    before, expected = noisy.copy(), divmax.select(X, 5, q=1 if root else 2).value
    assert divmax.select(noisy, 5, metric="precomputed").value == pytest.approx(expected, rel=2e-3)
    assert np.array_equal(noisy, before)


def test_tiny_negatives_count_as_zero():
    assert divmax.diversity([[0, -1e-9, 1], [-1e-9, 0, 1], [1, 1, 0]], [0, 1], metric="precomputed", q=1.5) == 0


HOLED = np.tril(D)
HOLED[280, 3] = np.nan


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (1 - matrix_of(X, "cosine"), "similarity"),
        (np.tril(np.exp(-D)), "similarity"),
        (np.eye(4), "similarity"),
        ([np.exp(-D[i, : i + 1]) for i in range(9)], "similarity"),
        (D * (1 + 1e-4 * BELOW), "not symmetric"),
        ((D * (1 + 0.05 * BELOW)).astype(np.float32), "not symmetric"),
        (np.round(D * 1000) + BELOW, "not symmetric"),
        (HOLED, "nan in row 280, column 3"),
        (D - 1 + np.eye(N), "not negative"),
        ([[1], [1, 2, 3], [1, 2]], "ragged"),
    ],
)
def test_refusals(matrix, message):
    with pytest.raises(ValueError, match=message):
        divmax.select(matrix, 2, metric="precomputed")


@pytest.mark.parametrize("q", [1, 2, 3])
def test_the_shift_by_cholesky_is_valid_and_near_the_best(q):
    matrix = matrix_of(RNG.standard_normal((700, 3)), q=q)
    best, noise = min(uniform_shift(matrix), 0), 1e-9 * matrix.sum(axis=1).max()
    assert 1.6 * best - noise <= some_shift(matrix.copy()) <= best + noise / 1000


def test_a_large_matrix_is_tested_with_eps_and_within_the_time_limit(monkeypatch):
    monkeypatch.setattr("divmax._spaces.matrix.Precomputed.matrix_limit", 100)
    flat = pdist(RNG.standard_normal((1800, 8)))
    assert divmax.select(flat, 50, metric="precomputed").gap > 0.05
    assert divmax.select(flat, 50, metric="precomputed", eps=2e-3).gap <= 2e-3
    with pytest.warns(divmax.GapWarning):
        assert divmax.select(flat, 50, metric="precomputed", eps=2e-3, time_limit=0).gap > 0.05
