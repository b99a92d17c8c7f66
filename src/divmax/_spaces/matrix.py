"""Distances given as a square or condensed matrix."""

import math

import numpy as np

from divmax._common.arrays import Array, spaced
from divmax._core.indexed import Table
from divmax._spaces.coordinates import check_scale
from divmax._spaces.geometry import Geometry

TILE = 256


class Precomputed(Geometry):
    """Nothing is assumed of a matrix: solvers test it for negative type."""

    triangle = False
    matrix_limit = 4096

    def __init__(self, matrix: Array, q: float) -> None:
        self.n = _size(matrix)
        single = matrix.dtype.kind == "f" and matrix.itemsize <= 4
        matrix = np.require(matrix, np.float32 if single or matrix.itemsize <= 2 else np.float64, "A")
        super().__init__(Table(matrix, self.n, q), Table(matrix, self.n, 1))
        top = _check_entries(matrix)
        if matrix.ndim == 2:
            _check_square(matrix, 1e-5 if single else 1e-7)
        check_scale(self, top, top)
        self.diameter = self.lift(top)


def _size(matrix: Array) -> int:
    if matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]:
        return len(matrix)
    if matrix.ndim == 1 and (n := (1 + math.isqrt(1 + 8 * len(matrix))) // 2) * (n - 1) == 2 * len(matrix):
        return n
    raise ValueError(
        f"metric='precomputed' needs an n x n matrix, or its n(n-1)/2 upper entries, not shape {matrix.shape}"
    )


def _check_entries(matrix: Array) -> float:
    """The largest entry, once all are known to be finite and non-negative."""
    top, step = 0.0, TILE if matrix.ndim == 2 else 1 << 22
    for start in range(0, len(matrix), step):
        part = matrix[start : start + step]
        top = max(float(part.max()), top)
        if not (part.min() >= 0 and top < math.inf):
            place = np.argwhere(~((part >= 0) & (part < np.inf)))[0]
            place[0] += start
            where = f"row {place[0]}, column {place[1]}" if matrix.ndim == 2 else f"entry {place[0]}"
            raise ValueError(
                f"the matrix has {matrix[tuple(place)]} in {where}; distances must be finite and not negative "
                "(np.maximum(X, 0) removes rounding noise)"
            )
    return top


def _check_square(matrix: Array, noise: float) -> None:
    # Noise is measured against an entry itself and a typical one, so that a huge entry hides nothing.
    some = spaced(len(matrix), 64)
    sample = matrix[np.ix_(some, some)]
    typical = float(np.median(sample[sample > 0])) if sample.any() else 0.0
    if len(matrix) and (diagonal := matrix.diagonal()).max() > 1e-3 * typical:
        row = int(diagonal.argmax())
        raise ValueError(
            f"the matrix has {diagonal[row]} on the diagonal in row {row}, but a point's distance to itself is "
            "0; if these are similarities, convert them to distances first"
        )
    for i in range(0, len(matrix), TILE):
        for j in range(i, len(matrix), TILE):
            upper, lower = matrix[i : i + TILE, j : j + TILE], matrix[j : j + TILE, i : i + TILE].T
            difference = np.abs(upper - lower) - noise * upper
            if difference.max() > noise * typical:
                a, b = np.unravel_index(difference.argmax(), difference.shape)
                raise ValueError(
                    f"the matrix is not symmetric: X[{i + a}, {j + b}] is {upper[a, b]} but X[{j + b}, {i + a}] "
                    f"is {lower[a, b]}; use (X + X.T) / 2"
                )
