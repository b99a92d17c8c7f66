"""Optima beyond brute force, against an exact solver that shares nothing with divmax."""

import numpy as np
import pytest
from reference import matrix_of, value_of
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import squareform

import divmax


def solve(objective, rows, upper, n, k):
    """The best k of n binary variables, which continuous ones may follow; None if there are none."""
    binary = np.arange(len(objective)) < n
    constraints = [LinearConstraint(binary[None] * 1.0, k, k), LinearConstraint(rows, -np.inf, upper)]
    bounds = Bounds(0, np.where(binary, 1, np.inf))
    result = milp(-objective, constraints=constraints, integrality=binary, bounds=bounds, options={"mip_rel_gap": 0})
    assert result.status in (0, 2), result.message
    return np.flatnonzero(result.x[:n] > 0.5) if result.success else None


def by_tangent_cuts(D, k):
    """Exact for negative type: look for a set that no earlier set's tangent rules out, until there is none."""
    members, tangents, values = np.arange(k), [], []
    while members is not None:
        tangents.append(D[members].sum(axis=0))
        values.append(value_of(D, members))
        needed = np.array(values) + max(values) * (1 + 1e-7)
        members = solve(np.mean(tangents, axis=0), -np.array(tangents), -needed, len(D), k)
    return max(values)


def by_linearising(D, k):
    """Exact for any matrix: w[i] is at most the potential of i, and 0 unless i is chosen."""
    n = len(D)
    rows = np.block([[-D, np.eye(n)], [-np.diag(np.sort(D)[:, 1 - k :].sum(axis=1)), np.eye(n)]])
    return value_of(D, solve(np.repeat([0, 0.5], n), rows, 0, n, k))


@pytest.mark.parametrize(
    ("n", "d", "k", "metric"),
    [(90, 2, 45, "euclidean"), (50, 3, 25, "euclidean"), (40, 6, 24, "euclidean"), (60, 3, 30, "cityblock")],
)
def test_negative_type(n, d, k, metric):
    X = np.random.default_rng(n).standard_normal((n, d))
    D = matrix_of(X, metric)
    best = by_tangent_cuts(D, k)
    for result in (divmax.select(X, k, metric=metric, eps=0), divmax.select(D, k, metric="precomputed", eps=0)):
        assert result.status == "optimal"
        assert result.value == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("seed", range(2))
def test_any_matrix(seed):
    D = squareform(np.random.default_rng(seed).random(26 * 25 // 2) ** 16 * 1000).round()
    result = divmax.select(D, 12, metric="precomputed", eps=0)
    assert result.status == "optimal"
    assert result.value == pytest.approx(by_linearising(D, 12), rel=1e-7)
