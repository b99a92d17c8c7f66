"""Deciding on bitsets whether a graph has k vertices without a conflict.

A node of the search is a set of vertices and how many of them are needed. It drops each vertex that another can always
replace, is refuted if fewer cliques than that cover it, and otherwise either takes or drops one vertex. A cover that
nearly suffices is made again, as in Culberson's iterated greedy colouring. The vertices should be numbered along the
longest axis of the data, which makes the cliques few and the rows short.

A search can be resumed on a finer graph, whose vertices are parts of the old ones and keep all their conflicts. What
was refuted stays so. Its *progress* says for each vertex at which depth of the last path it was refuted, and at which
it was being tried. A vertex refuted at depth d is in no solution beside vertices tried at each depth before d.
"""

from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from divmax._core.base.quota_oracle cimport QuotaOracle
from divmax._core.base.simd cimport highest_bit, index, lowest_bit, popcount, simd_void
from divmax._core.packing.bit_graph cimport clear, has, put

import numpy as np

cdef enum:
    MOST_WORDS = 128
    MEMORY_WORDS = 1 << 22  # for the sets that have been refuted
    SPARE = 1  # a cover with at most this many cliques beyond the need is made again

cdef enum:
    # The sets of a frame: what is left, those of it whose conflicts have changed, and what it was at first, and the
    # vertices that are in no solution below this frame.
    LEFT, DIRTY, FIRST, REFUTED, SETS

cdef enum Busyness:
    FEWEST_CONFLICTS = -1
    MOST_CONFLICTS = 1


cdef enum Outcome:
    IMPOSSIBLE, UNCHANGED, NARROWED


cdef struct Frame:
    index need  # how many more vertices
    index first_need  # the same for the set FIRST; 0 until that has been stored
    index branch  # the vertex that is being tried, or -1
    index mark  # the length of the trail when the frame began
    index resumed  # whether the frame is on the path of the earlier search


cdef simd_void count_common(const uint64_t* a, const uint64_t* b, index first, index last, index* out) noexcept nogil:
    cdef index j, count = 0
    for j in range(first, last):
        count += popcount(a[j] & b[j])
    out[0] = count


