from libc.stdint cimport int32_t

from divmax._core.base.simd cimport index
from divmax._core.distance.metric cimport Metric

cpdef enum:
    LEAF = 64  # points in a leaf
    WIDEST = 8  # coordinates


cdef class BoxTree:
    cdef readonly Metric metric
    cdef readonly index count
    cdef index width, leaves, root
    cdef const int32_t[::1] order
    cdef index[::1] below, above
    cdef double[::1] tiles, corners

    cdef const double* leaf(self, index slot) noexcept nogil
    cdef void record(self, index place, double* out) noexcept nogil
    cdef int spans(self, const double* query, index base, double* out) except -1 nogil
    cdef index within(self, const double* query, index base, double limit, int32_t* out) except -1 nogil
