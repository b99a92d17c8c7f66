"""Local search for remote-clique: best-improvement swaps, continued as tabu search."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

from divmax._core.base.quota_oracle cimport QuotaOracle
from divmax._core.base.simd cimport argmax_sum, index, simd_void
from divmax._core.distance.metric cimport maximum
from divmax._core.distance.row_cache cimport RowCache

import numpy as np

cdef double MOVE_WORK = 2e7  # after this much, the search for one swap settles for the best so far


cdef simd_void make_offers(double* offers, const double* g, const double* mask, index count) noexcept nogil:
    cdef index i
    for i in range(count):
        offers[i] = g[i] + mask[i]


cdef simd_void best_offer(
    const double* offers, const double* row, index start, index stop, double* best, index* found
) noexcept nogil:
    found[0] = argmax_sum(offers, row, -1, start, stop, best)


cdef class TabuSearch:
    """Starts from the feasible `members`, whose `potentials` include the scores.

    Points are sorted by group: group j is starts[j] to starts[j + 1] and holds low[j] to high[j] members.
    `best` is the best set so far, and `gained` how much better it is than the start.
    """

    cdef RowCache rows
    cdef QuotaOracle oracle
    cdef index m, k, clock, improved_at, nresting, tenure
    cdef uint64_t seed
    cdef double level, noise
    cdef readonly double gained
    cdef index[::1] members, best_members, free_at, resting
    cdef const index[::1] starts
    cdef double[::1] g, mask, offers, open_offers
    cdef unsigned char[::1] wanted

    def __init__(self, RowCache rows not None, starts, low, high, members, potentials):
        self.rows, self.m, self.k = rows, rows.count, len(members)
        labels = np.repeat(np.arange(len(low), dtype=np.int32), np.diff(starts)) if len(low) > 1 else None
        self.starts, self.oracle = starts, QuotaOracle(labels, low, high, self.k)
        self.members, self.best_members = members.copy(), members.copy()
        self.g, self.wanted = potentials.copy(), np.zeros(self.m, np.uint8)
        cdef double[:, ::1] floats = np.zeros((3, self.m))
        cdef index[:, ::1] integers = np.zeros((2, self.m), np.int64)
        # `mask` is -inf for the points that may not come in: members and `resting` ones.
        self.mask, self.offers, self.open_offers = floats[0], floats[1], floats[2]
        self.free_at, self.resting = integers[0], integers[1]
        cdef index i, j
        for j in range(self.k):
            i = self.members[j]
            self.oracle.take(i)
            self.mask[i], self.noise = -INFINITY, max(self.noise, 1e-13 * fabs(self.g[i]))
        self.seed, self.tenure = 1, 8

    cdef index draw(self, index below) noexcept nogil:
        self.seed = self.seed * <uint64_t>6364136223846793005 + <uint64_t>1442695040888963407
        return <index>(self.seed >> 33) % below

    cdef int swap(self, index slot, index entering) except -1 nogil:
        cdef index out = self.members[slot]
        self.level += self.g[entering] - self.g[out] - self.rows.row(out)[entering]
        self.rows.exchange(&self.g[0], entering, out, 1)
        self.oracle.release(out)
        self.oracle.take(entering)
        self.members[slot], self.mask[entering], self.mask[out] = entering, -INFINITY, 0
        return 0

    cdef index best_move(self, double gain, index* chosen) except -2 nogil:
        """The point that comes in by the best swap gaining more than `gain`, or -1; its slot in `chosen`."""
        cdef index turn, slot, out, a, i, found, first = -1, entering = -1, groups = self.oracle.low.shape[0]
        make_offers(&self.offers[0], &self.g[0], &self.mask[0], self.m)
        cdef double need, top = maximum(&self.offers[0], self.m)
        cdef double until = self.rows.work + MOVE_WORK
        cdef const double* row
        if groups > 1:
            for i in range(self.m):
                a = self.oracle.labels[i]
                self.open_offers[i] = self.offers[i] if self.oracle.counts[a] < self.oracle.high[a] else -INFINITY
        # Distances only lower a gain, so once the weakest member has set a mark, few others need a look.
        for slot in range(self.k):
            out = self.members[slot]
            if self.free_at[out] <= self.clock and (first < 0 or self.g[out] < self.g[self.members[first]]):
                first = slot
        for turn in range(self.k if first >= 0 else 0):
            slot = first + turn if first + turn < self.k else first + turn - self.k
            out = self.members[slot]
            need = gain + self.g[out]
            if self.rows.work > until:
                break
            if top <= need or self.free_at[out] > self.clock:
                continue
            row, a = self.rows.row(out), self.oracle.group(out)
            best_offer(&self.offers[0], row, self.starts[a], self.starts[a + 1], &need, &found)
            if groups > 1 and self.oracle.counts[a] > self.oracle.low[a]:
                best_offer(&self.open_offers[0], row, 0, self.m, &need, &i)
                found = i if i >= 0 else found
            if found >= 0:
                entering, chosen[0], gain = found, slot, need - self.g[out]
            self.rows.work += 30 + 0.2 * self.m
        self.rows.work += 50 + (0.4 if groups == 1 else 1.5) * self.m + 4 * self.k
        return entering

    cdef void record(self) noexcept nogil:
        cdef index slot
        if self.level > self.gained + self.noise + 1e-11 * fabs(self.gained):
            self.gained, self.improved_at = self.level, self.clock
            for slot in range(self.k):
                self.best_members[slot] = self.members[slot]

    cdef void wake(self, bint everyone) noexcept nogil:
        cdef index i, point, kept = 0
        for i in range(self.nresting):
            point = self.resting[i]
            if everyone or self.free_at[point] <= self.clock:
                self.mask[point] = 0
            else:
                self.resting[kept] = point
                kept += 1
        self.nresting = kept

    cdef int restart(self) except -1 nogil:
        """Shake the current set by random swaps, half the time from the best one, and draw a new tenure."""
        cdef index slot, entering, i = 0, _
        self.wake(everyone=True)
        if self.draw(2):
            for slot in range(self.k):
                self.wanted[self.best_members[slot]] = True
            for slot in range(self.k):
                if not self.wanted[self.members[slot]]:
                    while self.mask[self.best_members[i]]:
                        i += 1
                    self.swap(slot, self.best_members[i])
            for slot in range(self.k):
                self.wanted[self.best_members[slot]] = False
            self.level = self.gained  # which also stops rounding errors from piling up
        for _ in range(1 + self.draw(min(self.k, 50))):
            slot, entering = self.draw(self.k), self.draw(self.m)
            if self.mask[entering] == 0 and self.oracle.exchanges(self.members[slot], entering):
                self.swap(slot, entering)
        self.improved_at, self.tenure = self.clock, 4 << self.draw(4)
        return 0

    def descend(self, double work):
        """Spend up to `work` on improving swaps. True once there is none."""
        cdef double until = self.rows.work + work
        cdef index slot, entering = 0
        with nogil:
            while entering >= 0 and self.rows.work < until:
                entering = self.best_move(self.noise + 1e-13 * fabs(self.level), &slot)
                if entering >= 0:
                    self.swap(slot, entering)
            self.record()
        return entering < 0

    def wander(self, double work):
        """Spend `work` on tabu search: take the best swap even at a loss, and do not undo it for a while."""
        cdef double until = self.rows.work + work
        cdef index slot, entering, out, patience = min(40 * self.k, 4000)
        with nogil:
            while self.rows.work < until:
                self.clock += 1
                self.wake(everyone=False)
                entering = self.best_move(-INFINITY, &slot)
                if entering < 0 or self.clock > self.improved_at + patience:
                    self.restart()
                    continue
                out = self.members[slot]
                self.swap(slot, entering)
                self.record()
                self.free_at[entering] = self.clock + 1 + self.draw(min(self.tenure // 2, self.k // 3) + 1)
                self.free_at[out] = self.clock + 2 + min(
                    self.tenure // 2 + self.draw(self.tenure), (self.m - self.k) // 3
                )
                self.mask[out], self.resting[self.nresting] = -INFINITY, out
                self.nresting += 1

    @property
    def best(self):
        return np.array(self.best_members)
