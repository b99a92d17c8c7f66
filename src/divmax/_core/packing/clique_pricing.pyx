"""Finding the cliques that a fractional cover lacks: those whose vertices' prices sum to more than 1."""

from libc.stdint cimport int32_t, uint64_t

from divmax._core.base.simd cimport index
from divmax._core.packing.bit_graph cimport (
    BitGraph, Rows, Subset, clear, gather, has, lowest_vertex, narrow, random_bits, row_length
)

import numpy as np

from divmax._core.packing.bit_graph import packed

cdef double DEAR = 1.01


cdef index dearest(const Subset* subset, const double* keys, uint64_t* seed, double* work) noexcept nogil:
    """The vertex with the largest key, after noise of up to a half has been added to each."""
    cdef index i, v, best = -1
    cdef double key, top = -1
    cdef uint64_t bits
    for i in range(subset.count):
        bits = subset.masks[i]
        while bits:
            v, bits = lowest_vertex(subset.words[i], bits), bits & (bits - 1)
            key = keys[v] * (1 + random_bits(seed) * 2.0 ** -33)
            if key > top:
                best, top = v, key
            work[0] += 4
    return best


def dear_cliques(BitGraph graph not None, const double[::1] prices not None, wanted, uint64_t seed):
    """Grow a clique from each priced vertex that is in none yet, by price; and then fill it up from those `wanted`.

    Returns the sizes and the members of the dear ones, and the work.
    """
    cdef uint64_t[::1] priced = packed(np.asarray(prices) > 0), seeds = np.array(priced)
    cdef uint64_t[::1] others = packed(wanted & (np.asarray(prices) <= 0))
    cdef const index[::1] order = np.random.default_rng(seed).permutation(np.flatnonzero(prices))
    cdef index[::1] sizes = np.empty(order.shape[0], np.int64)
    cdef int32_t[::1] members = np.empty(2 * graph.count, np.int32)
    cdef Rows rows = graph.rows
    cdef Subset candidates
    cdef index i, j, v, end, size = 0, count = 0
    cdef double price, work = 0
    _room = graph.make_subset(&candidates)
    with nogil:
        for i in range(order.shape[0]):
            v, end, price = order[i], size, 0
            if not has(&seeds[0], v):
                continue
            if size + graph.count > members.shape[0]:
                with gil:
                    members = np.resize(members, 2 * members.shape[0])
            gather(&candidates, rows, v, &priced[0])
            while v >= 0:
                members[end], price = v, price + prices[v]
                end += 1
                work += 40 + 3 * row_length(rows, v)
                narrow(&candidates, rows, v)
                v = dearest(&candidates, &prices[0], &seed, &work)
            if price <= DEAR:
                continue
            gather(&candidates, rows, members[size], &others[0])
            for j in range(size, end):
                narrow(&candidates, rows, members[j])
                clear(&seeds[0], members[j])
            while candidates.count:
                j = random_bits(&seed) * candidates.count >> 32
                members[end] = v = lowest_vertex(candidates.words[j], candidates.masks[j])
                end += 1
                work += 40 + 3 * row_length(rows, v)
                narrow(&candidates, rows, v)
            sizes[count], size = end - size, end
            count += 1
    return np.array(sizes[:count]), np.array(members[:size]), work
