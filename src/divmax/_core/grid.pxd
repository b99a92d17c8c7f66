from divmax._core.metric cimport Block


cdef class Grid:
    cdef object arguments
    cdef const double[::1] table, corner, density
    cdef int width, side

    cdef void look_up(self, Block block, double* out) noexcept nogil
