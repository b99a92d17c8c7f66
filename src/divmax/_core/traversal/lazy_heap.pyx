"""Farthest point sampling under any metric, several picks to a pass.

A point's distance to the nearest of *some* picks bounds that to the nearest of all. So a pass measures a point against
further picks only while it could still be among the farthest few, the *pool*. Picks are then made from the pool alone,
while its best beats what its last point had. Distances are reduced, and of equal ones the earlier point counts as
farther.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from divmax._core.base.quota_oracle cimport QuotaOracle
from divmax._core.base.simd cimport LANES, index, larger, largest_distance, least_distance, simd_void, smaller
from divmax._core.distance.metric cimport Block, Metric

import numpy as np

from divmax._core.distance.metric import aligned

cdef enum:
    WINDOW = 512  # the most points that catch up together
    DEAR = 100  # the cost of a distance that repays sorting the points
    MOST_TILES = 4  # of picks that a point is measured against between two looks at the bar

cdef double TAKEN = -1  # in place of a distance


cdef simd_void lower_to_least(double* nearest, const double* distances, index ntiles) noexcept nogil:
    nearest[0] = smaller(nearest[0], least_distance(distances, ntiles * LANES))


cdef simd_void lower_tile(double* nearest, const double* distances, double* top) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        nearest[lane] = smaller(nearest[lane], distances[lane])
    top[0] = largest_distance(nearest, LANES)


cdef inline bint ahead(double value, index point, double other_value, index other) noexcept nogil:
    return value > other_value or (value == other_value and point < other)


def tiles_of(Metric metric not None, records):
    cdef Block block = metric.view(records)
    result = aligned((block.count + LANES - 1) // LANES * LANES * metric.width)
    cdef double[::1] tiles = result
    if block.count:
        with nogil:
            metric.load(block, NULL, block.count, &tiles[0])
    return result


cdef class LazyHeap:
    """Adds points to a heap of the farthest from `count` picks, whose records are `tiles`. It serves one thread.

    The heap is `values` and `points`, changed in place. Its root is the last of them, and an empty entry is -1, -1.
    """

    cdef Metric metric
    cdef const double[::1] tiles
    cdef double[::1] values, queries, nearest
    cdef index[::1] points
    cdef int32_t[::1] seen, heads
    cdef index count, start, step
    cdef Block block

    def __init__(self, Metric metric not None, tiles, index count, values, points):
        self.metric, self.tiles, self.count, self.values, self.points = metric, tiles, count, values, points
        self.step = max(1, min(<index>MOST_TILES, <index>(40 / metric.cost)))
        self.queries, self.heads = np.empty(4 * metric.width), np.empty(count // (self.step * LANES) + 2, np.int32)

    cdef inline bint hopeful(self, index row) noexcept nogil:
        return ahead(self.nearest[row], self.start + row, self.values[0], self.points[0])

    cdef void enter(self, index row) noexcept nogil:
        """Put a point in the root's place, and let it sink."""
        cdef index child, at = 0, size = self.values.shape[0], point = self.start + row
        cdef double value = self.nearest[row]
        while 2 * at + 1 < size:
            child = 2 * at + 1
            if child + 1 < size:
                child += ahead(self.values[child], self.points[child], self.values[child + 1], self.points[child + 1])
            if not ahead(value, point, self.values[child], self.points[child]):
                break
            self.values[at], self.points[at], at = self.values[child], self.points[child], child
        self.values[at], self.points[at] = value, point

    cdef int by_pairs(self, index row) except -1 nogil:
        """Catch up one pick at a time. Such records are one number each, so their tiles are a plain list."""
        self.metric.fetch(self.block, row, &self.queries[0])
        while self.seen[row] < self.count and self.hopeful(row):
            self.nearest[row] = smaller(
                self.nearest[row], self.metric.rdist_pair(&self.queries[0], &self.tiles[self.seen[row]])
            )
            self.seen[row] += 1
        if self.hopeful(row):
            self.enter(row)
        return 0

    cdef int by_tiles(self, const index* rows, index count) except -1 nogil:
        """Catch up in stages of a few tiles. Points wait in a list per stage, and four at a time share its tiles."""
        cdef int32_t following[WINDOW]
        cdef index four[4]
        cdef double distances[4 * MOST_TILES * LANES]
        cdef index i, row, stage, first, found, at, picks = self.step * LANES, width = self.metric.width
        cdef index last, stages = (self.count + picks - 1) // picks
        cdef double* queries = &self.queries[0]
        for stage in range(stages + 1):
            self.heads[stage] = -1
        for i in range(count - 1, -1, -1):
            stage = stages if self.seen[rows[i]] == self.count else self.seen[rows[i]] // picks
            following[i], self.heads[stage] = self.heads[stage], i
        for stage in range(stages):
            at, last = self.heads[stage], (min((stage + 1) * picks, self.count) + LANES - 1) // LANES
            while at >= 0:
                found, first = 0, last
                while at >= 0 and found < 4:
                    self.metric.fetch(self.block, rows[at], queries + found * width)
                    first = min(first, self.seen[rows[at]] // LANES)
                    four[found], at = at, following[at]
                    found += 1
                if found == 4:
                    self.metric.rdist4(queries, &self.tiles[first * LANES * width], last - first, distances, picks)
                for i in range(found):
                    if found < 4:
                        self.metric.rdist(
                            queries + i * width, &self.tiles[first * LANES * width], last - first, distances + i * picks
                        )
                    row = rows[four[i]]
                    lower_to_least(&self.nearest[row], distances + i * picks, last - first)
                    self.seen[row] = min(last * LANES, self.count)
                    if self.hopeful(row):
                        following[four[i]], self.heads[stage + 1] = self.heads[stage + 1], four[i]
        at = self.heads[stages]
        while at >= 0:
            if self.hopeful(rows[at]):
                self.enter(rows[at])
            at = following[at]
        return 0

    def feed(self, records, index start, double[::1] nearest not None, int32_t[::1] seen not None):
        """Take the points from `start` on. Each is at `nearest` from the first `seen` picks; both are kept up."""
        self.block, self.start, self.nearest, self.seen = self.metric.view(records), start, nearest, seen
        if not self.block.count == nearest.shape[0] == seen.shape[0]:
            raise ValueError("expected a distance and a count for each record")
        cdef index rows[WINDOW]
        cdef index row = 0, count, window = max(16, min(<index>WINDOW, 32768 // self.metric.width))
        cdef index[::1] order
        cdef double bar
        if not self.metric.tiled:
            # Where a distance is dear, the points that look farthest go first and set a high bar for the rest.
            order = np.argsort(np.negative(nearest)) if self.metric.cost >= DEAR else np.arange(self.block.count)
            with nogil:
                for row in range(self.block.count):
                    if nearest[order[row]] >= larger(self.values[0], 0):
                        self.by_pairs(order[row])
            return
        with nogil:
            while row < self.block.count:
                count, bar = 0, larger(self.values[0], 0)
                while row < self.block.count and count < window:
                    rows[count] = row
                    count += nearest[row] >= bar
                    row += 1
                self.by_tiles(rows, count)


def pick_from(
    Metric metric not None, records, const index[::1] points not None, values, bint everyone,
    QuotaOracle oracle not None, index count, double radius
):
    """Up to `count` picks from a pool, as positions in it, and their final distances. `points` ascend.

    Unless the pool holds `everyone`, the points outside are behind its last. The first pick at a distance of at most
    `radius` is the last.
    """
    cdef index size = points.shape[0], ntiles = (size + LANES - 1) // LANES, width = metric.width
    cdef double[::1] tiles = tiles_of(metric, records), query = np.empty(width)
    cdef double[::1] nearest = np.append(values, np.full(ntiles * LANES - size, TAKEN))
    cdef double[::1] tops = np.reshape(nearest, (ntiles, LANES)).max(axis=1)
    picks, distances = np.empty(min(count, size), np.int64), np.empty(min(count, size))
    cdef index[::1] chosen = picks
    cdef double[::1] out = distances
    cdef double measured[LANES]
    cdef index tile, j, best, done = 0, last = size - 1 - np.argmin(values[::-1])
    cdef double bar = 0 if everyone else nearest[last]
    cdef bint admitted, started = np.max(values) == INFINITY  # with no picks yet, the first has no distance
    with nogil:
        while done < chosen.shape[0] and (done <= started or out[done - 1] > radius):
            best = 0
            for tile in range(ntiles):
                if tops[tile] > tops[best]:
                    best = tile
            if tops[best] < bar:
                break
            best, tile = best * LANES, best
            while nearest[best] < tops[tile]:
                best += 1
            if nearest[best] == bar and best > last and not everyone:
                break
            admitted = oracle.admits(points[best])
            if admitted:
                oracle.take(points[best])
                chosen[done], out[done] = best, metric.finished(nearest[best])
                done += 1
            nearest[best] = TAKEN
            for j in range(width):
                query[j] = tiles[(tile * width + j) * LANES + best % LANES]
            for tile in range(0 if admitted else tile, ntiles if admitted else tile + 1):
                if tops[tile] < bar:
                    continue
                if admitted and metric.tiled:
                    metric.rdist(&query[0], &tiles[tile * width * LANES], 1, measured)
                else:
                    for j in range(tile * LANES, (tile + 1) * LANES):
                        measured[j % LANES] = INFINITY
                        if admitted and nearest[j] >= bar:
                            measured[j % LANES] = metric.rdist_pair(&query[0], &tiles[j])
                lower_tile(&nearest[tile * LANES], measured, &tops[tile])
    return picks[:done], distances[:done]
