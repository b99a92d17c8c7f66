"""Metrics that fold the coordinates one by one: Minkowski norms, mismatches and ratios."""

from libc.math cimport fabs

from divmax._core.base.simd cimport LANES, index, inline_void, larger, power_of, simd_void, smaller
from divmax._core.distance.metric cimport Metric

cdef double LEAST = 2.3e-308  # as a divisor in place of 0, it leaves 0 / 0 at 0


cpdef enum Formula:
    CITYBLOCK
    CHEBYSHEV
    MINKOWSKI
    MISMATCH  # the share of unequal coordinates
    CANBERRA
    TANIMOTO  # the differences over the larger of each pair of coordinates, none of them negative
    BRAYCURTIS  # the differences over the sums; the square of a metric
    GOWER  # the mean difference, each at most 1, over the coordinates that are NaN in neither


cdef inline inline_void fold(
    Formula formula, double parameter, const double* query, const double* tile, index width, int lanes, double* out
) noexcept nogil:
    """Distances from `query` to the `lanes` points of one tile."""
    cdef double sums[LANES]
    cdef double tops[LANES]
    cdef double gap
    cdef index j
    cdef int i
    for i in range(lanes):
        sums[i] = tops[i] = 0
    if formula == CITYBLOCK:
        for j in range(width):
            for i in range(lanes):
                sums[i] += fabs(tile[j * lanes + i] - query[j])
    elif formula == MISMATCH:
        for j in range(width):
            for i in range(lanes):
                sums[i] += 1.0 if tile[j * lanes + i] != query[j] else 0.0
        for i in range(lanes):
            sums[i] /= parameter
    elif formula == CANBERRA:
        for j in range(width):
            for i in range(lanes):
                gap = fabs(tile[j * lanes + i] - query[j])
                sums[i] += gap / larger(fabs(tile[j * lanes + i]) + fabs(query[j]), LEAST)
    elif formula == TANIMOTO or formula == BRAYCURTIS:
        for j in range(width):
            for i in range(lanes):
                sums[i] += fabs(tile[j * lanes + i] - query[j])
                tops[i] += tile[j * lanes + i] + query[j]
        for i in range(lanes):
            sums[i] /= larger(0.5 * (tops[i] + sums[i]) if formula == TANIMOTO else tops[i], LEAST)
    elif formula == GOWER:
        for j in range(width):
            for i in range(lanes):
                gap = fabs(tile[j * lanes + i] - query[j])
                sums[i] += smaller(larger(gap, 0), 1)  # a comparison with NaN is false, which gives 0
                tops[i] += 1.0 if gap == gap else 0.0
        for i in range(lanes):
            sums[i] /= larger(tops[i], 1)
    elif formula == CHEBYSHEV or formula == MINKOWSKI:
        for j in range(width):
            for i in range(lanes):
                tops[i] = larger(tops[i], fabs(tile[j * lanes + i] - query[j]))
        if formula == CHEBYSHEV:
            for i in range(lanes):
                sums[i] = tops[i]
        else:
            # Dividing by the largest difference first keeps a large p from overflowing.
            for j in range(width):
                for i in range(lanes):
                    sums[i] += power_of(fabs(tile[j * lanes + i] - query[j]) / (tops[i] + 1e-300), parameter)
            for i in range(lanes):
                sums[i] = tops[i] * power_of(sums[i], 1 / parameter)
    for i in range(lanes):
        out[i] = sums[i]


cdef simd_void fold_tiles(
    Formula formula, double parameter, const double* query, const double* tiles, index ntiles, index width,
    double* out
) noexcept nogil:
    cdef index tile
    for tile in range(ntiles):
        fold(formula, parameter, query, tiles + tile * width * LANES, width, LANES, out + tile * LANES)


cdef simd_void fold_pair(
    Formula formula, double parameter, const double* a, const double* b, index width, double* out
) noexcept nogil:
    fold(formula, parameter, a, b, width, 1, out)


cdef class Coordinatewise(Metric):
    """`parameter` is p for MINKOWSKI, and the number of coordinates for MISMATCH."""

    cdef Formula formula
    cdef double parameter

    def __init__(self, index width, double exponent, Formula formula, double parameter=0):
        per_coordinate = 10 if formula == MINKOWSKI else 0.15 if formula in (CITYBLOCK, CHEBYSHEV) else 0.3
        super().__init__(width, exponent, degree=2 if formula == BRAYCURTIS else 1, cost=1 + per_coordinate * width)
        self.formula, self.parameter, self.boxed = formula, parameter, formula in (CITYBLOCK, CHEBYSHEV, MINKOWSKI)
        if not self.boxed and formula != MISMATCH:  # a quotient of two rounded numbers
            self.rounding *= 2
        if formula == MINKOWSKI:
            self.rounding += 4e-13 * exponent

    cdef int rdist(self, const double* query, const double* tiles, index ntiles, double* out) except -1 nogil:
        fold_tiles(self.formula, self.parameter, query, tiles, ntiles, self.width, out)
        return 0

    cdef double rdist_pair(self, const double* a, const double* b) except -1 nogil:
        cdef double value
        fold_pair(self.formula, self.parameter, a, b, self.width, &value)
        return value
