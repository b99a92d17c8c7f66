"""The loop of a pass: find the points whose potential may reach a bar, dismissing most of them cheaply."""

from libc.math cimport INFINITY, pow, sqrt

from divmax._core.metric cimport BATCH, Block, Metric, add_scaled, largest, rows_of
from divmax._core.simd cimport LANES, index, larger, simd_void, smaller

import numpy as np

from divmax._core.euclidean import Euclidean


cdef class Clusters:
    """Weighted support points, summarised in `count` clusters to bound their potential from above.

    For a cluster with weight w, mean c and variance v, the mean of |p - s|^2 over its points s is
    |p - c|^2 + v. So for a concave, increasing f, Jensen's inequality gives
    sum f(|p - s|^2) <= w f(|p - c|^2 + v). The stored mean is rounded; `slopes` and `offsets` pay for that
    and for all other rounding, so that the bound is w f(slope |p - c|^2 + offset).
    """

    cdef readonly object centres, weights, slopes, offsets

    def __init__(self, centres, weights, slopes, offsets):
        self.centres, self.weights, self.slopes, self.offsets = centres, weights, slopes, offsets

    @property
    def sharp(self):
        """Whether what the first cluster pays for rounding is negligible beside its variance."""
        return self.offsets[0] > 1e-4 * np.square(self.centres[0]).sum()

    def __reduce__(self):
        return Clusters, (self.centres, self.weights, self.slopes, self.offsets)


cdef simd_void affine(double* values, index count, double slope, double offset) noexcept nogil:
    cdef index i
    for i in range(count):
        values[i] = slope * values[i] + offset


cdef simd_void track_swap(
    double* total, double* loss, const double* distances, double potential, index count
) noexcept nogil:
    cdef index i
    for i in range(count):
        total[i] += distances[i]
        loss[i] = smaller(loss[i], distances[i] + potential)


def summarise(const double[:, ::1] points not None, const double[::1] weights not None, index count):
    """Cluster Euclidean `points` by farthest-first traversal, into at most `count` clusters."""
    cdef index n = points.shape[0], width = points.shape[1], i, j, c, seed = 0, found = 0
    cdef Metric plain = Euclidean(width, 1)
    cdef Block block = Block(<const char*>&points[0, 0], n, width * sizeof(double), False)
    cdef index[::1] label = np.zeros(n, np.int64)
    cdef double[::1] nearest = np.full(n, INFINITY), squares = np.empty(n)
    cdef double square, share, tight = 0
    # Clusters that are tiny beside the whole gain nothing by being split.
    while count > 1 and found < count and nearest[seed] > tight:
        plain.squares(block, &points[seed, 0], 0, &squares[0])
        for i in range(n):
            if squares[i] < nearest[i]:
                nearest[i], label[i] = squares[i], found
        for i in range(n):
            if nearest[i] > nearest[seed]:
                seed = i
        tight = tight or nearest[seed] * 0.02 / count
        found += 1
    found = max(found, 1)
    arrays = np.zeros((found, width)), np.zeros(found), np.empty(found), np.zeros(found)
    cdef double[:, ::1] centres = arrays[0], errors = np.zeros((found, width))
    cdef double[::1] mass = arrays[1], slopes = arrays[2], offsets = arrays[3]
    for i in range(n):
        mass[label[i]] += weights[i]
    for i in range(n):
        add_scaled(&centres[label[i], 0], &points[i, 0], weights[i] / mass[label[i]], width)
    for i in range(n):
        c, share = label[i], weights[i] / mass[label[i]]
        for j in range(width):
            errors[c, j] += share * (points[i, j] - centres[c, j])
        plain.squares(rows_of(block, i, 1), &centres[c, 0], 0, &square)
        offsets[c] += share * square
    for c in range(found):
        # With e the error of the mean, the cross term 2 |p - c| |e| is below share |p - c|^2 + |e|^2 / share.
        square = 0
        for j in range(width):
            square += errors[c, j] * errors[c, j]
        share = sqrt(square / offsets[c]) if square > 0 and offsets[c] > 0 else 0
        slopes[c] = (1 + share) * (1 + (n + width + 16) * 2.0 ** -51)
        offsets[c] *= slopes[c]
    return Clusters(*arrays)