cdef class BranchAndReduce:
    """`matrix` holds the conflicts as rows of bits, each with its own. `oracle` holds the quotas for k vertices.

    Once `finished`, `members` is such a set, or None if there is none. `earlier` is a `progress` to resume from.
    """

    cdef QuotaOracle oracle
    cdef const uint64_t[:, ::1] matrix
    cdef uint64_t[:, ::1] groups, refuted, cliques
    cdef uint64_t[:, :, ::1] sets
    cdef uint64_t[:, :, ::1] earlier  # by depth, the vertices refuted and those tried
    cdef Frame[::1] frames
    cdef index[::1] trail
    cdef int32_t[::1] first, last  # by vertex, the words of its row that are not all 0
    cdef index words, depth, taken, m
    cdef readonly double work
    cdef readonly bint finished, found

    def __init__(self, matrix, QuotaOracle oracle not None, index k, const int32_t[:, :] earlier=None):
        self.matrix, self.oracle, self.words, self.m = matrix, oracle, matrix.shape[1], len(matrix)
        if self.words > MOST_WORDS:
            raise ValueError("too many vertices")
        self.first = (matrix != 0).argmax(axis=1).astype(np.int32)
        self.last = (self.words - (matrix[:, ::-1] != 0).argmax(axis=1)).astype(np.int32)
        self.groups = np.zeros((oracle.low.shape[0], self.words), np.uint64)
        self.sets, self.frames = np.zeros((k + 2, SETS, self.words), np.uint64), np.empty(k + 2, "i8,i8,i8,i8,i8")
        self.cliques = np.empty((k + SPARE + 1, self.words), np.uint64)
        self.trail = np.empty(k + 1, np.int64)
        entries = min(self.m * self.words, MEMORY_WORDS // (self.words + 1))
        self.refuted = np.zeros((entries, self.words + 1), np.uint64)
        cdef index v, side
        for v in range(self.m):
            put(&self.groups[oracle.group(v), 0], v)
            put(&self.sets[0, LEFT, 0], v)
        self.sets[0, DIRTY] = self.sets[0, LEFT]
        self.earlier = np.zeros((k + 2, 2, self.words), np.uint64)
        for v in range(0 if earlier is None else self.m):
            for side in range(2):
                if 0 <= earlier[v, side] <= k:
                    put(&self.earlier[earlier[v, side], side, 0], v)
        self.open_frame(k, resumed=earlier is not None)

    cdef void open_frame(self, index need, bint resumed) noexcept nogil:
        """Go one deeper, where the sets LEFT and DIRTY are ready."""
        cdef uint64_t* left = &self.sets[self.depth, LEFT, 0]
        cdef uint64_t* refuted = left + REFUTED * self.words
        cdef index j
        self.frames[self.depth] = Frame(need=need, first_need=0, branch=-1, mark=self.taken, resumed=resumed)
        for j in range(self.words):
            refuted[j] = self.earlier[self.depth, 0, j] if resumed else 0
            while left[j] & refuted[j]:
                self.drop(left, 64 * j + lowest_bit(left[j] & refuted[j]))
        self.depth += 1

    cdef inline const uint64_t* row(self, index v) noexcept nogil:
        return &self.matrix[v, 0]

    cdef void drop(self, uint64_t* left, index v) noexcept nogil:
        """Remove a vertex from a frame's set, which `left` points to, and mark its conflicts."""
        cdef const uint64_t* row = self.row(v)
        cdef index j
        clear(left, v)
        for j in range(self.first[v], self.last[v]):
            left[self.words + j] |= row[j]

    cdef void take(self, uint64_t* left, index v) noexcept nogil:
        cdef index j
        cdef uint64_t word
        self.trail[self.taken] = v
        self.taken += 1
        self.oracle.take(v)
        for j in range(self.first[v], self.last[v]):
            word = left[j] & self.row(v)[j]
            while word:
                self.drop(left, 64 * j + lowest_bit(word))
                word &= word - 1
                self.work += 4

    cdef void release(self, index mark) noexcept nogil:
        while self.taken > mark:
            self.taken -= 1
            self.oracle.release(self.trail[self.taken])

    cdef bint dominate(self, uint64_t* left, index v) noexcept nogil:
        """Drop the vertices of v's group that conflict with all that v does. True if v then has no conflict left."""
        cdef uint64_t near[MOST_WORDS]
        cdef uint64_t worse[MOST_WORDS]
        cdef const uint64_t* row = self.row(v)
        cdef const uint64_t* group = &self.groups[self.oracle.group(v), 0]
        cdef uint64_t some = 0
        cdef index i, j, u, low = self.first[v], high = self.last[v]
        while not left[low] & row[low]:
            low += 1
        while not left[high - 1] & row[high - 1]:
            high -= 1
        for j in range(low, high):
            near[j] = left[j] & row[j]
        clear(near, v)
        for j in range(low, high):
            worse[j] = near[j] & group[j]
        for i in range(low, high):
            while worse[i]:
                u = 64 * i + lowest_bit(worse[i])
                row, j = self.row(u), high - 1
                while j >= low and not near[j] & ~row[j]:
                    j -= 1
                self.work += 6 + high - low
                if j < low:
                    self.drop(left, u)
                    clear(worse, u)
                    clear(near, u)
                    continue
                # This conflict of v acquits u, and most likely many others.
                row = self.row(64 * j + highest_bit(near[j] & ~row[j]))
                for j in range(i, high):
                    worse[j] &= row[j]
        for j in range(low, high):
            some |= near[j]
        return not some

    cdef void reduce(self, uint64_t* left, index* need, bint plain) noexcept nogil:
        """Drop what is dominated, and if no quota binds, take what has no conflict."""
        cdef uint64_t* dirty = left + self.words
        cdef index v, j = 0, clean = 0
        while clean < self.words and need[0] > 0:
            clean += 1
            while dirty[j] & left[j] and need[0] > 0:
                v, clean = 64 * j + lowest_bit(dirty[j] & left[j]), 0
                clear(dirty, v)
                if self.dominate(left, v) and plain:
                    self.take(left, v)
                    need[0] -= 1
            j = j + 1 if j + 1 < self.words else 0

    cdef index cover(self, const uint64_t* left, const uint64_t* among, index enough) noexcept nogil:
        """The number of cliques in a greedy cover of the vertices in both sets, or `enough` if it is no less.

        They are left in `cliques`.
        """
        cdef uint64_t rest[MOST_WORDS]
        cdef uint64_t open_[MOST_WORDS]
        cdef const uint64_t* row
        cdef uint64_t* clique
        cdef index i, j, v, last, start = 0, cliques = 0
        for j in range(self.words):
            rest[j] = left[j] & among[j]
        while cliques < enough:
            while start < self.words and not rest[start]:
                start += 1
            if start == self.words:
                break
            v = 64 * start + lowest_bit(rest[start])
            clique, cliques = &self.cliques[cliques, 0], cliques + 1
            memset(clique, 0, 8 * self.words)
            last = self.last[v]
            for j in range(start, last):
                open_[j] = rest[j]
            for j in range(start, last):
                while open_[j]:
                    v = 64 * j + lowest_bit(open_[j])
                    row = self.row(v)
                    put(clique, v)
                    clear(rest, v)
                    clear(open_, v)
                    for i in range(j, last):
                        open_[i] &= row[i]
                    self.work += 4 + last - j
        return cliques

    cdef bint common(self, const uint64_t* clique, const uint64_t* left, uint64_t* out, index* span) noexcept nogil:
        """The other vertices `left` that conflict with all that is left of a clique. False if nothing is left of it.

        They go to the words of `out` from span[0] up to span[1].
        """
        cdef const uint64_t* row
        cdef uint64_t word
        cdef index i, j, v
        cdef bint some = False
        for j in range(self.words):
            word = clique[j] & left[j]
            while word:
                v, word = 64 * j + lowest_bit(word), word & (word - 1)
                row = self.row(v)
                if not some:
                    some, span[0], span[1] = True, self.first[v], self.last[v]
                    for i in range(span[0], span[1]):
                        out[i] = left[i] & ~clique[i]
                for i in range(span[0], span[1]):
                    out[i] &= row[i]
                self.work += 4 + span[1] - span[0]
                while span[0] < span[1] and not out[span[0]]:
                    span[0] += 1
                while span[0] < span[1] and not out[span[1] - 1]:
                    span[1] -= 1
                if span[0] == span[1]:
                    return True
        return some

    cdef index regroup(self, const uint64_t* left, index count) noexcept nogil:
        """Cover again from the `count` cliques in reverse, each absorbing what it can. Returns how many remain."""
        cdef uint64_t rest[MOST_WORDS]
        cdef uint64_t open_[MOST_WORDS]
        cdef index span[2]
        cdef uint64_t* clique
        cdef const uint64_t* row
        cdef index c, i, j, v, kept = count
        memcpy(rest, left, 8 * self.words)
        for c in range(count - 1, -1, -1):
            clique = &self.cliques[c, 0]
            if not self.common(clique, rest, open_, span):
                continue
            kept -= 1
            for j in range(self.words):
                self.cliques[kept, j] = clique[j] & rest[j]
            clique = &self.cliques[kept, 0]
            for j in range(span[1] - 1, span[0] - 1, -1):
                while open_[j]:
                    v = 64 * j + highest_bit(open_[j])
                    row = self.row(v)
                    put(clique, v)
                    clear(open_, v)
                    for i in range(span[0], j + 1):
                        open_[i] &= row[i]
            for j in range(self.words):
                rest[j] &= ~clique[j]
        for c in range(count - kept if kept else 0):
            memcpy(&self.cliques[c, 0], &self.cliques[c + kept, 0], 8 * self.words)
        return count - kept

    cdef Outcome propagate(self, uint64_t* left, index need) noexcept nogil:
        """Cover the vertices by cliques, and see what follows.

        If they are as many as the need, each must give a vertex. One that conflicts with a whole clique then goes.
        """
        cdef uint64_t doomed[MOST_WORDS]
        cdef index span[2]
        cdef index j, c, count = self.cover(left, left, need + 1 + SPARE), calm = 0
        cdef Outcome outcome = UNCHANGED
        if need < count <= need + SPARE:
            count = self.regroup(left, count)
        if count != need:
            return IMPOSSIBLE if count < need else UNCHANGED
        c = count
        while calm < count:
            c, calm = (c if c else count) - 1, calm + 1
            if not self.common(&self.cliques[c, 0], left, doomed, span):
                return IMPOSSIBLE
            for j in range(span[0], span[1]):
                while doomed[j]:
                    self.drop(left, 64 * j + lowest_bit(doomed[j]))
                    doomed[j], outcome, calm = doomed[j] & (doomed[j] - 1), NARROWED, 1
        return outcome

    cdef index quotas_allow(self, uint64_t* left, index need, index* forced) noexcept nogil:
        """Drop the groups that are shut. Returns how many groups still matter, or 0 if the quotas cannot be met.

        `forced` becomes a vertex of the group that has the fewest to spare, among those below their minimum.
        """
        cdef index g, j, count, lacking, room, total = 0, groups = 0, fewest = self.m + 1
        cdef const uint64_t* group
        for g in range(self.groups.shape[0]):
            group, lacking = &self.groups[g, 0], self.oracle.low[g] - self.oracle.counts[g]
            if not self.oracle.accepts(g):
                for j in range(self.words):
                    while left[j] & group[j]:
                        self.drop(left, 64 * j + lowest_bit(left[j] & group[j]))
                continue
            room = self.cover(left, group, min(need, self.oracle.high[g] - self.oracle.counts[g]))
            if room < lacking:
                return 0
            total, groups = total + room, groups + (room > 0)
            count_common(left, group, 0, self.words, &count)
            if lacking > 0 and count - lacking < fewest:
                fewest, forced[0] = count - lacking, self.extreme(left, group, FEWEST_CONFLICTS)
        self.work += 3 * self.words * self.groups.shape[0]
        return groups if total >= need else 0

    cdef index extreme(self, const uint64_t* left, const uint64_t* among, Busyness sign) noexcept nogil:
        """The vertex in both sets with the most conflicts, or the fewest."""
        cdef index j, v, count, best = -1, most = -self.m - 1
        cdef uint64_t word
        for j in range(self.words):
            word = left[j] & among[j]
            while word:
                v, word = 64 * j + lowest_bit(word), word & (word - 1)
                count_common(left, self.row(v), self.first[v], self.last[v], &count)
                self.work += 5
                if sign * count > most:
                    best, most = v, sign * count
        return best

    cdef uint64_t* entry(self, const uint64_t* left) noexcept nogil:
        """Where a set is remembered, followed by a number of vertices that it is known not to have."""
        cdef uint64_t key = 0
        cdef index j
        for j in range(self.words):
            key = (key ^ left[j] ^ key >> 29) * <uint64_t>0x9E3779B97F4A7C15
        return &self.refuted[(key >> 32) * <uint64_t>self.refuted.shape[0] >> 32, 0]

    cdef index choose(self, uint64_t* left, Frame* frame) noexcept nogil:
        """The vertex to branch on, or -1 if the node is refuted or needs no more."""
        cdef Outcome outcome = NARROWED
        cdef index tried, groups = 1, forced = -1
        cdef const uint64_t* known
        if self.oracle.grouped and frame.need:
            groups = self.quotas_allow(left, frame.need, &forced)
        if not groups or not frame.need or self.propagate(left, frame.need) == IMPOSSIBLE:
            return -1
        while outcome == NARROWED:
            self.reduce(left, &frame.need, plain=groups == 1)
            if not frame.need:
                return -1
            outcome = self.propagate(left, frame.need)
        if outcome == IMPOSSIBLE:
            return -1
        if frame.resumed:
            tried = self.extreme(left, &self.earlier[self.depth - 1, 1, 0], MOST_CONFLICTS)
            if tried >= 0:
                return tried
        if groups > 1:
            return forced if forced >= 0 and has(left, forced) else self.extreme(left, left, FEWEST_CONFLICTS)
        if not frame.first_need:
            known = self.entry(left)
            if 0 < <index>known[self.words] <= frame.need and not memcmp(known, left, 8 * self.words):
                return -1
            frame.first_need = frame.need
            memcpy(left + FIRST * self.words, left, 8 * self.words)
        # Dropping the busiest conflict of the loneliest vertex soon leaves that one with none.
        return self.extreme(left, self.row(self.extreme(left, left, FEWEST_CONFLICTS)), MOST_CONFLICTS)

    def search(self, double work):
        """Spend up to `work`. True once `finished`."""
        cdef double until = self.work + work
        cdef uint64_t* left
        cdef uint64_t* known
        cdef Frame* frame
        with nogil:
            while not self.finished and self.work < until:
                left, frame = &self.sets[self.depth - 1, LEFT, 0], &self.frames[self.depth - 1]
                self.work += 100 + 4 * self.words
                if frame.branch >= 0:
                    self.drop(left, frame.branch)
                    put(left + REFUTED * self.words, frame.branch)
                frame.branch = self.choose(left, frame)
                if frame.branch >= 0:
                    memcpy(left + SETS * self.words, left, 16 * self.words)
                    self.open_frame(
                        frame.need - 1, frame.resumed and has(&self.earlier[self.depth - 1, 1, 0], frame.branch)
                    )
                    self.take(left + SETS * self.words, frame.branch)
                elif not frame.need:
                    self.finished = self.found = True
                else:
                    if frame.first_need:
                        known = self.entry(left + FIRST * self.words)
                        memcpy(known, left + FIRST * self.words, 8 * self.words)
                        known[self.words] = frame.first_need
                    self.release(frame.mark)
                    self.depth -= 1
                    self.finished = not self.depth
        return self.finished

    @property
    def members(self):
        return np.array(self.trail[:self.taken]) if self.found else None

    @property
    def progress(self):
        """For each vertex, the depth at which it is refuted and that at which it is tried; or -1."""
        result = np.full((self.m, 2), -1, np.int32)
        cdef int32_t[:, ::1] out = result
        cdef index v, depth
        for depth in range(self.depth - 1, -1, -1):
            for v in range(self.m):
                if has(&self.sets[depth, REFUTED, 0], v):
                    out[v, 0] = depth
            if self.frames[depth].branch >= 0:  # in the last frame, it has just been refuted
                out[self.frames[depth].branch, <index>(depth < self.depth - 1)] = depth
        return result
