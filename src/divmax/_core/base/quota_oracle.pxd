from divmax._core.base.simd cimport index


cdef class QuotaOracle:
    cdef const int[::1] labels
    cdef const index[::1] low, high
    cdef index[::1] counts
    cdef index spare
    cdef readonly bint grouped

    cdef index group(self, index point) noexcept nogil
    cdef bint accepts(self, index group) noexcept nogil
    cdef bint admits(self, index point) noexcept nogil
    cdef bint exchanges(self, index leaving, index entering) noexcept nogil
    cdef void take(self, index point) noexcept nogil
    cdef void release(self, index point) noexcept nogil