cdef class Sieve:
    """Bounds the potential of each point ever more tightly, and drops it once it falls below its bar.

    `screens` are `Clusters`, coarsest first, the first a single cluster. The last step measures against the
    prepared `support` itself, if there is one. With `losses` (the potential of each support point), that
    step gives the gain of the best swap, plus the smallest loss, in place of the potential.
    One sieve serves one thread.
    """

    cdef Metric metric
    cdef list screens
    cdef const double[:, ::1] support
    cdef const double[::1] weights, losses, scores, bars
    cdef const int[::1] groups
    cdef double[::1] tiles, values
    cdef index[::1] rows
    cdef bint scored, grouped
    cdef double norm
    cdef readonly double reach  # the largest squared distance to the first screen's centre so far

    def __init__(self, Metric metric not None, list screens, support=None, weights=None, losses=None):
        self.metric, self.screens = metric, screens
        self.support, self.weights, self.losses = support, weights, losses
        self.tiles = np.empty((metric.batch() + 1) * metric.width)
        if screens:
            self.norm = np.square(screens[0].centres).sum() * (1 + 2.0 ** -46)

    cdef inline index keep(self, index at, index row, double potential) noexcept nogil:
        if self.scored:
            potential += self.scores[row]
        self.rows[at], self.values[at] = row, potential
        return at + (potential >= self.bars[self.groups[row] if self.grouped else 0])

    cdef index first_screen(self, Block block, index* stop, index limit, bint last) except -1:
        """Read the rows in place, until `limit` have passed. Returns how many did; their bounds if `last`."""
        cdef Clusters screen = self.screens[0]
        cdef const double[::1] centre = screen.centres[0]
        cdef double weight = screen.weights[0], slope = screen.slopes[0], offset = screen.offsets[0]
        cdef double squares[BATCH]
        cdef double top, least = -INFINITY
        cdef index i, count, found = 0, start = 0
        cdef index* rows = &self.rows[0]
        cdef double* values = &self.values[0]
        cdef bint plain = not (self.scored or self.grouped)
        # Where the majorant is a plain power, invert it once and spare nearly every point its square root.
        if plain and self.metric.degree == 2 and self.bars[0] > 0:
            least = pow(self.bars[0] / weight, 1 / self.metric.exponent) / self.metric.factor * (1 - 1e-12)
            least = (least - offset) / slope
        with nogil:
            while start < block.count and found < limit:
                count = min(<index>BATCH, block.count - start)
                self.metric.squares(rows_of(block, start, count), &centre[0], self.norm, squares)
                top = largest(squares, count)
                self.reach = larger(self.reach, top)
                if least > -INFINITY:
                    if top >= least:
                        for i in range(count):
                            rows[found], values[found] = start + i, squares[i]
                            found += squares[i] >= least
                else:
                    affine(squares, count, slope, offset)
                    self.metric.majorant(squares, count)
                    for i in range(count):
                        found = self.keep(found, start + i, weight * squares[i])
                start += count
            if least > -INFINITY and found and last:
                affine(&self.values[0], found, slope, offset)
                self.metric.majorant(&self.values[0], found)
                affine(&self.values[0], found, weight, 0)
        stop[0] = start
        return found

    cdef index refine(self, Block block, index total, Clusters screen) except -1:
        """Test the first `total` of `rows` against a finer screen, or against the support if it is None."""
        cdef Metric metric = self.metric
        cdef bint exact = screen is None, swaps = self.losses is not None
        cdef const double[:, ::1] centres = self.support if exact else screen.centres
        cdef const double[::1] weights = self.weights if exact else screen.weights
        cdef const double[::1] slopes = None if exact else screen.slopes
        cdef const double[::1] offsets = None if exact else screen.offsets
        cdef double least = np.min(self.losses) if swaps else 0
        cdef double sums[BATCH]
        cdef double loss[BATCH]
        cdef double distances[BATCH]
        cdef double* tiles = &self.tiles[0]
        cdef index i, c, count, found = 0, start = 0, size = metric.batch()
        with nogil:
            while start < total:
                count = min(size, total - start)
                metric.load(block, &self.rows[start], count, tiles, tiles + size * metric.width)
                for i in range(count):
                    sums[i], loss[i] = 0, INFINITY
                if not exact:
                    for c in range(centres.shape[0]):
                        metric.tile_squares(&centres[c, 0], tiles, (count + LANES - 1) // LANES, distances)
                        affine(distances, count, slopes[c], offsets[c])
                        metric.majorant(distances, count)
                        add_scaled(sums, distances, weights[c], count)
                elif swaps:
                    for c in range(centres.shape[0]):
                        metric.measure(&centres[c, 0], 1, tiles, count, distances, 0)
                        track_swap(sums, loss, distances, self.losses[c] - least, count)
                    add_scaled(sums, loss, -1, count)
                else:
                    metric.weigh(&centres[0, 0], &weights[0], centres.shape[0], tiles, count, sums)
                for i in range(count):
                    found = self.keep(found, self.rows[start + i], sums[i])
                start += count
        return found

    def sift(self, records, const double[::1] bars not None, scores, groups, index limit):
        """Sift rows from the start of `records` until about `limit` have passed the first step.

        A row passes if the bound on its potential, plus its score, reaches the bar of its group.
        Returns how many rows were read, the rows that passed every step, and their last bounds.
        """
        cdef Block block = self.metric.view(records)
        cdef index found, stop = min(limit, block.count)
        rows, values = np.empty(stop + BATCH + 1, np.int64), np.empty(stop + BATCH + 1)
        self.rows, self.values, self.bars, self.scores, self.groups = rows, values, bars, scores, groups
        self.scored, self.grouped = scores is not None, groups is not None
        if self.screens:
            found = self.first_screen(block, &stop, limit, len(self.screens) == 1 and self.support is None)
        else:
            rows[:stop], found = np.arange(stop), stop
        for screen in self.screens[1:]:
            found = self.refine(block, found, screen)
        if self.support is not None:
            found = self.refine(block, found, None)
        return stop, rows[:found], values[:found].copy()
