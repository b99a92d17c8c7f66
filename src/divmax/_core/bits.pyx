"""Hamming and Jaccard distance on packed bits.

The first word of a record is the number of bits set in the others, so the bits that two share decide both.
"""

from libc.stdint cimport uint64_t

from divmax._core.metric cimport BATCH, Metric
from divmax._core.simd cimport LANES, index, inline_double, larger, popcount, simd_double, simd_void, to_bits

cdef enum:
    MOST_LISTED = 256


cdef inline inline_double distance(int own, int other, int shared, double size) noexcept nogil:
    """Hamming distance among `size` bits, or Jaccard distance if that is 0."""
    return (own + other - 2 * shared) / larger(size + (size == 0) * (own + other - shared), 1)


cdef simd_double between(const double* a, const double* b, index width, double size) noexcept nogil:
    cdef index j, shared = 0
    for j in range(1, width):
        shared += popcount(to_bits(a[j]) & to_bits(b[j]))
    return distance(<int>to_bits(a[0]), <int>to_bits(b[0]), <int>shared, size)


cdef simd_void to_tiles(
    const double* query, const double* tiles, index ntiles, index width, double size, double* out
) noexcept nogil:
    cdef index counts[LANES]
    cdef index eight[8]
    cdef index places[MOST_LISTED]
    cdef uint64_t masks[MOST_LISTED]
    cdef uint64_t word
    cdef index _, j, listed = 0
    cdef int lane, half, own = <int>to_bits(query[0])
    # Testing one bit in a whole tile is much cheaper than 16 popcounts, and fingerprints have few bits set.
    cdef bint sparse = own <= min(4 * width, <index>MOST_LISTED)
    for j in range(1, width if sparse else 0):
        word = to_bits(query[j])
        while word and listed < MOST_LISTED:
            places[listed], masks[listed] = j * LANES, word & (0 - word)
            word &= word - 1
            listed += 1
    for _ in range(ntiles):
        if sparse:
            for lane in range(LANES):
                counts[lane] = 0
            for j in range(listed):
                for lane in range(LANES):
                    counts[lane] += (to_bits(tiles[places[j] + lane]) & masks[j]) != 0
        else:
            for half in range(0, 16, 8):  # eight counts fit in registers
                for lane in range(8):
                    eight[lane] = 0
                for j in range(1, width):
                    for lane in range(8):
                        eight[lane] += popcount(to_bits(tiles[j * LANES + half + lane]) & to_bits(query[j]))
                for lane in range(8):
                    counts[half + lane] = eight[lane]
        for lane in range(LANES):
            out[lane] = distance(own, <int>to_bits(tiles[lane]), <int>counts[lane], size)
        tiles += width * LANES
        out += LANES


cdef class Overlap(Metric):
    """Jaccard or else Hamming distance between records of `size` bits, to a power."""

    cdef double size

    def __init__(self, index size, double exponent, bint jaccard):
        if size >= 1 << 30:
            raise ValueError(f"rows of {size} bits are too long; hash them to fewer than 2**30")
        super().__init__(1 + (size + 63) // 64, exponent, cost=2 + size / 200)
        self.size = 0 if jaccard else size

    cdef index batch(self) noexcept nogil:
        """More than the first-level cache holds, to share the cost of listing a query's bits."""
        return max(<index>LANES, min(<index>BATCH, 16384 // self.width // LANES * LANES))

    cdef int raw(self, const double* query, const double* tiles, index ntiles, double* out) except -1 nogil:
        to_tiles(query, tiles, ntiles, self.width, self.size, out)
        return 0

    cdef double raw_pair(self, const double* a, const double* b) except -1 nogil:
        return between(a, b, self.width, self.size)


def count_bits(uint64_t[:, ::1] words not None):
    """Fill in the first word of each record."""
    cdef index i, j
    with nogil:
        for i in range(words.shape[0]):
            words[i, 0] = 0
            for j in range(1, words.shape[1]):
                words[i, 0] += popcount(words[i, j])
