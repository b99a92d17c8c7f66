"""Euclidean distance after a linear map that depends on all the data. Rows are mapped a block at a time."""

from functools import partial
from typing import NamedTuple

import numpy as np

from divmax._common.arrays import Array, Floats
from divmax._common.blas import one_blas_thread
from divmax._core.distance.whitening import whiten
from divmax._input.tables import Table
from divmax._spaces.coordinates import Norm

DEPENDENT = 1e-11  # a column with no more than this share of its variance of its own is a combination of others
NEARLY_DEPENDENT = 1e-3  # below this share, as beside a far outlier, the covariance is worth a second pass


class Moments(NamedTuple):
    size: int
    mean: Floats
    scatter: Floats
    low: Array
    high: Array


class Standardised(Norm):
    """Each column counts by its standard deviation, or with `jointly` all count by their covariance, as in SciPy."""

    recodes = True

    def __init__(self, table: Table, q: float, *, jointly: bool) -> None:
        super().__init__(table.width, q, 2)
        self.columns, n = table.columns, table.rows.shape[0]
        self.origin, self.deviations, self.factor = np.zeros(table.width), np.ones(table.width), None
        if n < 2:
            return
        parts = table.map(partial(_moments, self, jointly))
        counts, means = np.array([[part.size] for part in parts]), np.array([part.mean for part in parts])
        # Rows are measured from the corner of their box nearest to 0, or from 0 where the box holds it. That takes away
        # an offset. Unlike the mean, which one outlier drags away, it never makes a number larger, and so coarser.
        lows, highs = np.array([part.low for part in parts]), np.array([part.high for part in parts])
        self.origin = np.clip(0.0, lows.min(axis=0), highs.max(axis=0))
        mean = means[0] + (counts * (means - means[0])).sum(axis=0) / n
        with np.errstate(over="ignore", invalid="ignore"):
            scatter = sum(part.scatter for part in parts) + _scatter(np.sqrt(counts) * (means - mean), jointly)
        variances = (scatter.diagonal() if jointly else scatter) / (n - 1)
        for j in np.flatnonzero(~((variances > 1e-280) & (variances < np.inf))).tolist():
            why = "is constant; drop it" if variances[j] == 0 else "would overflow or underflow; scale it"
            raise ValueError(f"the metric divides by each column's variance, but {table.column(j)} of X {why}")
        self.deviations = np.sqrt(variances)
        if jointly:
            with one_blas_thread(table.width):
                self.factor = _cholesky(scatter / np.outer(self.deviations, self.deviations) / (n - 1), table)
                if self.factor.diagonal().min() ** 2 < NEARLY_DEPENDENT:
                    # The scatter squares the condition number. That of the mapped rows is near 1, so its factor
                    # restores the digits lost (Cholesky QR, done twice).
                    scatters = table.map(partial(_mapped_scatter, self, self.encode(mean[None])))
                    self.factor = _cholesky(np.sum(scatters, axis=0) / (n - 1), table) @ self.factor

    def encode(self, block: Array) -> Array:
        rows = np.subtract(block, self.origin, dtype=np.float64, order="C")
        rows /= self.deviations
        if self.factor is not None:
            whiten(rows, self.factor)
        return rows

    def check_extent(self, extent: float) -> None:
        super().check_extent(1)


def _moments(geometry: Norm, jointly: bool, block: Array, start: int) -> Moments:
    """Measuring from the first row keeps a constant column at exactly 0."""
    geometry.inspect(block, start, np.zeros(block.shape[1]))
    with np.errstate(over="ignore", invalid="ignore"):
        rows = np.subtract(block, block[0], dtype=np.float64)
        rows -= (mean := rows.mean(axis=0))
        return Moments(len(rows), block[0] + mean, _scatter(rows, jointly), *_extremes(block))


def _extremes(block: Array) -> tuple[Array, Array]:
    """Each column's least and largest value, or any values on both sides of 0, which give the same origin."""
    low, high = block[:64].min(axis=0), block[:64].max(axis=0)
    if (low <= 0).all() and (high >= 0).all():
        return low, high
    whole, width = len(block) - len(block) % 64, block.shape[1]
    if whole and width < 64:  # NumPy is slow on narrow rows, so 64 are taken as one
        wide = block[:whole].reshape(-1, 64 * width)
        block = np.vstack((wide.min(axis=0).reshape(64, width), wide.max(axis=0).reshape(64, width), block[whole:]))
    return block.min(axis=0), block.max(axis=0)


def _scatter(rows: Floats, jointly: bool) -> Floats:
    if not jointly:
        return np.square(rows).sum(axis=0)
    with one_blas_thread(max(rows.shape)):
        return rows.T @ rows


def _mapped_scatter(geometry: Standardised, mean: Floats, block: Array, start: int) -> Floats:
    return _scatter(geometry.encode(block) - mean, True)


def _cholesky(correlations: Floats, table: Table) -> Floats:
    upper = np.zeros(correlations.shape)
    for j in range(len(upper)):
        row = correlations[j, j:] - upper[:j, j] @ upper[:j, j:]
        if not row[0] > DEPENDENT:
            few = ", as X has no more rows than columns" * (table.rows.shape[0] <= table.width)
            raise ValueError(
                f"the covariance is singular: {table.column(j)} of X is a combination of the columns before it{few}; "
                "drop it or any far outlier, or use metric='seuclidean'"
            )
        upper[j, j:] = row / np.sqrt(row[0])
    return upper
