"""The exact search for the heaviest independent set, perhaps of a limited size.

A node is a set of vertices. It drops the dominated ones, is cut off if a greedy cover by cliques shows that it cannot
beat the best set so far, solves its connected components one by one, and otherwise either takes or drops one vertex.
A given cover, such as a linear program's, is trimmed to each node for a second bound.
What a finished node has proven is remembered, since the same component comes up in many branches.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from divmax._core.base.simd cimport index, popcount
from divmax._core.packing.bit_graph cimport (
    BitGraph, Rows, Subset, clear, gather, has, lowest_vertex, narrow, put, row_length
)
from divmax._core.packing.domination cimport Domination

import numpy as np

cpdef enum:
    MOST_VERTICES = 4096

cdef enum:
    MOST_WORDS = MOST_VERTICES // 64 + 1
    MOST_DEPTH = 1024  # a deeper search could not end, and might overflow the stack
    MEMORY_WORDS = 1 << 21
    FEWEST_GUIDED = 24
    FAILED = -1  # in place of a weight
    UNLIMITED = 1 << 30  # in place of a size

cdef enum:
    # The sets of a frame: the vertices left, those that may dominate others, the best set found, and the first left.
    LEFT, DIRTY, BEST, FIRST, SETS

cdef enum:
    # An entry of the memory: the room, which is 0 if it is unused; a bound on the weight; and then the set.
    ROOM, BOUND, HEAD

cdef double POLL_WORK = 1e7


@cython.final
cdef class HeaviestSet:
    """The weights are positive. `poll` is called now and then, as a search cannot be left and resumed."""

    cdef Rows rows
    cdef const index[::1] weights
    cdef Domination domination
    cdef object poll, room
    cdef Subset candidates
    cdef uint64_t[::1] frames, memory
    cdef index entries
    cdef index[::1] lacking
    # The given cover: the `cliques` of this search, and by how much each vertex is covered beyond its weight.
    cdef const index[::1] starts, shares, cliques
    cdef const int32_t[::1] members
    cdef index[::1] given_excess, excess
    cdef int32_t[::1] stack
    cdef index first, last  # the words that the vertices of this search lie in
    cdef double spent, until, poll_at
    cdef readonly bint finished

    def __init__(self, BitGraph graph not None, weights, poll):
        self.rows, self.weights, self.domination, self.poll = graph.rows, weights, Domination(graph, weights), poll
        self.room = graph.make_subset(&self.candidates)
        # A set is indexed by the words of the whole graph, though it holds only those of the search.
        words, frames = graph.count // 64 + 1, min(2 * graph.count, MOST_DEPTH) + 5
        self.frames = np.empty(words + frames * SETS * min(words, MOST_WORDS), np.uint64)
        self.lacking, self.stack = np.empty(graph.count, np.int64), np.empty(graph.count, np.int32)
        self.given_excess, self.excess = np.empty((2, graph.count), np.int64)

    @property
    def work(self):
        return self.spent + self.domination.work

    cdef inline uint64_t* set(self, index depth, index which) noexcept nogil:
        return &self.frames[0] + (depth * SETS + which) * (self.last - self.first)

    cdef inline void copy(self, uint64_t* target, const uint64_t* source) noexcept nogil:
        memcpy(target + self.first, source + self.first, 8 * (self.last - self.first))

    cdef inline void empty(self, uint64_t* bits) noexcept nogil:
        memset(bits + self.first, 0, 8 * (self.last - self.first))

    cdef inline index lowest(self, const uint64_t* bits) noexcept nogil:
        cdef index word
        for word in range(self.first, self.last):
            if bits[word]:
                return lowest_vertex(word, bits[word])
        return -1

    cdef index cover(self, index depth, index room) noexcept nogil:
        """The shares of the first `room` cliques of a greedy cover. If weights descend, these are a partition's."""
        cdef uint64_t* uncovered = self.set(depth + 1, LEFT)
        cdef Subset* candidates = &self.candidates
        cdef index word, v, share, total = 0
        cdef uint64_t bits
        self.copy(uncovered, self.set(depth, LEFT))
        for word in range(self.first, self.last):
            bits = uncovered[word]
            while bits:
                v, bits = lowest_vertex(word, bits), bits & (bits - 1)
                self.lacking[v] = self.weights[v]
                self.spent += 2
        for word in range(self.first, self.last):
            while uncovered[word] and room:
                v = lowest_vertex(word, uncovered[word])
                share, room = self.lacking[v], room - 1
                total += share
                gather(candidates, self.rows, v, uncovered)
                while candidates.count:
                    v = lowest_vertex(candidates.words[0], candidates.masks[0])
                    self.lacking[v] -= share
                    if self.lacking[v] <= 0:
                        clear(uncovered, v)
                    self.spent += 12 + 3 * candidates.count
                    narrow(candidates, self.rows, v)
        return total

    cdef index trimmed(self, const uint64_t* left) noexcept nogil:
        """The shares of the given cover, each lowered by what the vertices `left` can spare. Sets their `excess`."""
        cdef index i, c, at, v, spare, total = 0
        cdef uint64_t bits
        for i in range(self.first, self.last):
            bits = left[i]
            while bits:
                v, bits = lowest_vertex(i, bits), bits & (bits - 1)
                self.excess[v] = self.given_excess[v]
        for i in range(self.cliques.shape[0]):
            c = self.cliques[i]
            spare = self.shares[c]
            for at in range(self.starts[c], self.starts[c + 1]):
                v = self.members[at]
                spare = min(spare, self.excess[v] if has(left, v) else spare)
            for at in range(self.starts[c], self.starts[c + 1] if spare else 0):
                v = self.members[at]
                self.excess[v] -= spare * has(left, v)
            total += self.shares[c] - spare
            self.spent += 6 + 2 * (self.starts[c + 1] - self.starts[c])
        return total

    cdef bint guided(self, const uint64_t* left) noexcept nogil:
        """Whether there is a given cover, and the vertices are enough to repay a pass over it."""
        cdef index word, size = 0
        for word in range(self.first, self.last):
            size += popcount(left[word])
        return self.cliques.shape[0] and size >= FEWEST_GUIDED

    cdef bint drop_hopeless(self, uint64_t* left, uint64_t* dirty, index beat) noexcept nogil:
        """A set weighs at most the shares less its members' excess. Drop each vertex that this rules out, if any."""
        cdef index word, v, lead = self.trimmed(left) - beat
        cdef uint64_t bits
        cdef bint dropped = False
        for word in range(self.first, self.last):
            bits = left[word]
            while bits:
                v, bits = lowest_vertex(word, bits), bits & (bits - 1)
                if self.excess[v] >= lead:
                    self.domination.drop(left, dirty, v)
                    dropped = True
        return dropped

    cdef index split(self, index depth) noexcept nogil:
        """Move the first connected component to the next frame, and return its vertex with the most conflicts."""
        cdef uint64_t* left = self.set(depth, LEFT)
        cdef uint64_t* part = self.set(depth + 1, LEFT)
        cdef index v = self.lowest(left), busiest = v, most = 0, height = 1, at, word, conflicts
        cdef uint64_t bits
        self.empty(part)
        put(part, v)
        clear(left, v)
        self.stack[0] = v
        while height:
            height -= 1
            v, conflicts = self.stack[height], 0
            for at in range(self.rows.starts[v], self.rows.starts[v + 1]):
                word = self.rows.words[at]
                conflicts += popcount(self.rows.masks[at] & (left[word] | part[word]))
                bits = self.rows.masks[at] & left[word]
                left[word] ^= bits
                part[word] |= bits
                while bits:
                    self.stack[height], bits = lowest_vertex(word, bits), bits & (bits - 1)
                    height += 1
            self.spent += 8 + 4 * row_length(self.rows, v)
            if conflicts > most:
                busiest, most = v, conflicts
        return busiest

    cdef index take(self, index depth, index v, index beat, index room) except -2 nogil:
        """`solve` for the sets that hold v."""
        cdef uint64_t* left = self.set(depth + 1, LEFT)
        cdef uint64_t* dirty = self.set(depth + 1, DIRTY)
        cdef index at, word, weight
        self.copy(left, self.set(depth, LEFT))
        self.empty(dirty)
        for at in range(self.rows.starts[v], self.rows.starts[v + 1]):
            word = self.rows.words[at]
            while left[word] & self.rows.masks[at]:
                self.domination.drop(left, dirty, lowest_vertex(word, left[word] & self.rows.masks[at]))
        weight = self.solve(depth + 1, beat - self.weights[v], room - (room != UNLIMITED))
        if weight == FAILED:
            return FAILED
        self.copy(self.set(depth, BEST), self.set(depth + 1, BEST))
        put(self.set(depth, BEST), v)
        return weight + self.weights[v]

    cdef index by_components(self, index depth, index beat) except -2 nogil:
        """`solve` for a set that `split` has taken its first component from. A lone vertex is simply taken."""
        cdef uint64_t* left = self.set(depth, LEFT)
        cdef uint64_t* best = self.set(depth, BEST)
        cdef uint64_t* part = self.set(depth + 1, LEFT)
        cdef index word, weight, size, total = 0
        self.empty(best)
        while True:
            size = 0
            for word in range(self.first, self.last):
                size += popcount(part[word])
            if size == 1:
                weight = self.weights[self.lowest(part)]
                put(best, self.lowest(part))
            else:
                self.copy(self.set(depth + 1, BEST), part)  # the cover of the rest needs its room
                weight = self.cover(depth, UNLIMITED)
                if self.guided(left):
                    weight = min(weight, self.trimmed(left))
                self.copy(part, self.set(depth + 1, BEST))
                self.empty(self.set(depth + 1, DIRTY))
                weight = self.solve(depth + 1, beat - total - weight, UNLIMITED)
                if weight == FAILED:
                    return FAILED
                for word in range(self.first, self.last):
                    best[word] |= self.set(depth + 1, BEST)[word]
            total += weight
            if self.lowest(left) < 0:
                return total if total > beat else FAILED
            self.split(depth)

    cdef index solve(self, index depth, index beat, index room) except -2 nogil:
        """The weight of the frame's best set of at most `room`, which it puts in BEST, if that is above `beat`."""
        cdef uint64_t* left = self.set(depth, LEFT)
        cdef uint64_t* first = self.set(depth, FIRST)
        cdef index size = 8 * (self.last - self.first)
        if not room or self.lowest(left) < 0:
            self.empty(self.set(depth, BEST))
            return 0 if beat < 0 else FAILED
        self.domination.reduce(left, self.set(depth, DIRTY), self.first, self.last, INFINITY)
        cdef uint64_t* known = self.entry(left)
        if <index>known[ROOM] == room and <index>known[BOUND] <= beat:
            if not memcmp(known + HEAD, left + self.first, size):
                return FAILED
        self.copy(first, left)
        cdef index best = self.branch(depth, beat, room)
        if self.finished:
            known[ROOM], known[BOUND] = room, max(best, beat)
            memcpy(known + HEAD, first + self.first, size)
        return best

    cdef uint64_t* entry(self, const uint64_t* bits) noexcept nogil:
        cdef uint64_t key = 0
        cdef index word
        for word in range(self.first, self.last):
            key = (key ^ bits[word] ^ key >> 29) * <uint64_t>0x9E3779B97F4A7C15
        return &self.memory[((key >> 32) * <uint64_t>self.entries >> 32) * (HEAD + self.last - self.first)]

    cdef index branch(self, index depth, index beat, index room) except -2 nogil:
        """`solve` for some vertices. Under a limit it branches on the heaviest, and otherwise on the busiest."""
        cdef uint64_t* left = self.set(depth, LEFT)
        cdef uint64_t* dirty = self.set(depth, DIRTY)
        cdef bint limited = room != UNLIMITED
        cdef index v, weight, best = FAILED
        while self.proceed(depth):
            self.domination.reduce(left, dirty, self.first, self.last, INFINITY)
            if self.lowest(left) < 0 or self.cover(depth, room) <= beat:
                break
            if self.guided(left) and self.drop_hopeless(left, dirty, beat):
                continue
            v = self.lowest(left) if limited else self.split(depth)
            if not limited:
                if self.lowest(left) >= 0:
                    return self.either(depth, best, beat)
                self.copy(left, self.set(depth + 1, LEFT))
            weight = self.take(depth, v, beat, room)
            if weight != FAILED:
                best = beat = weight
            gather(&self.candidates, self.rows, v, left)
            narrow(&self.candidates, self.rows, v)
            if not self.candidates.count:  # then v is the heaviest, and can replace any member
                break
            self.domination.drop(left, dirty, v)
        return best

    cdef index either(self, index depth, index best, index beat) except -2 nogil:
        """The better of the frame's `best` so far, and of what `by_components` finds a frame further down."""
        self.copy(self.set(depth + 2, LEFT), self.set(depth + 1, LEFT))
        self.copy(self.set(depth + 1, LEFT), self.set(depth, LEFT))
        cdef index weight = self.by_components(depth + 1, beat)
        if weight == FAILED:
            return best
        self.copy(self.set(depth, BEST), self.set(depth + 1, BEST))
        return weight

    cdef bint proceed(self, index depth) except -1 nogil:
        self.spent += 60 + 4 * (self.last - self.first)
        cdef double work = self.spent + self.domination.work
        if work >= self.poll_at:
            self.poll_at = work + POLL_WORK
            with gil:
                self.poll()
        if work >= self.until or depth >= MOST_DEPTH:
            self.finished = False
        return self.finished

    def search(self, index start, index stop, index beat, double work, room=None, cover=None, cliques=None):
        """The best set of the vertices from `start` up to `stop` if it weighs more than `beat`, or else None.

        They are at most MOST_VERTICES, and conflict with no others. With `room`, the most that the set may hold,
        their weights descend. Unless the search has `finished` within `work`, there may be a better set.
        `cliques` are all those of a `CliqueCover` that hold these vertices.
        """
        if not 0 < stop - start <= MOST_VERTICES:
            raise ValueError("too many vertices, or none")
        self.first, self.last = start // 64, (stop + 63) // 64
        cdef index count = stop - start, size = HEAD + self.last - self.first
        self.entries = max(1, int(min(count * count * count // 64, MEMORY_WORDS // size, work / 2000)))
        self.memory = np.zeros(self.entries * size, np.uint64)
        self.until, self.poll_at, self.finished = self.work + work, self.work + POLL_WORK, True
        cdef index v, weight, most = UNLIMITED if room is None else room
        cdef index at, c
        self.cliques = np.empty(0, np.int64) if cover is None else cliques
        if cover is not None:
            self.starts, self.members, self.shares = cover.starts, cover.members, cover.shares
            for v in range(start, stop):
                self.given_excess[v] = -self.weights[v]
            for c in self.cliques:
                for at in range(self.starts[c], self.starts[c + 1]):
                    self.given_excess[self.members[at]] += self.shares[c]
        with nogil:
            self.empty(self.set(0, LEFT))
            for v in range(start, stop):
                put(self.set(0, LEFT), v)
            self.copy(self.set(0, DIRTY), self.set(0, LEFT))
            weight = self.solve(0, beat, most)
        if weight == FAILED:
            return None
        return np.array([v for v in range(start, stop) if has(self.set(0, BEST), v)], np.int64)
