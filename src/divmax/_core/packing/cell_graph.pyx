"""Conflicts between the cells of a tree: two conflict if no pair of their points is farther apart than a limit."""

from libc.stdint cimport int32_t, uint64_t

from divmax._core.base.simd cimport LANES, index, lowest_bit
from divmax._core.index.ball_tree cimport BallTree
from divmax._core.index.dual_tree cimport DualTree
from divmax._core.packing.conflict_graph cimport ConflictGraph

import numpy as np


cdef class CellGraph(ConflictGraph):
    """The vertices are `cells`, with room for `most`. Distances and `limit` are in the tree's metric.

    Cells of several points ASSUME the triangle inequality, and none may be wider than `limit`. A conflict that is
    recorded is true up to the metric's rounding, and one that is missed only weakens a bound. The rows of the first
    `known` vertices are complete among themselves, and `learn` adds more.
    """

    def __init__(self, BallTree tree not None, cells, double limit, index most):
        self.tree, self.limit, self.count = tree, limit, len(cells)
        self.pairs = DualTree(tree, tree.metric, diameter=np.inf, slack=0)
        self.bits = np.zeros((most, (most + 63) // 64), np.uint64)
        self.nodes, self.centres = np.resize(cells, most), np.resize(tree.describe(cells).centres, most)
        self.distances = np.empty(most + LANES)
        self.scratch = np.empty((tree.metric.batch() + 1) * tree.metric.width)

    cdef int relate(self, index u, index stop) except -1 nogil:
        """Add the conflicts of vertex u with itself and the vertices below `stop`."""
        cdef index v, count, at = 0, width = self.tree.metric.width
        cdef double before = self.tree.work, spent = self.pairs.spent
        cdef double* query = &self.scratch[0]
        self.tree.metric.fetch(self.tree.block, self.centres[u], query)
        while at < stop:
            count = min(self.tree.metric.batch(), stop - at)
            self.tree.metric.load(self.tree.block, &self.centres[at], count, query + width)
            self.tree.metric.measure(query, 1, query + width, count, &self.distances[at], 0)
            at += count
        self.bits[u, u >> 6] |= <uint64_t>1 << (u & 63)
        for v in range(stop):
            if self.distances[v] <= self.limit and not self.bits[u, v >> 6] >> (v & 63) & 1:
                if not self.pairs.may_exceed(self.nodes[u], self.nodes[v], self.distances[v], self.limit):
                    self.bits[u, v >> 6] |= <uint64_t>1 << (v & 63)
                    self.bits[v, u >> 6] |= <uint64_t>1 << (u & 63)
        self.work += self.pairs.spent - spent
        self.work += self.tree.work - before + stop * (self.tree.metric.cost + 3 + width)
        return 0

    cdef index conflicts(self, index v, int32_t* out) except -1 nogil:
        cdef index j, found = 0
        cdef uint64_t word
        for j in range((self.count + 63) // 64):
            word = self.bits[v, j]
            while word:
                out[found], word = 64 * j + lowest_bit(word), word & (word - 1)
                found += 1
        self.work += 10 + self.count // 32 + 4 * found
        return found

    def learn(self, double work):
        """Spend up to `work` on the rows that are not known. True once all are."""
        cdef double until = self.work + work
        with nogil:
            while self.known < self.count and self.work < until:
                self.relate(self.known, self.known)
                self.known += 1
        return self.known == self.count

    def raise_limit(self, double limit):
        """The conflicts so far stay, and all rows have to be learnt again."""
        self.limit, self.known = limit, 0

    def split(self, index u):
        """Replace a vertex by its two parts, the second of which is appended. All rows must be known."""
        cdef index v, child, new = self.count
        if new == self.bits.shape[0] or self.known < new or not self.tree.cells[self.nodes[u]].middle:
            raise ValueError("this vertex cannot be split")
        with nogil:
            child = self.tree.split(self.nodes[u])
            self.nodes[u], self.nodes[new] = child, child + 1
            self.centres[u], self.centres[new] = self.tree.cells[child].centre, self.tree.cells[child + 1].centre
            for v in range(new):
                if self.bits[u, v >> 6] >> (v & 63) & 1:
                    self.bits[new, v >> 6] |= <uint64_t>1 << (v & 63)
                    self.bits[v, new >> 6] |= <uint64_t>1 << (new & 63)
            self.relate(u, new)
            self.relate(new, new)
            self.count = self.known = new + 1

    @property
    def cells(self):
        return np.array(self.nodes[:self.count])

    def matrix(self, const index[::1] order not None):
        """The conflicts among the vertices `order`, renumbered so, as rows of bits."""
        result = np.zeros((order.shape[0], (order.shape[0] + 63) // 64), np.uint64)
        cdef uint64_t[:, ::1] out = result
        cdef index[::1] rank = np.empty(self.count, np.int64)
        cdef uint64_t[::1] wanted = np.zeros(self.bits.shape[1], np.uint64)
        cdef index i, j, other
        cdef uint64_t word
        with nogil:
            for i in range(order.shape[0]):
                rank[order[i]] = i
                wanted[order[i] >> 6] |= <uint64_t>1 << (order[i] & 63)
            for i in range(order.shape[0]):
                for j in range((self.count + 63) // 64):
                    word = self.bits[order[i], j] & wanted[j]
                    while word:
                        other, word = rank[64 * j + lowest_bit(word)], word & (word - 1)
                        out[i, other >> 6] |= <uint64_t>1 << (other & 63)
        return result
