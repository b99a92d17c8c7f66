"""Metrics that fold the coordinates one by one: Minkowski norms, mismatches, and bit counts."""

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from divmax._core.metric cimport Metric
from divmax._core.simd cimport LANES, index, inline_void, larger, popcount, power_of, simd_void, to_bits


cpdef enum Rule:
    CITYBLOCK
    CHEBYSHEV
    MINKOWSKI
    MISMATCH  # the share of unequal coordinates
    HAMMING  # the same on packed bits
    JACCARD


cdef inline inline_void fold_bits(
    Rule rule, double size, const double* query, const double* tile, index width, int step, int lanes, double* out
) noexcept nogil:
    """Up to eight points at a time, whose counts fit in registers."""
    cdef index counts[8]
    cdef index j, either
    cdef uint64_t word
    cdef int i
    for i in range(lanes):
        counts[i] = 0
    if rule == HAMMING:
        for j in range(width):
            for i in range(lanes):
                counts[i] += popcount(to_bits(tile[j * step + i]) ^ to_bits(query[j]))
        for i in range(lanes):
            out[i] = counts[i] / size
        return
    # The first word holds the number of set bits, so the intersection gives the union too.
    for j in range(1, width):
        word = to_bits(query[j])
        if word:
            for i in range(lanes):
                counts[i] += popcount(to_bits(tile[j * step + i]) & word)
    for i in range(lanes):
        either = <index>(to_bits(query[0]) + to_bits(tile[i])) - counts[i]
        out[i] = (either - counts[i]) / larger(either, 1)


cdef inline inline_void fold(
    Rule rule, double parameter, const double* query, const double* tile, index width, int lanes, double* out
) noexcept nogil:
    """Distances from `query` to the `lanes` points of one tile."""
    cdef double sums[LANES]
    cdef double tops[LANES]
    cdef index j
    cdef int i
    for i in range(lanes):
        sums[i] = tops[i] = 0
    if rule == CITYBLOCK:
        for j in range(width):
            for i in range(lanes):
                sums[i] += fabs(tile[j * lanes + i] - query[j])
    elif rule == MISMATCH:
        for j in range(width):
            for i in range(lanes):
                sums[i] += 1.0 if tile[j * lanes + i] != query[j] else 0.0
        for i in range(lanes):
            sums[i] /= parameter
    elif rule == HAMMING or rule == JACCARD:
        for i in range(0, lanes, 8):
            fold_bits(rule, parameter, query, tile + i, width, lanes, min(lanes, 8), sums + i)
    else:
        for j in range(width):
            for i in range(lanes):
                tops[i] = larger(tops[i], fabs(tile[j * lanes + i] - query[j]))
        if rule == CHEBYSHEV:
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
    Rule rule, double parameter, const double* query, const double* tiles, index ntiles, index width,
    double* out
) noexcept nogil:
    cdef index tile
    for tile in range(ntiles):
        fold(rule, parameter, query, tiles + tile * width * LANES, width, LANES, out + tile * LANES)


cdef simd_void fold_pair(
    Rule rule, double parameter, const double* a, const double* b, index width, double* out
) noexcept nogil:
    fold(rule, parameter, a, b, width, 1, out)


cdef class Coordinates(Metric):
    """`parameter` is p for MINKOWSKI, and the number of coordinates for MISMATCH and HAMMING."""

    cdef Rule rule
    cdef double parameter

    def __init__(self, index width, double exponent, Rule rule, double parameter=0):
        per_coordinate = {MINKOWSKI: 4, HAMMING: 0.5, JACCARD: 0.4}.get(rule, 0.15)
        super().__init__(width, exponent, cost=1 + per_coordinate * width)
        self.rule, self.parameter = rule, parameter
        if rule == MINKOWSKI:
            self.rounding += 4e-13 * exponent

    cdef int raw(self, const double* query, const double* tiles, index ntiles, double* out) except -1 nogil:
        fold_tiles(self.rule, self.parameter, query, tiles, ntiles, self.width, out)
        return 0

    cdef double raw_pair(self, const double* a, const double* b) except -1 nogil:
        cdef double value
        fold_pair(self.rule, self.parameter, a, b, self.width, &value)
        return value


def count_bits(uint64_t[:, ::1] words not None):
    """Write into the first word of each row how many bits the others have set, as JACCARD needs."""
    cdef index i, j
    with nogil:
        for i in range(words.shape[0]):
            words[i, 0] = 0
            for j in range(1, words.shape[1]):
                words[i, 0] += popcount(words[i, j])
