"""`cells` against the definition, run on a matrix of distances."""

import numpy as np
import pytest
import scipy.sparse
from reference import instance, matrix_of
from scipy.spatial import KDTree

import divmax


def assert_greedy(result, D, radius):
    centers, labels = [], []
    for point, row in enumerate(D):
        near = np.flatnonzero(row[centers] <= radius)
        labels.append(near[0] if len(near) else len(centers))
        centers += [] if len(near) else [point]
    assert result.centers.tolist() == centers
    assert result.labels.tolist() == labels
    assert result.centers.dtype == result.labels.dtype == np.int64


def radius_between_distances(D, share):
    """One that rounding cannot put on the wrong side of a distance."""
    values = np.unique(D)
    gaps = np.flatnonzero(np.diff(values) > 1e-7 * values[1:] + 1e-14 * values[-1])
    return values[gaps[int(share * len(gaps))] :][:2].mean() if len(gaps) else 1.0


@pytest.mark.parametrize("seed", range(36))
def test_every_metric_gives_the_greedy_cells(seed):
    X, options, _ = instance(seed, sizes=(400, 600))
    del options["q"]
    D = matrix_of(X, **options)
    for share in (0.0005, 0.004, 0.2):
        radius = radius_between_distances(D, share)
        assert_greedy(divmax.cells(X, radius, **options), D, radius)


@pytest.mark.parametrize("radius", [0, 1e-4, 0.004, 0.03])
@pytest.mark.parametrize("order", ["random", "sorted", "heavy tails"])
def test_many_cells(radius, order):
    rng = np.random.default_rng(0)
    X = rng.standard_t(1, (12_000, 2)) / 10 if order == "heavy tails" else rng.random((12_000, 2))
    X = X[rng.integers(len(X), size=len(X))]
    X = X[np.argsort(X[:, 0])] if order == "sorted" else X
    result = divmax.cells(X, radius)
    near = KDTree(X[result.centers]).query_ball_point(X, radius)
    assert result.labels.tolist() == [min(cells) for cells in near]
    assert (result.labels[result.centers] == np.arange(len(result.centers))).all()
    assert (result.centers[result.labels] <= np.arange(len(X))).all()


@pytest.mark.parametrize(("metric", "radius"), [("euclidean", 13**0.5), ("sqeuclidean", 13), ("cityblock", 5)])
def test_a_point_at_the_radius_joins(metric, radius):
    assert divmax.cells([[0, 0], [2, 3], [3, 3]], radius, metric=metric).labels.tolist() == [0, 0, 1]


def test_input_forms(tmp_path):
    X = np.random.default_rng(1).integers(40, size=(700, 2))
    np.save(tmp_path / "X.npy", np.asfortranarray(X.astype(np.int16)))
    for form in (X.tolist(), np.load(tmp_path / "X.npy", mmap_mode="r"), scipy.sparse.csr_array(X)):
        assert_greedy(divmax.cells(form, 1.5), matrix_of(X), 1.5)
    result = divmax.cells([complex(*row) for row in X], 1.5, metric=lambda a, b: abs(a - b))
    assert_greedy(result, matrix_of(X), 1.5)


def test_a_function_that_is_no_metric():
    x = np.random.default_rng(2).random(200)
    with pytest.warns(divmax.TriangleWarning):
        result = divmax.cells(x, 1e-4, metric=lambda a, b: (a - b) ** 2)
    assert_greedy(result, matrix_of(x, q=2), 1e-4)


def test_edges():
    assert divmax.cells(np.empty((0, 2)), 1).centers.tolist() == []
    assert divmax.cells(np.eye(5), np.inf).labels.tolist() == [0] * 5
    for radius, error in ((-1, ValueError), (np.nan, ValueError), ("1", TypeError)):
        with pytest.raises(error, match="radius"):
            divmax.cells(np.eye(2), radius)
