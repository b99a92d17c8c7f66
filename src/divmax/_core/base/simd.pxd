# Shared types, and arithmetic written so that it vectorises.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

ctypedef int64_t index

ctypedef fused real:
    float
    double

cdef extern from "compiler.h" nogil:
    # Return types that also compile the function once per instruction set, or force it inline. Cython repeats a
    # return type on its result variable, where clang refuses the former: so only functions without a result are cloned.
    ctypedef void simd_void "DIVMAX_SIMD void"
    ctypedef void inline_void "DIVMAX_INLINE void"
    ctypedef double inline_double "DIVMAX_INLINE double"
    ctypedef int64_t inline_index "DIVMAX_INLINE int64_t"

    int popcount "divmax_popcount"(uint64_t)
    int lowest_bit "divmax_lowest_bit"(uint64_t)
    int highest_bit "divmax_highest_bit"(uint64_t)
    void prefetch "divmax_prefetch"(const void*)
    uint64_t to_bits "divmax_to_bits"(double)
    double from_bits "divmax_from_bits"(uint64_t)

cdef enum:
    LANES = 16  # points in a tile


cdef inline inline_double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline inline_double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline inline_void read_ahead(const void* address, int size) noexcept nogil:
    """Ask for the `size` bytes a page further on. One core cannot fill the memory bus without that."""
    cdef int offset
    for offset in range(0, size, 64):
        prefetch(<const char*>address + 4096 + offset)


cdef inline inline_void read_rows_ahead(const real* rows, index step, int width) noexcept nogil:
    """`read_ahead` for 32 narrow rows, which may lie far apart."""
    cdef int i
    if step == width:
        read_ahead(rows, 32 * width * sizeof(real))
    else:
        for i in range(32, 64):
            prefetch(rows + i * step)


cdef inline inline_double largest_lane(double* lanes) noexcept nogil:
    cdef int lane
    for lane in range(8):
        lanes[lane] = larger(lanes[lane], lanes[lane + 8])
    for lane in range(4):
        lanes[lane] = larger(lanes[lane], lanes[lane + 4])
    return larger(larger(lanes[0], lanes[2]), larger(lanes[1], lanes[3]))


cdef inline inline_double largest_distance(const double* values, int count) noexcept nogil:
    """The largest of values that are -1 or at least +0. They compare as integers, which a compiler may reorder."""
    cdef int64_t top = <int64_t>to_bits(-1)
    cdef int i
    for i in range(count):
        top = max(top, <int64_t>to_bits(values[i]))
    return from_bits(top)


cdef inline inline_double least_distance(const double* values, int count) noexcept nogil:
    cdef int64_t least = <int64_t>to_bits(INFINITY)
    cdef int i
    for i in range(count):
        least = min(least, <int64_t>to_bits(values[i]))
    return from_bits(least)


cdef inline inline_index argmax_sum(
    const double* a, const double* b, double sign, index start, index stop, double* best
) noexcept nogil:
    """The first i with the largest a[i] + sign * b[i], if that beats best[0], which it replaces; else -1."""
    cdef double lanes[LANES]
    cdef double top
    cdef index i, end, piece = -1
    cdef int lane
    # Find the best piece with vectors, then the position within that piece alone.
    while start < stop:
        end = min(start + 16 * LANES, stop)
        top = -INFINITY
        i = start
        if end - start >= LANES:
            for lane in range(LANES):
                lanes[lane] = a[end - LANES + lane] + sign * b[end - LANES + lane]
            while i + LANES < end:
                for lane in range(LANES):
                    lanes[lane] = larger(lanes[lane], a[i + lane] + sign * b[i + lane])
                i += LANES
            top = largest_lane(lanes)
        else:
            for i in range(start, end):
                top = larger(top, a[i] + sign * b[i])
        if top > best[0]:
            best[0] = top
            piece = start
        start = end
    if piece >= 0:
        while a[piece] + sign * b[piece] < best[0]:
            piece += 1
    return piece


cdef inline inline_double power_of(double x, double exponent) noexcept nogil:
    """x ** exponent for x >= 0, within 1e-13. Unlike libm's, it vectorises and its bits never vary."""
    cdef double magic = 6755399441055744.0  # 1.5 * 2**52: adding it rounds to an integer
    # x = 2**whole * m, with m in [sqrt(1/2), sqrt(2)).
    cdef uint64_t biased = (to_bits(x) + <uint64_t>0x00095F619980C433) >> 52
    cdef double m = from_bits(to_bits(x) - ((biased - 1023) << 52))
    cdef double whole = from_bits(to_bits(magic) + biased) - (magic + 1023)
    cdef double s = (m - 1) / (m + 1), z = s * s
    cdef double series = 1.0 / 13 + z * (1.0 / 15 + z * (1.0 / 17 + z * (1.0 / 19 + z * (1.0 / 21))))
    series = 1 + z * (1.0 / 3 + z * (1.0 / 5 + z * (1.0 / 7 + z * (1.0 / 9 + z * (1.0 / 11 + z * series)))))
    cdef double y = exponent * (whole + 2.8853900817779268 * s * series)
    # 2**y = 2**round(y) * exp(t)
    cdef double rounded = y + magic, t = (y - (rounded - magic)) * 0.6931471805599453
    series = 1.0 / 3628800 + t * (1.0 / 39916800 + t * (1.0 / 479001600 + t * (1.0 / 6227020800.0)))
    series = 1.0 / 720 + t * (1.0 / 5040 + t * (1.0 / 40320 + t * (1.0 / 362880 + t * series)))
    series = 1 + t * (1 + t * (0.5 + t * (1.0 / 6 + t * (1.0 / 24 + t * (1.0 / 120 + t * series)))))
    series *= from_bits((to_bits(rounded) + 1023) << 52)
    # Out of range that is garbage. Mask it by sign bits: comparisons would become branches.
    cdef uint64_t under = (to_bits(x - 2.3e-308) | to_bits(y + 1021)) >> 63, over = to_bits(1023 - y) >> 63
    return from_bits((to_bits(series) & (over - 1) | to_bits(INFINITY) & (0 - over)) & (under - 1))
