"""What each metric claims of itself, and what it refuses. `tests/api` checks their values and bounds."""

import datetime

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reference import instance, matrix_of

import divmax
from divmax._spaces import make_space

RNG = np.random.default_rng(0)


def test_claims_of_negative_type_and_of_the_triangle_inequality():
    seen = set()
    for seed in range(400):
        X, options, D = instance(seed, (10, 25))
        space = make_space(X, options["metric"], options.get("p"), options["q"], 1)
        centring, d = np.eye(len(D)) - 1 / len(D), space.underlying().matrix()
        assert not space.geometry.negative_type or np.linalg.eigvalsh(centring @ D @ centring)[-1] <= 1e-9 * D.max()
        assert not space.geometry.triangle or (d[:, None] <= d[:, :, None] + d[None] + 1e-9 * d.max()).all()
        assert D.max() <= space.geometry.diameter * (1 + 1e-9)
        seen.add(options["metric"])
    assert len(seen) == 19


def test_names_in_any_case():
    X = RNG.random((9, 3))
    assert divmax.diversity(X, metric="CityBlock") == divmax.diversity(X, metric="L1")
    assert divmax.select_stream([X], 2, metric="Cosine").value == divmax.select(X, 2, metric="cosine").value


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis", "correlation"])
def test_linear_maps_in_blocks_and_on_dask(metric, monkeypatch):
    monkeypatch.setattr("divmax._input.tables.BLOCK_ENTRIES", 200)
    monkeypatch.setattr("divmax._spaces.source.COPY_BYTES", 0)
    X, some = RNG.standard_normal((500, 4)) @ RNG.random((4, 4)) + 1e4, np.arange(0, 500, 9)
    expected = matrix_of(X, metric)[np.ix_(some, some)].sum() / 2
    for form in (X, dask.array.from_array(X, (70, 3))):
        assert divmax.diversity(form, some, metric=metric) == pytest.approx(expected, rel=1e-8)


TABLE = {
    "height": [1.0, 3.0, None, 2.0],
    "stamp": [2**60, 2**60 + 4, 2**60 + 1, 2**60 + 2],
    "colour": ["red", None, "red", "blue"],
    "wild": [True, False, None, True],
    "born": [datetime.date(2020, 1, 1), None, datetime.date(2020, 1, 5), datetime.date(2020, 1, 2)],
    "same": [7, 7, 7, 7],
}


@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        lambda table: pd.DataFrame(table).convert_dtypes().astype({"colour": "category", "born": "M8[s]"}),
        pl.DataFrame,
        lambda table: pl.DataFrame(table).cast({"colour": pl.Categorical}),
        pa.table,
        lambda table: [list(row) for row in zip(*table.values(), strict=True)],
    ],
)
def test_gower_on_mixed_tables(make):
    expected = {(0, 1): 3 / 4, (0, 2): 1.25 / 4, (0, 3): 2.25 / 6, (1, 2): 0.75 / 2, (1, 3): 2 / 4, (2, 3): 2 / 4}
    for pair, distance in expected.items():
        assert divmax.diversity(make(TABLE), pair, metric="gower") == pytest.approx(distance)


def test_gower_takes_numbered_categories_as_categories():
    assert divmax.diversity(pd.DataFrame({"c": pd.Categorical([1, 2, 9])}), metric="gower") == 3


@pytest.mark.parametrize("objective", ["clique", "star", "edge"])
def test_gower_with_gaps_on_many_points(objective):
    X = RNG.random((20_000, 3))
    X[::3, 1] = np.nan
    result = divmax.select(X, 10, metric="gower", objective=objective)
    assert divmax.select(X[:300], 10, metric="gower", objective=objective).value <= result.upper_bound < np.inf


COLUMNS = pd.DataFrame(RNG.random((9, 2)), columns=["a", "b"])


@pytest.mark.parametrize(
    ("X", "metric", "message"),
    [
        (COLUMNS.assign(c=0.1), "seuclidean", "column 'c' of X is constant"),
        (COLUMNS.assign(c=COLUMNS.a - COLUMNS.b), "mahalanobis", "singular: column 'c'"),
        (RNG.random((3, 5)), "mahalanobis", "no more rows than columns"),
        ([[1, 2], [np.nan, 3], [0, 1]], "mahalanobis", "row 1, column 0"),
        ([[1, 2, 3], [0.1, 0.1, 0.1]], "correlation", "row 1 of X is constant"),
        ([[1, 2], [0, 0]], "angular", "row 1 of X is all zeros"),
        ([[1, 2], [3, -1]], "tanimoto", "row 1, column 1, which is negative"),
        ([[1, 2], [-3, 1]], "braycurtis", "row 1, column 0, which is negative"),
        ([[1, None], [None, 2], [3, 4]], "gower", "rows . and . of X have no column"),
        ([[1, 2], [None, None]], "gower", "row 1 of X has no known value"),
        ([[1, 2], [np.inf, 3]], "gower", "infinity in row 1, column 0"),
    ],
)
def test_refusals(X, metric, message):
    with pytest.raises(ValueError, match=message):
        divmax.select(X, 2, metric=metric)


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis", "gower"])
def test_a_stream_refuses_what_needs_all_the_data(metric):
    with pytest.raises(ValueError, match="scale the chunks yourself"):
        divmax.select_stream([np.eye(3)], 2, metric=metric)
