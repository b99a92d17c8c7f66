"""Moving all members of a set at once: those closer than a target push each other apart, as soft balls would.

A member moves freely, but only within some slack of its *anchor*, which is the nearest point of its group.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

from divmax._core.base.simd cimport LANES, index, smaller
from divmax._core.distance.metric cimport Metric
from divmax._core.index.box_tree cimport LEAF, BoxTree

import numpy as np

# The share of an overlap that a step adds to a member's velocity, and the share of the velocity that outlasts it.
cdef double STIFFNESS = 0.25, MOMENTUM = 0.9
cdef double HOP_STIFFNESS = 0.7, HOP_MOMENTUM = 0.4
cdef double AT_REST = 1e-3  # of the slack: a speed that is not worth a step


cdef class Repulsion:
    """The members start at the places `anchors` of `boxes`, and the first `fixed` of them stay there.

    Distances are in `metric`, the one underneath that of the boxes. `labels` are the groups by point, or None.
    Only the `pairs` of members that a method is given can push.
    """

    cdef BoxTree boxes
    cdef Metric metric
    cdef const int32_t[::1] labels
    cdef bint grouped
    cdef index fixed, width
    cdef index[::1] places
    cdef double[:, ::1] at, velocity, moorings  # the last are the anchors' coordinates
    cdef double closest
    cdef readonly object positions, best
    cdef readonly double work, spacing
    cdef readonly double overlap  # in the last step: the mean by which the pairs that pushed fell short of the target

    def __init__(self, BoxTree boxes not None, Metric metric not None, labels, anchors, index fixed):
        self.boxes, self.metric, self.labels, self.grouped = boxes, metric, labels, labels is not None
        self.fixed, self.width = fixed, boxes.width
        self.places, self.best = np.array(anchors, np.int64), np.array(anchors, np.int64)
        self.positions = np.empty((len(anchors), self.width))
        self.at, self.velocity = self.positions, np.zeros_like(self.positions)
        cdef index i
        for i in range(self.places.shape[0]):
            boxes.record(self.places[i], &self.at[i, 0])
        self.moorings = self.positions.copy()

    cdef inline bint alike(self, index a, index b) noexcept nogil:
        return not self.grouped or self.labels[self.boxes.order[a]] == self.labels[self.boxes.order[b]]

    cdef int look(self, index i, index base, double* least) except -1 nogil:
        """Anchor member i at a point under 16 siblings, if one of its group is at a reduced distance below `least`."""
        cdef double spans[2 * LANES]
        cdef double distances[LEAF]
        cdef index j, slot, place
        self.boxes.spans(&self.at[i, 0], base, spans)
        self.work += 20 * self.metric.cost
        for slot in range(base, base + LANES):
            if not spans[slot - base] < least[0]:
                continue
            if self.boxes.below[slot] >= 0:
                self.look(i, self.boxes.below[slot], least)
            elif slot < self.boxes.leaves:
                self.boxes.metric.rdist(&self.at[i, 0], self.boxes.leaf(slot), LEAF // LANES, distances)
                self.work += 50 * self.metric.cost
                for j in range(min(<index>LEAF, self.boxes.count - slot * LEAF)):
                    place = slot * LEAF + j
                    if distances[j] < least[0] and self.alike(place, self.places[i]):
                        least[0], self.places[i] = distances[j], place
        return 0

    cdef int moor(self, index i) except -1 nogil:
        cdef double least = self.boxes.metric.rdist_pair(&self.at[i, 0], &self.moorings[i, 0])
        self.look(i, self.boxes.root, &least)
        self.boxes.record(self.places[i], &self.moorings[i, 0])
        return 0

    cdef int move(self, index i, double momentum, double slack, bint eager) except -1 nogil:
        """One step of member i. Unless `eager`, it keeps its anchor while that is within the slack."""
        cdef double* at = &self.at[i, 0]
        cdef double* anchor = &self.moorings[i, 0]
        cdef double distance, back
        cdef index j
        for j in range(self.width):
            at[j] += self.velocity[i, j]
            self.velocity[i, j] *= momentum
        if eager or self.metric.pair(at, anchor) > slack:
            self.moor(i)
            distance = self.metric.pair(at, anchor)
            for j in range(self.width if distance > slack else 0):
                back = (anchor[j] - at[j]) * (1 - slack / distance)
                at[j] += back
                self.velocity[i, j] += momentum * back
        return 0

    cdef int push(
        self, const double[:, ::1] at, const int32_t[:, ::1] pairs, double target, double stiffness
    ) except -1 nogil:
        """Speed up the pairs that are closer than `target`, with the members taken to be `at` these places."""
        cdef index i, j, a, b, touching = 0
        cdef double distance, strength, force, overlaps = 0
        self.closest = INFINITY
        for i in range(pairs.shape[0]):
            a, b = pairs[i, 0], pairs[i, 1]
            distance = self.metric.pair(&at[a, 0], &at[b, 0])
            self.closest = smaller(self.closest, distance)
            if 0 < distance < target:
                touching, overlaps = touching + 1, overlaps + (target - distance)
                strength = stiffness * (target - distance) / distance
                for j in range(self.width):
                    force = strength * (at[a, j] - at[b, j])
                    self.velocity[a, j] += force
                    self.velocity[b, j] -= force
        self.overlap = overlaps / max(touching, 1)
        self.work += 4 * self.metric.cost * (pairs.shape[0] + self.places.shape[0])
        return 0

    def relax(self, const int32_t[:, ::1] pairs not None, double target, double slack, index steps):
        """The members push from where they are, which lets them slide past each other."""
        cdef index _, i
        with nogil:
            for _ in range(steps):
                self.push(self.at, pairs, target, STIFFNESS)
                for i in range(self.fixed, self.places.shape[0]):
                    self.move(i, MOMENTUM, slack, False)

    def land(self):
        """Stop the members, and anchor each at its nearest point. Two may share one."""
        cdef index i
        with nogil:
            for i in range(self.fixed, self.places.shape[0]):
                self.moor(i)
        self.velocity[:] = 0

    def hop(self, const int32_t[:, ::1] pairs not None, double lead, double slack, index steps):
        """The members push from their anchors, so that they drift until they reach points that do better.

        `best` are the anchors whose closest of `pairs` was the farthest apart so far, at `spacing`. The target is
        `lead` times that.
        """
        cdef index[::1] best = self.best
        cdef index _, i, j
        cdef double speed
        with nogil:
            for _ in range(steps):
                self.push(self.moorings, pairs, lead * self.spacing, HOP_STIFFNESS)
                if self.spacing < self.closest < INFINITY:
                    self.spacing = self.closest
                    best[:] = self.places
                for i in range(self.fixed, self.places.shape[0]):
                    speed = 0
                    for j in range(self.width):
                        speed += fabs(self.velocity[i, j])
                    if speed > AT_REST * slack:
                        self.move(i, HOP_MOMENTUM, slack, True)
