from divmax._core.distance.metric cimport Block


cdef class PotentialTable:
    cdef object arguments
    cdef const double[::1] table, corner, density
    cdef int width, side

    cdef void look_up(self, Block block, double* out) noexcept nogil
