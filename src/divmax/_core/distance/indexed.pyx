"""Metrics whose records are indices into data that they hold: matrices, sparse rows, a Python function."""

from libc.math cimport NAN, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from divmax._core.base.simd cimport index, larger, real
from divmax._core.distance.metric cimport Block, Metric

import numpy as np

ctypedef fused column:
    int32_t
    int64_t


cdef class MatrixMetric(Metric):
    """Entries of a square or condensed float32 or float64 matrix, read in place, to a power."""

    cdef object array
    cdef const char* data
    cdef index n, row_step, column_step
    cdef bint single, square

    def __init__(self, array, index n, double exponent, Metric origin=None):
        """With an `origin`, the entries are that metric's reduced distances."""
        super().__init__(1, exponent, cost=6)
        if origin is not None:
            self.factor, self.degree, self.rounding = origin.factor, origin.degree, origin.rounding
        self.tiled = False
        self.array, self.n, self.single, self.square = array, n, array.itemsize == 4, array.ndim == 2
        self.data = <const char*><size_t>array.__array_interface__["data"][0]
        self.row_step, self.column_step = array.strides[0], array.strides[array.ndim - 1]

    cdef double rdist_pair(self, const double* a, const double* b) except -1 nogil:
        # Only the upper triangle is read, so that rounding noise in a matrix cannot make it asymmetric.
        cdef index i = <index>min(a[0], b[0]), j = <index>max(a[0], b[0])
        cdef const char* entry
        if i == j:
            return 0
        if self.square:
            entry = self.data + i * self.row_step + j * self.column_step
        else:
            entry = self.data + (self.n * i - i * (i + 1) // 2 + j - i - 1) * self.column_step
        # Nor can it make a distance negative.
        return larger((<const float*>entry)[0] if self.single else (<const double*>entry)[0], 0)


cpdef enum SparseFormula:
    SQUARES
    DIFFERENCES
    OVER_LARGER  # Tanimoto's, for values that are not negative
    OVER_SUMS  # Bray and Curtis's, likewise; the square of a metric


cdef struct CsrView:
    const index* starts
    const void* columns
    const void* values
    const double* scales
    SparseFormula sum


cdef double merged(CsrView m, const column* columns, const real* values, index a, index b) noexcept nogil:
    cdef index i = m.starts[a], j = m.starts[b], i_end = m.starts[a + 1], j_end = m.starts[b + 1]
    cdef double total = 0, mass = 0, x, y, scale_a = m.scales[a], scale_b = m.scales[b]
    cdef bint left, right
    while i < i_end and j < j_end:
        # Which row is ahead is unpredictable, so select by arithmetic and not by branching.
        left, right = columns[i] <= columns[j], columns[j] <= columns[i]
        x, y = left * (scale_a * values[i]), right * (scale_b * values[j])
        total += (x - y) * (x - y) if m.sum == SQUARES else fabs(x - y)
        mass += x + y
        i += left
        j += right
    if j < j_end:
        i, i_end, scale_a = j, j_end, scale_b
    for j in range(i, i_end):
        x = scale_a * values[j]
        total += x * x if m.sum == SQUARES else fabs(x)
        mass += x
    if m.sum < OVER_LARGER or total == 0:
        return total
    return total / (0.5 * (mass + total) if m.sum == OVER_LARGER else mass)


cdef double centre_square(
    CsrView m, const column* columns, const real* values, index row, const double* centre, double norm
) noexcept nogil:
    cdef double value, product = 0, square = 0
    cdef index i
    for i in range(m.starts[row], m.starts[row + 1]):
        value = m.scales[row] * values[i]
        product += value * centre[columns[i]]
        square += value * value
    # The subtraction may cancel, so pay for the rounding error of its terms.
    return (square + norm) * (1 + (m.starts[row + 1] - m.starts[row] + 16) * 2.0 ** -51) - 2 * product


cdef class SparseMetric(Metric):
    """(factor * a `sum`) ** exponent between scaled rows of a CSR matrix with sorted, distinct columns."""

    cdef object arrays
    cdef CsrView m
    cdef bint single, short

    def __init__(self, starts, columns, values, scales, double exponent, double factor=1, SparseFormula sum=SQUARES):
        degree = 2 if sum in (SQUARES, OVER_SUMS) else 1
        super().__init__(1, exponent, factor, degree, 10 + 8.0 * len(values) / max(len(scales), 1))
        self.rounding *= 1 + np.diff(starts).max(initial=0) / (4 if sum < OVER_LARGER else 2)
        self.radial, self.tiled, self.m.sum = sum == SQUARES, False, sum
        self.arrays = starts, columns, values, scales
        self.single, self.short = values.itemsize == 4, columns.itemsize == 4
        self.m.starts = <const index*><size_t>starts.ctypes.data
        self.m.columns = <const void*><size_t>columns.ctypes.data
        self.m.values = <const void*><size_t>values.ctypes.data
        self.m.scales = <const double*><size_t>scales.ctypes.data

    cdef double rdist_pair(self, const double* a, const double* b) except -1 nogil:
        cdef CsrView m = self.m
        cdef index i = <index>a[0], j = <index>b[0]
        if self.short and self.single:
            return merged(m, <const int32_t*>m.columns, <const float*>m.values, i, j)
        if self.short:
            return merged(m, <const int32_t*>m.columns, <const double*>m.values, i, j)
        if self.single:
            return merged(m, <const int64_t*>m.columns, <const float*>m.values, i, j)
        return merged(m, <const int64_t*>m.columns, <const double*>m.values, i, j)

    cdef void squares(self, Block block, const double* c, double norm, double* out) noexcept nogil:
        cdef CsrView m = self.m
        cdef index i, row
        for i in range(block.count):
            row = <index>(<const double*>(block.data + i * block.step))[0]
            if self.short and self.single:
                out[i] = centre_square(m, <const int32_t*>m.columns, <const float*>m.values, row, c, norm)
            elif self.short:
                out[i] = centre_square(m, <const int32_t*>m.columns, <const double*>m.values, row, c, norm)
            elif self.single:
                out[i] = centre_square(m, <const int64_t*>m.columns, <const float*>m.values, row, c, norm)
            else:
                out[i] = centre_square(m, <const int64_t*>m.columns, <const double*>m.values, row, c, norm)


def row_lengths(const index[::1] starts not None, const real[::1] values not None):
    """The Euclidean length of each CSR row, free of overflow and underflow; NaN if a value is not finite."""
    result = np.zeros(starts.shape[0] - 1)
    cdef double[::1] out = result
    cdef double top, square
    cdef index row, i
    with nogil:
        for row in range(out.shape[0]):
            top = square = 0
            for i in range(starts[row], starts[row + 1]):
                square += <double>values[i] * values[i]
            if not 1e-280 < square < 1e280:
                square = 0
                for i in range(starts[row], starts[row + 1]):
                    top = larger(top, fabs(values[i]))
                for i in range(starts[row], starts[row + 1]):
                    square += (values[i] / (top or 1)) * (values[i] / (top or 1))
            out[row] = (top or 1) * sqrt(square)
    return result


cdef class PairCache:
    """Remembers `function(i, j)` in an open-addressing table, so that no pair is asked twice, in either order."""

    cdef object function
    cdef index n, used
    cdef index[::1] keys  # 0 marks a free slot: it is the key of (0, 0), which is never stored
    cdef double[::1] values

    def __init__(self, function, index n):
        self.function, self.n = function, n
        self.keys, self.values = np.zeros(1024, np.int64), np.empty(1024)

    cdef index slot(self, index key) noexcept:
        cdef index mask = self.keys.shape[0] - 1
        cdef index place = <index>((<uint64_t>key * <uint64_t>0x9E3779B97F4A7C15) >> 24) & mask
        while self.keys[place] and self.keys[place] != key:
            place = (place + 1) & mask
        return place

    cdef void store(self, index key, double value) noexcept:
        cdef index place = self.slot(key)
        self.keys[place], self.values[place] = key, value

    cdef double get(self, index a, index b) except -1:
        cdef index key = min(a, b) * self.n + max(a, b), place = self.slot(key)
        cdef index[::1] keys
        cdef double[::1] values
        cdef double value
        if a == b:
            return 0
        if self.keys[place]:
            return self.values[place]
        value = self.function(a, b)
        self.store(key, value)
        self.used += 1
        if 3 * self.used > 2 * self.keys.shape[0]:
            keys, values = self.keys, self.values
            self.keys, self.values = np.zeros(2 * keys.shape[0], np.int64), np.empty(2 * keys.shape[0])
            for place in range(keys.shape[0]):
                if keys[place]:
                    self.store(keys[place], values[place])
        return value

    def known(self, const index[::1] rows not None):
        """The distances from `rows` to all points, with NaN for those that were never asked for."""
        result = np.empty((rows.shape[0], self.n))
        cdef double[:, ::1] out = result
        cdef index i, j, place
        for i in range(rows.shape[0]):
            for j in range(self.n):
                place = self.slot(min(rows[i], j) * self.n + max(rows[i], j))
                out[i, j] = self.values[place] if self.keys[place] else NAN
        return result


cdef class CallableMetric(Metric):
    """A memoised Python function, to a power."""

    cdef PairCache cache

    def __init__(self, PairCache cache not None, double exponent):
        super().__init__(1, exponent, cost=200)
        self.cache, self.tiled = cache, False

    cdef double rdist_pair(self, const double* a, const double* b) except -1 nogil:
        with gil:
            return self.cache.get(<index>a[0], <index>b[0])
