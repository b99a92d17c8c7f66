from divmax._core.base.simd cimport index
from divmax._core.distance.metric cimport Block, Metric


cdef enum:
    BOXED = 4  # up to this many coordinates, a cell knows its bounding box


cdef struct Cell:
    index start, stop  # its points are order[start:stop]
    index middle  # where its children meet; 0 if its points are interchangeable
    index child  # the first of its two children; 0 until it is split
    index centre, near, far  # a central point, and one extreme point for each child
    index low, high  # how many of its points a set may hold
    index first_group, last_group
    double radius, score, width
    double least[BOXED]
    double most[BOXED]


cdef class BallTree:
    cdef Metric metric
    cdef Block block
    cdef object records, poll
    cdef Cell* cells
    cdef index ncells, capacity, k
    cdef index[::1] order
    cdef const index[::1] group_starts, lows, highs
    cdef const double[::1] scores
    cdef double[::1] first, second, scratch
    cdef bint triangle, boxed
    cdef double slope, polled
    cdef readonly double work

    cdef index farthest(self, index point, index start, index stop, double* out) except -1 nogil
    cdef int add(self, index start, index stop, index first_group, index last_group, index seed) except -1 nogil
    cdef void enclose(self, Cell* cell) noexcept nogil
    cdef double across(self, index u, index v) except -1 nogil
    cdef index split(self, index cell) except -1 nogil
    cdef index member(self, index cell, index rank) noexcept nogil
