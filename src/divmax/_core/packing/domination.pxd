from libc.stdint cimport uint64_t

from divmax._core.base.simd cimport index
from divmax._core.packing.bit_graph cimport BitGraph, Subset


cdef class Domination:
    cdef BitGraph graph
    cdef const index[::1] weights
    cdef Subset near, worse
    cdef object room
    cdef readonly double work

    cdef void drop(self, uint64_t* left, uint64_t* dirty, index v) noexcept nogil
    cdef index witness(self, const uint64_t* left, index u) noexcept nogil
    cdef void dominate(self, uint64_t* left, uint64_t* dirty, index v) noexcept nogil
    cdef bint reduce(self, uint64_t* left, uint64_t* dirty, index first, index last, double until) noexcept nogil
