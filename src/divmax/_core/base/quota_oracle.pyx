"""Keeping a set that grows point by point within its quotas."""

from divmax._core.base.simd cimport index

import numpy as np


cdef class QuotaOracle:
    """Admits a point as long as the set can still be completed to k points, low[g] to high[g] of them from group g.

    Without `labels` it admits every point.
    """

    def __init__(self, labels, low, high, index k):
        self.labels, self.low, self.high, self.grouped = labels, low, high, labels is not None
        self.counts, self.spare = np.zeros(len(low), np.int64), k - np.sum(low)

    cdef index group(self, index point) noexcept nogil:
        return self.labels[point] if self.grouped else 0

    cdef bint accepts(self, index group) noexcept nogil:
        return self.counts[group] < (self.high[group] if self.spare > 0 else self.low[group])

    cdef bint admits(self, index point) noexcept nogil:
        return not self.grouped or self.accepts(self.labels[point])

    cdef bint exchanges(self, index leaving, index entering) noexcept nogil:
        """Whether one point is admitted once another has left."""
        self.release(leaving)
        cdef bint admitted = self.admits(entering)
        self.take(leaving)
        return admitted

    cdef void take(self, index point) noexcept nogil:
        cdef index group = self.group(point)
        self.spare -= self.counts[group] >= self.low[group]
        self.counts[group] += 1

    cdef void release(self, index point) noexcept nogil:
        cdef index group = self.group(point)
        self.counts[group] -= 1
        self.spare += self.counts[group] >= self.low[group]

    def enter(self, const index[::1] points not None):
        """Count points that are in the set already."""
        cdef index i
        for i in range(points.shape[0]):
            self.take(points[i])

    def admit(self, const index[::1] points not None):
        """Take each of `points` in turn if it is admitted, and return those taken."""
        taken = []
        for i in range(points.shape[0]):
            if self.admits(points[i]):
                self.take(points[i])
                taken.append(points[i])
        return np.array(taken, np.int64)

    def forbid_swaps(self, const index[::1] members not None, unsigned char[:, ::1] allowed not None):
        """Clear allowed[slot, point] where the point may not replace that one of `members`, which all enter."""
        cdef index slot, point
        self.enter(members)
        for slot in range(members.shape[0]):
            for point in range(allowed.shape[1]):
                allowed[slot, point] = allowed[slot, point] and self.exchanges(members[slot], point)

    def shut(self):
        """For each group, whether it admits no more points."""
        return np.greater_equal(self.counts, self.high if self.spare > 0 else self.low) & self.grouped
