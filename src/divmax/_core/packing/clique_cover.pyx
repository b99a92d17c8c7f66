"""Covering a graph by cliques, which bounds the weight of an independent set.

Each clique has a *share*, and the shares of a vertex's cliques add up to at least its weight. An independent set has
at most one vertex in a clique, so it weighs no more than all shares. With equal weights the cliques are a partition.

The cover is improved as in Culberson's iterated greedy colouring: take the cliques in another order, and let each
absorb what it can of the later ones. None needs a larger share than it had, and some are no longer needed.
"""

cimport cython
from libc.stdint cimport int32_t, uint64_t

from divmax._core.base.simd cimport highest_bit, index
from divmax._core.packing.bit_graph cimport (
    BitGraph, Rows, Subset, clear, gather, lowest_vertex, narrow, random_bits, row_length
)

import numpy as np

from divmax._core.packing.bit_graph import packed


@cython.final
cdef class CliqueCover:
    """Clique c has the `members` from starts[c] to starts[c + 1], and shares[c]. The weights are positive."""

    cdef BitGraph graph
    cdef Rows rows  # a copy, as another thread may be counting its work in the graph
    cdef const index[::1] weights
    cdef int32_t[::1] members_
    cdef index[::1] starts_, shares_
    cdef index count
    # While a cover is made: the weight of each vertex that is not covered yet, and those that have some.
    cdef index[::1] lacking
    cdef uint64_t[::1] uncovered
    cdef Subset candidates
    cdef object room
    cdef uint64_t seed
    cdef readonly double work

    def __init__(self, BitGraph graph not None, weights):
        """Start a clique at each vertex that is not covered yet, those with the fewest conflicts first."""
        self.graph, self.weights, self.room = graph, weights, graph.make_subset(&self.candidates)
        self.rows = graph.rows
        cdef const index[::1] order = np.argsort(graph.degrees(), kind="stable")
        cdef index i, v
        self.begin(np.ones(graph.count, bool), graph.count, graph.count)
        with nogil:
            for i in range(graph.count):
                v = order[i]
                if self.lacking[v] > 0:
                    gather(&self.candidates, self.rows, v, &self.uncovered[0])
                    self.open_clique(self.lacking[v])
                    self.add(v)
                    self.grow()

    cdef begin(self, among, index cliques, index entries):
        self.lacking, self.uncovered, self.count = np.array(self.weights), packed(among), 0
        self.starts_, self.shares_ = np.zeros(cliques + 1, np.int64), np.empty(cliques, np.int64)
        self.members_ = np.empty(entries + 1, np.int32)

    cdef inline void open_clique(self, index share) noexcept nogil:
        self.shares_[self.count], self.starts_[self.count + 1] = share, self.starts_[self.count]
        self.count += 1

    cdef inline int add(self, index v) except -1 nogil:
        """Put a candidate into the last clique."""
        cdef index end = self.starts_[self.count]
        if end == self.members_.shape[0]:
            with gil:
                self.members_ = np.resize(self.members_, 2 * end)
        self.members_[end], self.starts_[self.count] = v, end + 1
        self.lacking[v] -= self.shares_[self.count - 1]
        if self.lacking[v] <= 0:
            clear(&self.uncovered[0], v)
        self.work += 30 + 6 * self.candidates.count + (row_length(self.rows, v) if self.candidates.count else 0)
        narrow(&self.candidates, self.rows, v)
        return 0

    cdef int grow(self) except -1 nogil:
        """Add candidates to the last clique while there are any, from either end of them."""
        cdef Subset* candidates = &self.candidates
        cdef bint upward = random_bits(&self.seed) >> 31
        cdef index last
        while candidates.count:
            last = candidates.count - 1
            if upward:
                self.add(lowest_vertex(candidates.words[0], candidates.masks[0]))
            else:
                self.add(64 * <index>candidates.words[last] + highest_bit(candidates.masks[last]))
        return 0

    def regroup(self, const index[::1] order not None, among):
        """Cover anew from the cliques in `order`, which are all that hold vertices `among`, and hold no others."""
        cdef const int32_t[::1] members = self.members_
        cdef const index[::1] starts = self.starts_, shares = self.shares_
        cdef index[::1] later = np.zeros(self.graph.count, np.int64)  # the shares of a vertex's cliques to come
        cdef int32_t[::1] needy = np.empty(self.graph.count, np.int32)  # the members that those do not suffice for
        cdef index i, c, at, v, share, size
        self.begin(among, order.shape[0], starts[self.count] * 9 // 8)
        with nogil:
            for i in range(order.shape[0]):
                for at in range(starts[order[i]], starts[order[i] + 1]):
                    later[members[at]] += shares[order[i]]
            for i in range(order.shape[0]):
                c, share, size = order[i], 0, 0
                for at in range(starts[c], starts[c + 1]):
                    v = members[at]
                    later[v] -= shares[c]
                    share = max(share, self.lacking[v] - later[v])
                    needy[size] = v
                    size += self.lacking[v] > later[v]
                self.work += 20 + 4 * (starts[c + 1] - starts[c])
                if share > 0:
                    gather(&self.candidates, self.rows, needy[0], &self.uncovered[0])
                    self.work += 40 + 2 * row_length(self.rows, needy[0])
                    self.open_clique(share)
                    for at in range(size):
                        self.add(needy[at])
                    self.grow()

    def adopt(self, starts, members, shares, among):
        """Take these cliques of the vertices `among`. A vertex that they leave short gets a clique of its own too."""
        cdef const index[::1] starts_ = starts, shares_ = shares
        cdef const int32_t[::1] members_ = members
        cdef index[::1] lacking = np.where(among, self.weights, 0)
        cdef index c, at
        with nogil:
            for c in range(shares_.shape[0]):
                for at in range(starts_[c], starts_[c + 1]):
                    lacking[members_[at]] -= shares_[c]
        short = np.flatnonzero(np.asarray(lacking) > 0)
        self.starts_ = np.concatenate((starts, len(members) + 1 + np.arange(len(short))))
        self.members_ = np.concatenate((members, short.astype(np.int32)))
        self.shares_, self.count = np.concatenate((shares, np.asarray(lacking)[short])), len(shares) + len(short)

    @property
    def members(self):
        return np.asarray(self.members_[:self.starts_[self.count]])

    @property
    def starts(self):
        return np.asarray(self.starts_[:self.count + 1])

    @property
    def shares(self):
        return np.asarray(self.shares_[:self.count])
