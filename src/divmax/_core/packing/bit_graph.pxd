from libc.stdint cimport int32_t, uint64_t

from divmax._core.base.simd cimport index, lowest_bit
from divmax._core.packing.conflict_graph cimport ConflictGraph


cdef struct Rows:
    # The entries from starts[v] to starts[v + 1] are the words of v's row that are not 0, ascending, and their bits.
    const index* starts
    const int32_t* words
    const uint64_t* masks


cdef struct Subset:
    # A few vertices, stored like one row.
    index count
    int32_t* words
    uint64_t* masks


cdef class BitGraph(ConflictGraph):
    cdef Rows rows
    cdef object arrays
    cdef readonly index size, longest

    cdef object make_subset(self, Subset* subset)


cdef inline bint has(const uint64_t* bits, index v) noexcept nogil:
    return bits[v >> 6] >> (v & 63) & 1


cdef inline void put(uint64_t* bits, index v) noexcept nogil:
    bits[v >> 6] |= <uint64_t>1 << (v & 63)


cdef inline void clear(uint64_t* bits, index v) noexcept nogil:
    bits[v >> 6] &= ~(<uint64_t>1 << (v & 63))


cdef inline index lowest_vertex(index word, uint64_t bits) noexcept nogil:
    return 64 * word + lowest_bit(bits)


cdef inline index row_length(Rows rows, index v) noexcept nogil:
    return rows.starts[v + 1] - rows.starts[v]


cdef inline index seek(const int32_t* words, index at, index end, int32_t word) noexcept nogil:
    """The first entry from `at` on whose word is at least `word`, or `end`. It gallops, as a hub's row is long."""
    cdef index step = 8
    while at + step < end and words[at + step] < word:
        while at + step < end and words[at + step] < word:
            at, step = at + step, 2 * step
        step = 8
    while at < end and words[at] < word:
        at += 1
    return at


cdef inline void gather(Subset* subset, Rows rows, index v, const uint64_t* among) noexcept nogil:
    """Make `subset` the vertices `among` that are in conflict with v."""
    cdef index at, count = 0
    cdef uint64_t bits
    for at in range(rows.starts[v], rows.starts[v + 1]):
        bits = rows.masks[at] & among[rows.words[at]]
        subset.words[count], subset.masks[count] = rows.words[at], bits
        count += bits != 0
    subset.count = count


cdef inline void narrow(Subset* subset, Rows rows, index v) noexcept nogil:
    """Keep the vertices that are in conflict with v, but not v."""
    cdef index i, count = 0, at = rows.starts[v], end = rows.starts[v + 1]
    cdef uint64_t bits
    cdef int32_t word
    for i in range(subset.count):
        word = subset.words[i]
        at = seek(rows.words, at, end, word)
        if at == end:
            break
        bits = subset.masks[i] & rows.masks[at] & -<uint64_t>(rows.words[at] == word)
        bits &= ~(<uint64_t>(word == v >> 6) << (v & 63))
        subset.words[count], subset.masks[count] = word, bits
        count += bits != 0
    subset.count = count


cdef inline uint64_t random_bits(uint64_t* seed) noexcept nogil:
    """32 of them."""
    seed[0] = seed[0] * <uint64_t>6364136223846793005 + <uint64_t>1442695040888963407
    return seed[0] >> 32
