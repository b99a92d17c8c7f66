"""A tree of bounding boxes over points of few coordinates, with 16 children to a node.

A node is a *slot*. The leaves come first, and siblings fill 16 slots from a *base*, so that their boxes form two
tiles, of low and of high corners. A point's *place* is its position along the leaves.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from divmax._core.base.simd cimport LANES, index, larger, largest_lane, prefetch, simd_void, smaller
from divmax._core.distance.metric cimport Block, Metric

import numpy as np

from divmax._core.distance.metric import aligned

cdef double ORIGIN[WIDEST]


cdef simd_void enclose(
    const double* lows, const double* highs, index ntiles, index width, double* corner
) noexcept nogil:
    """Write into one lane of two tiles the box around the lanes of some tiles."""
    cdef double low[LANES]
    cdef double high[LANES]
    cdef index j, tile
    cdef int lane
    for j in range(width):
        for lane in range(LANES):
            low[lane], high[lane] = -lows[j * LANES + lane], highs[j * LANES + lane]
        for tile in range(1, ntiles):
            for lane in range(LANES):
                low[lane] = larger(low[lane], -lows[(tile * width + j) * LANES + lane])
                high[lane] = larger(high[lane], highs[(tile * width + j) * LANES + lane])
        corner[j * LANES], corner[(width + j) * LANES] = -largest_lane(low), largest_lane(high)


cdef simd_void gaps_to(const double* query, const double* corners, index width, double* gaps) noexcept nogil:
    """For 16 boxes, the least and the largest difference from `query` in each coordinate."""
    cdef double below[LANES]
    cdef double above[LANES]
    cdef double value
    cdef index j
    cdef int lane
    for j in range(width):
        value = query[j]
        for lane in range(LANES):
            below[lane], above[lane] = corners[j * LANES + lane] - value, value - corners[(width + j) * LANES + lane]
        for lane in range(LANES):
            gaps[j * LANES + lane] = larger(larger(below[lane], above[lane]), 0)
        for lane in range(LANES):
            gaps[(width + j) * LANES + lane] = -smaller(below[lane], above[lane])


cdef class BoxTree:
    """A copy of `records` in the int32 `order`, which should keep neighbours together. `metric` is `boxed`.

    Only the leaves are filled in by `fill`, which threads can share; `join` then completes the tree.
    """

    def __init__(self, Metric metric not None, order):
        self.metric, self.order, self.count, self.width = metric, order, len(order), metric.width
        if not (metric.boxed and self.width <= WIDEST and self.count):
            raise ValueError("expected some points of few coordinates")
        self.leaves = (self.count + LEAF - 1) // LEAF
        below, above, base, nodes = [], [], 0, self.leaves
        while True:
            groups = (nodes + LANES - 1) // LANES
            self.root, base = base, base + groups * LANES
            above.append(base + np.arange(groups) if groups > 1 else [-1])
            if groups == 1:
                break
            below.append(np.full((groups + LANES - 1) // LANES * LANES, -1))
            below[len(below) - 1][:groups] = self.root + LANES * np.arange(groups)
            nodes = groups
        # By slot, the base of its children or -1; and by group of siblings, their parent's slot or -1.
        self.below = np.concatenate((np.full((self.leaves + LANES - 1) // LANES * LANES, -1), *below))
        self.above = np.concatenate(above)
        self.tiles, self.corners = aligned(self.leaves * LEAF * self.width), aligned(2 * base * self.width)
        empty = np.asarray(self.corners).reshape(-1, 2, self.width * LANES)
        empty[:, 0], empty[:, 1] = INFINITY, -INFINITY

    def fill(self, records, index first, index last):
        """Copy the points of the leaves from `first` up to `last`."""
        cdef Block block = self.metric.view(records)
        cdef index rows[LEAF]
        cdef index slot, i, width = self.width
        cdef double* tiles
        with nogil:
            for slot in range(first, min(last, self.leaves)):
                for i in range(LEAF):
                    rows[i] = self.order[min(slot * LEAF + i, self.count - 1)]
                    prefetch(block.data + self.order[min((slot + 1) * LEAF + i, self.count - 1)] * block.step)
                tiles = &self.tiles[slot * LEAF * width]
                self.metric.load(block, rows, LEAF, tiles)
                enclose(tiles, tiles, LEAF // LANES, width, corner_of(&self.corners[0], slot, width))

    def join(self):
        cdef index group, width = self.width
        cdef double* corners = &self.corners[0]
        cdef double* lows
        for group in range(self.root // LANES):
            lows = corner_of(corners, group * LANES, width)
            enclose(lows, lows + width * LANES, 1, width, corner_of(corners, self.above[group], width))

    cdef const double* leaf(self, index slot) noexcept nogil:
        return &self.tiles[slot * LEAF * self.width]

    cdef void record(self, index place, double* out) noexcept nogil:
        cdef index j
        for j in range(self.width):
            out[j] = self.tiles[(place // LANES * self.width + j) * LANES + place % LANES]

    cdef int spans(self, const double* query, index base, double* out) except -1 nogil:
        """Bounds on the reduced distances to the points of 16 siblings: 16 from below, then 16 from above.

        They hold up to the metric's rounding. An empty slot gives infinity or NaN.
        """
        cdef double gaps[2 * WIDEST * LANES]
        gaps_to(query, corner_of(&self.corners[0], base, self.width), self.width, gaps)
        return self.metric.span(ORIGIN, gaps, out)

    cdef index within(self, const double* query, index base, double limit, int32_t* out) except -1 nogil:
        """List the places, under 16 siblings, at a final distance of at most `limit`. Needs room for one more."""
        cdef double spans[2 * LANES]
        cdef double distances[LEAF]
        cdef index i, slot, found = 0
        self.spans(query, base, spans)
        self.metric.finish(spans, LANES)
        for slot in range(base, base + LANES):
            if not spans[slot - base] <= limit * (1 + 4 * self.metric.rounding):
                continue
            if self.below[slot] >= 0:
                found += self.within(query, self.below[slot], limit, out + found)
            elif slot < self.leaves:
                self.metric.measure(query, 1, self.leaf(slot), LEAF, distances, 0)
                for i in range(min(<index>LEAF, self.count - slot * LEAF)):
                    out[found] = slot * LEAF + i
                    found += distances[i] <= limit
        return found


cdef inline double* corner_of(double* corners, index slot, index width) noexcept nogil:
    return corners + slot // LANES * 2 * width * LANES + slot % LANES
