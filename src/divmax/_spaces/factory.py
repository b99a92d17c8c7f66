"""Choosing the geometry and the source for an input."""

import sys
from typing import Any

import numpy as np

from divmax._input.arguments import choice, number
from divmax._input.reading import as_numbers, as_rows, column_names
from divmax._spaces.coordinates import ALIASES, METRICS, Numeric
from divmax._spaces.function import Callback
from divmax._spaces.matrix import Precomputed
from divmax._spaces.source import ArraySource, Clock
from divmax._spaces.space import Space
from divmax._spaces.sparse import SparseRows


def read_metric(metric: Any, p: Any) -> tuple[Any, float]:
    """The metric's main name, or the function; and p, which is 2 by default."""
    if not callable(metric):
        name = choice("metric", metric, [*METRICS, "precomputed", *ALIASES])
        metric = ALIASES.get(name, name)
    if p is not None and metric != "minkowski":
        raise ValueError("p belongs to metric='minkowski'; to raise distances to a power, use q")
    return metric, 2.0 if p is None else number("p", p, 1, finite=False)


def row_geometry(rows: Any, metric: str, p: float, q: float, columns: list[Any] | None = None) -> Numeric:
    geometry = METRICS[metric](rows, q, p)
    geometry.columns = columns
    return geometry


def make_space(X: Any, metric: Any, p: Any, q: Any, workers: int) -> Space:
    """Check the input, once, and wrap it."""
    (metric, p), q = read_metric(metric, p), number("q", q, 1)
    clock = Clock(workers)
    # An instance of their classes can exist only if these packages have been imported.
    if "dask.array" in sys.modules and isinstance(X, sys.modules["dask.array"].Array):
        from divmax._spaces.dask import DaskSource, check_array

        if callable(metric) or metric == "precomputed":
            raise ValueError("a Dask array needs a named metric on its rows; or pass X.compute()")
        check_array(X)
        rows = as_rows(X)
        geometry = row_geometry(rows, metric, p, q)
        return Space(geometry, DaskSource(rows, geometry), clock)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(X):
        return _indexed(SparseRows(X, metric, q), clock)
    if callable(metric):
        return _indexed(Callback(X, metric, q), Clock(1))
    if metric == "precomputed":
        return _indexed(Precomputed(as_numbers(X), q), clock)
    rows = as_rows(as_numbers(X))
    geometry = row_geometry(rows, metric, p, q, column_names(X))
    return Space(geometry, ArraySource.checked(rows, geometry, clock), clock)


def _indexed(geometry: SparseRows | Callback | Precomputed, clock: Clock) -> Space:
    """A space whose records are the points' own numbers."""
    return Space(geometry, ArraySource(np.arange(geometry.n, dtype=np.float64)[:, None]), clock)
