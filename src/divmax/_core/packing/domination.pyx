"""Dropping the vertices that no best independent set needs.

v *dominates* its neighbour u if it weighs at least as much, and u conflicts with all that v does. In any independent
set v can then take the place of u. That keeps the size of the set, so it also holds under a limit on the size.
"""

cimport cython
from libc.stdint cimport uint64_t

from divmax._core.base.simd cimport highest_bit, index
from divmax._core.packing.bit_graph cimport BitGraph, Rows, clear, gather, lowest_vertex, narrow, row_length, seek


@cython.final
cdef class Domination:
    """Works on two sets of bits: the vertices `left`, and those `dirty`, which may dominate others."""

    def __init__(self, BitGraph graph not None, weights):
        self.graph, self.weights = graph, weights
        self.room = graph.make_subset(&self.near), graph.make_subset(&self.worse)

    cdef void drop(self, uint64_t* left, uint64_t* dirty, index v) noexcept nogil:
        cdef Rows rows = self.graph.rows
        cdef index at
        clear(left, v)
        for at in range(rows.starts[v], rows.starts[v + 1]):
            dirty[rows.words[at]] |= rows.masks[at]
        self.work += 5 + row_length(rows, v)

    cdef index witness(self, const uint64_t* left, index u) noexcept nogil:
        """A vertex of `near` that is left and has no conflict with u, or -1."""
        cdef Rows rows = self.graph.rows
        cdef index i, at = rows.starts[u], end = rows.starts[u + 1]
        cdef uint64_t bits
        for i in range(self.near.count):
            at = seek(rows.words, at, end, self.near.words[i])
            bits = self.near.masks[i] & left[self.near.words[i]]
            if at < end and rows.words[at] == self.near.words[i]:
                bits &= ~rows.masks[at]
            if bits:
                return lowest_vertex(self.near.words[i], bits)
        return -1

    cdef void dominate(self, uint64_t* left, uint64_t* dirty, index v) noexcept nogil:
        """Drop all that v dominates. `worse` holds the suspects, and a witness for one acquits many."""
        cdef Rows rows = self.graph.rows
        cdef Subset* worse = &self.worse
        cdef index u, other, last
        gather(&self.near, rows, v, left)
        gather(worse, rows, v, left)
        narrow(worse, rows, v)
        self.work += 20 + 4 * row_length(rows, v)
        while worse.count:
            last = worse.count - 1
            u = 64 * <index>worse.words[last] + highest_bit(worse.masks[last])
            worse.masks[last] ^= <uint64_t>1 << (u & 63)
            worse.count -= not worse.masks[last]
            self.work += 3
            if self.weights[u] > self.weights[v]:
                continue
            other = self.witness(left, u)
            self.work += 20 + 3 * self.near.count
            if other < 0:
                self.drop(left, dirty, u)
            else:
                narrow(worse, rows, other)

    cdef bint reduce(self, uint64_t* left, uint64_t* dirty, index first, index last, double until) noexcept nogil:
        """Reduce a part of the graph that fills the words from `first` up to `last`. True unless `until` stops it."""
        cdef index v, word = first, clean = 0
        while clean < last - first:
            if self.work >= until:
                return False
            clean += 1
            while dirty[word] & left[word]:
                v, clean = lowest_vertex(word, dirty[word] & left[word]), 0
                clear(dirty, v)
                self.dominate(left, dirty, v)
            word = word + 1 if word + 1 < last else first
        return True

    def run(self, uint64_t[::1] left not None, uint64_t[::1] dirty not None, double work):
        """Spend up to `work`. True once no vertex that is left dominates another."""
        cdef bint done
        with nogil:
            done = self.reduce(&left[0], &dirty[0], 0, left.shape[0], self.work + work)
        return done
