"""Sparse rows, never made dense."""

import math

import numpy as np

from divmax._common.arrays import ROUNDOFF, Array, Floats, rank_in_runs, run_starts
from divmax._core.distance.indexed import SparseFormula, SparseMetric, row_lengths
from divmax._core.distance.metric import Metric
from divmax._core.filter.cascade import Clusters
from divmax._input.sparse import Csr
from divmax._spaces.directions import cosine_ceiling, refuse_zero_vector
from divmax._spaces.geometry import Geometry, as_floats
from divmax._spaces.metrics import ONLY_ZERO_COUNTS

# How each metric is summed, and the power of that sum which it is.
SPARSE_METRICS = {
    "euclidean": (SparseFormula.SQUARES, 0.5),
    "sqeuclidean": (SparseFormula.SQUARES, 1),
    "cosine": (SparseFormula.SQUARES, 1),
    "cityblock": (SparseFormula.DIFFERENCES, 1),
    "jaccard": (SparseFormula.OVER_LARGER, 1),
    "tanimoto": (SparseFormula.OVER_LARGER, 1),
    "dice": (SparseFormula.OVER_SUMS, 1),
    "braycurtis": (SparseFormula.OVER_SUMS, 1),
}


class SparseRows(Geometry):
    def __init__(self, X: Csr, metric: str, q: float) -> None:
        if metric not in SPARSE_METRICS:
            raise ValueError(f"a sparse X needs one of the metrics {tuple(SPARSE_METRICS)}; or pass X.toarray()")
        self.n, dimension, (formula, exponent) = len(X.starts) - 1, X.width, SPARSE_METRICS[metric]
        self.starts, self.columns = X.starts, X.columns
        self.values = np.ascontiguousarray(as_floats(X.values[:, None])[:, 0])
        if dimension > 2 * len(X.values) + (1 << 20):  # a screen's centre is dense, so drop the empty columns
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
        if metric in ONLY_ZERO_COUNTS:
            self.values = (self.values != 0).astype(np.float32)
        signed, share = self.values.min(initial=0) < 0, formula in (SparseFormula.OVER_LARGER, SparseFormula.OVER_SUMS)
        if signed and share:
            row = np.searchsorted(self.starts, self.values.argmin(), "right") - 1
            raise ValueError(f"X has a negative number in row {row}; this metric is for counts and amounts")
        self.scales = 1 / lengths if self.cosine else np.ones(self.n)
        arrays = self.starts, self.columns, self.values, self.scales
        kernel = SparseMetric(*arrays, q * exponent, 0.5 if self.cosine else 1, formula)
        super().__init__(kernel, SparseMetric(*arrays, 1 / kernel.degree, 1, formula))
        self.dimension, self.negative_type = dimension, q * exponent <= 1
        longest = 1.0 if self.cosine else float(lengths.max(initial=0))
        if formula == SparseFormula.SQUARES:
            # Vectors without negative entries are at most a right angle apart.
            widest = longest * (2 if signed else math.sqrt(2))
        else:
            widest = 2 * longest * math.sqrt(np.diff(self.starts).max(initial=0))
        if share and longest > 1e280:
            raise ValueError("the sums of some rows of X would overflow; scale the data down")
        self.check_scale(*((1, 1) if share else (longest, max(2 * longest, widest))))
        self.diameter = self.lift(1 if share else widest)

    def separating(self) -> Metric:
        return SparseMetric(self.starts, self.columns, self.values, self.scales, 1, 1, SparseFormula.DIFFERENCES)

    def resolution(self, records: Array) -> float:
        if self.kernel.radial:
            smallest = float(np.abs(self.values).min(initial=np.inf, where=self.values != 0))
            return ROUNDOFF * min(smallest * float(self.scales.min()), 1)
        return super().resolution(records)

    def screens(self, support: Array, weights: Floats, *, rough: bool = False) -> list[Clusters]:
        if not self.obeys_jensen:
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
