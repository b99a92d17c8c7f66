"""Simulated annealing for a heavy independent set.

A move puts one vertex in and its conflicts out, and then puts in whatever that has made worth more than it costs.
"""

cimport cython
from libc.stdint cimport int32_t, uint64_t

from divmax._core.base.simd cimport index, lowest_bit
from divmax._core.packing.bit_graph cimport (
    BitGraph, Rows, Subset, clear, gather, has, lowest_vertex, put, random_bits, row_length
)

import numpy as np

from divmax._core.packing.bit_graph import packed, unpacked

cdef enum:
    BLOCK = 4096


@cython.final
cdef class Annealing:
    """Starts from the independent set `kept`, a flag per vertex."""

    cdef BitGraph graph
    cdef const index[::1] weights
    cdef index[::1] losses  # by vertex, the weight of the members in its row less its own
    cdef uint64_t[::1] members
    cdef int32_t[::1] promising
    cdef index waiting
    cdef Subset evicted
    cdef object room
    cdef uint64_t seed
    cdef readonly double work

    def __init__(self, BitGraph graph not None, weights, kept, uint64_t seed):
        self.seed = seed
        self.graph, self.weights, self.losses, self.members = graph, weights, -weights, packed(kept)
        self.promising, self.room = np.empty(graph.count + 1, np.int32), graph.make_subset(&self.evicted)
        cdef index v
        with nogil:
            for v in range(graph.count):
                if has(&self.members[0], v):
                    self.charge(v)

    cdef void charge(self, index v) noexcept nogil:
        cdef Rows rows = self.graph.rows
        cdef index at, weight = self.weights[v], count = 0
        cdef index* losses
        cdef uint64_t bits
        for at in range(rows.starts[v], rows.starts[v + 1]):
            bits, losses = rows.masks[at], &self.losses[0] + 64 * <index>rows.words[at]
            while bits:
                losses[lowest_bit(bits)] += weight
                bits &= bits - 1
                count += 1
        self.work += 30 + 2 * count + 10 * row_length(rows, v)

    cdef void evict(self, index v) noexcept nogil:
        """Take a member out, and note the others that it would now pay to put in."""
        cdef Rows rows = self.graph.rows
        cdef index at, u, weight = self.weights[v]
        cdef index* losses = &self.losses[0]
        cdef uint64_t bits
        clear(&self.members[0], v)
        for at in range(rows.starts[v], rows.starts[v + 1]):
            bits = rows.masks[at]
            while bits:
                u, bits = lowest_vertex(rows.words[at], bits), bits & (bits - 1)
                losses[u] -= weight
                if losses[u] < 0 and u != v and self.waiting < self.graph.count:
                    self.promising[self.waiting] = u
                    self.waiting += 1

    cdef void insert(self, index v) noexcept nogil:
        cdef index i
        cdef uint64_t bits
        gather(&self.evicted, self.graph.rows, v, &self.members[0])
        put(&self.members[0], v)
        self.charge(v)
        for i in range(self.evicted.count):
            bits = self.evicted.masks[i]
            while bits:
                self.evict(lowest_vertex(self.evicted.words[i], bits))
                bits &= bits - 1

    def sweep(self, const index[::1] vertices not None, double heat):
        """Offer a move to as many random `vertices` as there are, a block at a time so as to stay in the cache.

        A move that loses `heat` times the vertex's weight is made half of the time.
        """
        cdef index i, v, start
        cdef uint64_t bits
        cdef double luck
        with nogil:
            for i in range(vertices.shape[0]):
                start = i - i % BLOCK
                v = vertices[start + (random_bits(&self.seed) * min(<index>BLOCK, vertices.shape[0] - start) >> 32)]
                bits = random_bits(&self.seed)
                luck = lowest_bit(bits | <uint64_t>1 << 24) + (bits >> 24) * (1.0 / 256)  # nearly exponential
                if self.losses[v] > heat * luck * self.weights[v] or has(&self.members[0], v):
                    continue
                self.insert(v)
                while self.waiting:
                    self.waiting -= 1
                    v = self.promising[self.waiting]
                    if self.losses[v] < -heat * self.weights[v]:  # chasing smaller gains would undo the heat
                        self.insert(v)
        self.work += 6 * vertices.shape[0]

    @property
    def kept(self):
        return unpacked(self.members, self.graph.count)
