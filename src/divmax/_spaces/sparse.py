"""Rows of a SciPy sparse matrix under Euclidean or cosine distance, never made dense."""

import math
from typing import Any

import numpy as np

from divmax._common.arrays import ROUNDOFF, Array, Floats, rank_in_runs, run_starts
from divmax._core.indexed import Sparse, row_lengths
from divmax._core.sieve import Clusters
from divmax._spaces.coordinates import check_scale, cosine_ceiling, refuse_zero_vector
from divmax._spaces.geometry import Geometry, as_floats

SPARSE_METRICS = ("euclidean", "sqeuclidean", "cosine")


class SparseRows(Geometry):
    def __init__(self, X: Any, metric: str, q: float) -> None:
        if metric not in SPARSE_METRICS:
            raise ValueError(f"a sparse X needs one of the metrics {SPARSE_METRICS}; or pass X.toarray()")
        if X.ndim != 2 or X.dtype.kind not in "biuf":
            raise ValueError(f"a sparse X must be a 2-D matrix of real numbers, not {X.ndim}-D {X.dtype}")
        X = X.tocsr()
        if not X.has_canonical_format:
            X = X.copy()  # summing duplicates works in place
            X.sum_duplicates()
        self.n, dimension = X.shape
        self.starts = np.ascontiguousarray(X.indptr, np.int64)
        self.columns = np.ascontiguousarray(X.indices)
        self.values = np.ascontiguousarray(as_floats(X.data[:, None])[:, 0])
        if dimension > 2 * X.nnz + (1 << 20):  # a screen's centre is dense, so drop the empty columns
            used, self.columns = np.unique(self.columns, return_inverse=True)
            dimension = len(used)
        lengths = row_lengths(self.starts, self.values)
        if not np.isfinite(lengths).all():
            raise ValueError(f"X has NaN or infinity in row {np.isfinite(lengths).argmin()}; drop or fill it")
        self.cosine = metric == "cosine"
        if self.cosine and not lengths.all():
            refuse_zero_vector(int(lengths.argmin()))
        if self.cosine and self.n and not 1e-300 < lengths.min() <= lengths.max() < 1e300:
            raise ValueError("the lengths of some rows of X overflow or underflow; scale the rows first")
        self.scales = 1 / lengths if self.cosine else np.ones(self.n)
        arrays = self.starts, self.columns, self.values, self.scales
        kernel = Sparse(*arrays, q / 2 if metric == "euclidean" else q, 0.5 if self.cosine else 1)
        super().__init__(kernel, Sparse(*arrays, 0.5))
        self.dimension = dimension
        self.negative_type = self.power <= 2
        longest = 1.0 if self.cosine else float(lengths.max(initial=0))
        check_scale(self, longest, 2 * longest)
        # Vectors without negative entries are at most a right angle apart.
        self.diameter = self.lift(longest * (math.sqrt(2) if self.values.min(initial=0) >= 0 else 2))

    def screens(self, support: Array, weights: Floats) -> list[Clusters]:
        if not self.screened:
            return []
        rows = support[:, 0].astype(np.int64)
        owner = np.repeat(np.arange(len(rows)), self.starts[rows + 1] - self.starts[rows])
        entries = self.starts[rows][owner] + rank_in_runs(run_starts(owner))
        values, shares = self.values[entries] * self.scales[rows][owner], (weights / weights.sum())[owner]
        centre = np.bincount(self.columns[entries], shares * values, max(self.dimension, 1)).astype(np.float64)
        square = float((shares * values * values).sum())
        # The rounded centre is off by at most `error` times the root of `square`.
        error = (len(rows) + 256) * ROUNDOFF
        variance = max(square - float(np.square(centre).sum()), 0) + 8 * error * square
        return [Clusters(centre[None], weights.sum(keepdims=True), np.array([1 + 4 * error]), np.array([variance]))]

    def ceiling(self, k: int, radius: float = math.inf) -> float:
        return cosine_ceiling(self, k) if self.cosine else super().ceiling(k)
