"""Depth-first search over multiplicity vectors that splits cells and prunes by the monotone bound.

All objectives grow with the distances. So no set with one point from each of k cells, repeats
allowed, is worth more than the cells are when each distance is replaced by the largest it could be.
"""

from libc.math cimport INFINITY, fabs

from divmax._core.base.simd cimport index, larger, smaller
from divmax._core.distance.metric cimport Metric
from divmax._core.index.ball_tree cimport Cell, BallTree
from divmax._core.index.dual_tree cimport DualTree
from divmax._core.sums.cuts cimport EXACT_CUT, exact_cut, quick_cut

import numpy as np

cdef double SLACK = 0.1  # see `DualTree`


cpdef enum Objective:
    CLIQUE
    STAR
    BIPARTITION
    EDGE

cdef enum:
    # Columns of `frames`: COUNT slots from SLOT on held CELL; LEAST to MOST of them go to its first child.
    SLOT, COUNT, CELL, LEAST, MOST, FIRST, TRIED, FIELDS


cdef class MultisetSearch:
    """Searches the k-sets of a tree. `metric` gives final distances, of which none exceeds `diameter`.

    Every set that has been ruled out, and was not handed to the caller, is worth at most `closed`.
    """

    cdef BallTree tree
    cdef Metric metric
    cdef Objective objective
    cdef index k, depth
    cdef DualTree reach
    cdef double spent
    cdef bint fresh
    cdef readonly double closed
    cdef readonly index nodes
    cdef readonly bint finished
    cdef index[::1] slots, filled, points
    cdef index[:, ::1] frames, memo_keys
    cdef double[::1] memo, pull
    cdef double[:, ::1] upper, actual
    cdef unsigned char[::1] side

    def __init__(self, BallTree tree not None, Metric metric not None, Objective objective, double diameter):
        self.tree, self.metric, self.objective, self.k = tree, metric, objective, tree.k
        self.reach = DualTree(tree, metric, diameter, SLACK)
        self.slots, self.points = np.zeros((2, self.k), np.int64)
        self.filled = np.full(self.k, -1, np.int64)  # the cell that each row of `upper` was computed for
        self.frames = np.empty((64, FIELDS), np.int64)
        size = 1 << min(18, 2 * (2 * tree.block.count).bit_length())
        self.memo_keys, self.memo = np.full((size, 2), -1, np.int64), np.empty(size)
        self.upper, self.actual = np.zeros((2, self.k, self.k))
        self.pull = np.empty(self.k)
        self.side = np.empty(self.k, np.uint8)
        self.closed, self.fresh = -INFINITY, True

    cdef double farthest(self, index u, index v) except -1 nogil:
        u, v = min(u, v), max(u, v)
        cdef index place = ((u * 1654435769 + v * 40503) >> 4) & (self.memo.shape[0] - 1)
        if self.memo_keys[place, 0] != u or self.memo_keys[place, 1] != v:
            self.memo[place] = self.reach.farthest(u, v)
            self.memo_keys[place, 0], self.memo_keys[place, 1] = u, v
        return self.memo[place]

    cdef double evaluate(self, const double* matrix, double cutoff, bint exactly) noexcept nogil:
        """A bound on the objective of a matrix; exact where that is cheap, or asked for and possible."""
        cdef index i, j, k = self.k
        cdef double row, value = 0 if self.objective == CLIQUE else INFINITY
        self.spent += 20 + k * k
        if self.objective == BIPARTITION:
            if k > 6:
                value = quick_cut(matrix, k, &self.side[0], &self.pull[0])
                self.spent += 8 * k * k
            if k <= 6 or (value > cutoff and k <= EXACT_CUT and (exactly or k <= 10)):
                value = exact_cut(matrix, k, &self.side[0])
                self.spent += (3 * k * k << k // 2) + (1 << k) // 4
            return value
        if self.objective == EDGE:
            for i in range(k):
                for j in range(i):
                    value = smaller(value, matrix[i * k + j])
            return value
        for i in range(k):
            row = 0
            for j in range(k):
                row += matrix[i * k + j]
            value = value + 0.5 * row if self.objective == CLIQUE else smaller(value, row)
        return value

    cdef double bound(self, double cutoff, bint exactly) except? -1 nogil:
        cdef index i, j
        cdef double scores = 0, size = 0
        for i in range(self.k):
            scores += self.tree.cells[self.slots[i]].score
            size += fabs(self.tree.cells[self.slots[i]].score)
            if self.filled[i] != self.slots[i]:
                self.filled[i] = self.slots[i]
                for j in range(self.k):
                    if j != i:
                        self.upper[i, j] = self.upper[j, i] = self.farthest(self.slots[i], self.slots[j])
                self.spent += 10 * self.k
        cdef double value = self.evaluate(&self.upper[0, 0], cutoff, exactly)
        return scores + value + (size + value) * (self.k * 2.0 ** -50 + self.metric.rounding)

    cdef double sample(self, double cutoff) except? -1 nogil:
        """Pick actual points for the slots, and evaluate them."""
        cdef index i, j, rank = 0
        cdef double scores = 0
        for i in range(self.k):
            rank = rank + 1 if i and self.slots[i] == self.slots[i - 1] else 0
            self.points[i] = self.tree.member(self.slots[i], rank)
            scores += self.tree.scores[self.points[i]]
            for j in range(i):
                self.actual[i, j] = self.reach.between(self.metric, self.points[i], self.points[j])
                self.actual[j, i] = self.actual[i, j]
        return scores + self.evaluate(&self.actual[0, 0], cutoff, True)

    cdef index widest(self) noexcept nogil:
        """The first slot of the cell to split next, or -1. Cells that mix groups go first."""
        cdef index i, slot = -1
        cdef double width = -1
        cdef Cell* cell
        for i in range(self.k):
            cell = &self.tree.cells[self.slots[i]]
            if cell.last_group - cell.first_group > 1:
                return i
            if cell.middle and cell.width > width:
                slot, width = i, cell.width
        return slot

    cdef void share(self, const index* frame, index first) noexcept nogil:
        """Give `first` of a frame's slots to the first child and the rest to the second."""
        cdef index i, child = self.tree.cells[frame[CELL]].child
        for i in range(frame[COUNT]):
            self.slots[frame[SLOT] + i] = child + (i >= first)

    cdef int push(self, index slot, double cutoff) except -1 nogil:
        """Split a cell. Shares at either end of the range that fail the bound are dropped at once."""
        cdef index* frame = &self.frames[self.depth, 0]
        cdef index first, cell = self.slots[slot], count = 1, child = self.tree.split(cell)
        cdef index least = -1, most = -2
        cdef double value, best = -INFINITY
        cdef Cell* a = &self.tree.cells[child]
        cdef Cell* b = a + 1
        while slot + count < self.k and self.slots[slot + count] == cell:
            count += 1
        frame[SLOT], frame[COUNT], frame[CELL], frame[TRIED] = slot, count, cell, 0
        for first in range(max(a.low, count - b.high), min(a.high, count - b.low) + 1):
            value = INFINITY
            if count <= 16:  # with more, looking ahead would take too long between two polls
                self.share(frame, first)
                value = self.bound(cutoff, False)
            if value <= cutoff:
                self.closed = larger(self.closed, value)
                continue
            least, most = first if least < 0 else least, first
            if value > best or (value == best and 2 * first <= count):
                best, frame[FIRST] = value, first
        frame[LEAST], frame[MOST] = least, most
        self.depth += 1
        return 0

    cdef bint advance(self) noexcept nogil:
        cdef index* frame
        cdef index i, choices
        while self.depth:
            frame = &self.frames[self.depth - 1, 0]
            choices = frame[MOST] - frame[LEAST] + 1
            if frame[TRIED] < choices:
                self.share(frame, frame[LEAST] + (frame[FIRST] - frame[LEAST] + frame[TRIED]) % choices)
                frame[TRIED] += 1
                return True
            for i in range(frame[COUNT]):
                self.slots[frame[SLOT] + i] = frame[CELL]
            self.depth -= 1
        return False

    def search(self, double work, double cutoff, double incumbent):
        """Spend up to `work`, pruning what cannot exceed `cutoff`.

        Stops early to return a feasible set that may beat `incumbent`; the caller must account for it.
        """
        cdef double value, until = self.spent + self.reach.spent + self.tree.work + work
        cdef index slot
        cdef bint found = False, sampled = self.objective != BIPARTITION or self.k <= EXACT_CUT
        with nogil:
            while not found and self.spent + self.reach.spent + self.tree.work < until:
                if not self.fresh and not self.advance():
                    self.finished = True
                    break
                self.fresh = False
                self.nodes += 1
                slot = self.widest()
                value = self.bound(cutoff, slot < 0)
                if value <= cutoff:
                    self.closed = larger(self.closed, value)
                elif slot < 0:
                    self.sample(INFINITY)
                    found = True
                else:
                    if sampled and self.nodes % 16 == 0 and self.unmixed():
                        found = self.sample(incumbent) > incumbent
                    if self.depth == self.frames.shape[0]:
                        with gil:
                            self.frames = np.concatenate((self.frames, self.frames))
                    self.push(slot, cutoff)
        return np.array(self.points) if found else None

    cdef bint unmixed(self) noexcept nogil:
        """Whether each cell lies in one group, so that any of their points meet the quotas."""
        cdef Cell* cell = &self.tree.cells[self.slots[self.widest()]]
        return cell.last_group - cell.first_group == 1
