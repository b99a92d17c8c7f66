"""The fractional set cover: the least total weight on sets such that each point lies in a weight of at least 1.

Set j holds the `points` from starts[j] to starts[j + 1].
"""

from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from divmax._core.base.simd cimport index, larger
from divmax._core.distance.metric cimport Block, Metric

import numpy as np

from divmax._core.distance.metric import aligned

cdef enum:
    MOST_NEARBY = 512  # points that pricing considers for one ball
    ATTEMPTS = 8  # to move one ball
    PROJECTIONS = 5  # in one attempt

cdef double INSIDE = 0.99  # of the radius: how near a ball comes to a point that it reaches for


cdef inline double total(const double* values, const int32_t* points, index count) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef index i
    for i in range(0, count - 3, 4):
        a += values[points[i]]
        b += values[points[i + 1]]
        c += values[points[i + 2]]
        d += values[points[i + 3]]
    for i in range(count - count % 4, count):
        a += values[points[i]]
    return (a + b) + (c + d)


cdef inline void add(double* values, const int32_t* points, index count, double amount) noexcept nogil:
    cdef index i
    for i in range(count):
        values[points[i]] += amount


def add_weights(
    const index[::1] starts not None, const int32_t[::1] points not None, const double[::1] weights not None,
    double[::1] coverage not None
):
    """Add each set's weight to the `coverage` of its points."""
    cdef index j
    with nogil:
        for j in range(weights.shape[0]):
            if starts[j + 1] > starts[j]:
                add(&coverage[0], &points[starts[j]], starts[j + 1] - starts[j], weights[j])


cdef class PrimalDual:
    """Chambolle and Pock's primal-dual method, with their diagonal step sizes. It changes its arguments in place.

    A set's weight grows while the `prices` of its points sum to more than 1, and a point's price while it lies in a
    weight below its demand, by default 1. A larger `balance` moves the weights faster and the prices more slowly.
    """

    cdef const index[::1] starts
    cdef const int32_t[::1] points
    cdef double[::1] weights, prices, weight_steps, price_steps, coverage, demands

    def __init__(self, starts, points, weights, prices, double balance, demands=None):
        self.demands = np.ones(len(prices)) if demands is None else demands
        self.starts, self.points, self.weights, self.prices = starts, points, weights, prices
        self.coverage = np.zeros(len(prices))
        add_weights(starts, points, np.ones(len(weights)), self.coverage)
        self.weight_steps = balance / np.maximum(np.diff(starts), 1)
        self.price_steps = 1 / balance / np.maximum(self.coverage, 1)

    def run(self, index steps):
        cdef index _, i, j, size
        cdef const int32_t* points
        cdef double before, ahead, lacking
        with nogil:
            for _ in range(steps):
                for i in range(self.prices.shape[0]):
                    self.coverage[i] = 0
                for j in range(self.weights.shape[0]):
                    before, size = self.weights[j], self.starts[j + 1] - self.starts[j]
                    if not size:
                        self.weights[j] = 0
                        continue
                    points = &self.points[self.starts[j]]
                    self.weights[j] = larger(
                        before + self.weight_steps[j] * (total(&self.prices[0], points, size) - 1), 0
                    )
                    ahead = 2 * self.weights[j] - before
                    if ahead != 0:
                        add(&self.coverage[0], points, size, ahead)
                for i in range(self.prices.shape[0]):
                    lacking = self.demands[i] - self.coverage[i]
                    self.prices[i] = larger(self.prices[i] + self.price_steps[i] * lacking, 0)


cdef class Pricing:
    """Moves balls of `radius` to where they hold a higher sum of `prices`. `records` are prepared coordinates."""

    cdef Metric metric
    cdef const double[:, ::1] records
    cdef const double[::1] prices
    cdef double radius
    cdef uint64_t seed
    cdef const int32_t* nearby
    cdef index count
    cdef double[::1] tiles, distances, tried, trial

    def __init__(self, Metric metric not None, records, prices, double radius, uint64_t seed):
        self.metric, self.records, self.prices, self.radius, self.seed = metric, records, prices, radius, seed
        self.tiles, self.trial = aligned(MOST_NEARBY * metric.width), np.empty(metric.width)
        self.distances, self.tried = aligned(MOST_NEARBY), aligned(MOST_NEARBY)

    cdef inline double draw(self) noexcept nogil:
        self.seed = self.seed * <uint64_t>6364136223846793005 + <uint64_t>1442695040888963407
        return (self.seed >> 40) * 2.0 ** -24

    cdef double worth(self, const double* distances) noexcept nogil:
        cdef double held = 0
        cdef index i
        for i in range(self.count):
            held += self.prices[self.nearby[i]] * (distances[i] <= self.radius)
        return held

    cdef index outsider(self) noexcept nogil:
        """A point outside the ball, or -1. One that is dear and close is the likeliest."""
        cdef double appeal, most = 0
        cdef index i, best = -1
        for i in range(self.count):
            if self.distances[i] > self.radius:
                appeal = self.draw()
                appeal *= appeal * appeal * self.prices[self.nearby[i]] / (self.distances[i] - 0.9 * self.radius)
                if appeal > most:
                    best, most = i, appeal
        return best

    cdef index lost(self, index wanted) noexcept nogil:
        """The farthest point that the trial leaves out, of the ball's points and the one `wanted`; or -1."""
        cdef double farthest = self.radius
        cdef index i, worst = -1
        for i in range(self.count):
            if self.tried[i] > farthest and (self.distances[i] <= self.radius or i == wanted):
                worst, farthest = i, self.tried[i]
        return worst

    cdef int improve(self, double* centre) except -1 nogil:
        """Reach for an outsider, and then back for the points lost on the way. Keep whichever centre gains."""
        cdef index _, _step, j, point, wanted, width = self.metric.width
        cdef double share, held, best
        self.metric.measure(centre, 1, &self.tiles[0], self.count, &self.distances[0], 0)
        best = self.worth(&self.distances[0])
        for _ in range(ATTEMPTS):
            point = wanted = self.outsider()
            if wanted < 0:
                break
            memcpy(&self.trial[0], centre, width * sizeof(double))
            self.tried[point] = self.distances[point]
            for _step in range(PROJECTIONS):
                share = 1 - INSIDE * self.radius / self.tried[point]
                for j in range(width):
                    self.trial[j] += share * (self.records[self.nearby[point], j] - self.trial[j])
                self.metric.measure(&self.trial[0], 1, &self.tiles[0], self.count, &self.tried[0], 0)
                held = self.worth(&self.tried[0])
                if held > best:
                    best = held
                    memcpy(centre, &self.trial[0], width * sizeof(double))
                    memcpy(&self.distances[0], &self.tried[0], self.count * sizeof(double))
                    break
                point = self.lost(wanted)
                if point < 0:
                    break
        return 0

    def move(
        self, double[:, ::1] centres not None, const index[::1] starts not None, const int32_t[::1] points not None
    ):
        """Move `centres` in place. Each considers only the points of its set."""
        cdef Block block = self.metric.view(np.asarray(self.records))
        cdef int32_t nearby[MOST_NEARBY]
        cdef index rows[MOST_NEARBY]
        cdef index i, j, size
        self.nearby = nearby
        with nogil:
            for j in range(centres.shape[0]):
                size = starts[j + 1] - starts[j]
                self.count = min(size, <index>MOST_NEARBY)
                for i in range(self.count):
                    rows[i] = nearby[i] = points[starts[j] + i * size // self.count]
                if self.count:
                    self.metric.load(block, rows, self.count, &self.tiles[0])
                    self.improve(&centres[j, 0])
