from divmax._core.base.simd cimport index
from divmax._core.distance.metric cimport Metric


cdef class RowCache:
    cdef readonly Metric metric
    cdef readonly index count
    cdef readonly double work, largest
    cdef double[:, ::1] queries, cache
    cdef double[::1] tiles
    cdef index[::1] slot_of, row_in
    cdef object memory, outgrown
    cdef index padded, most_slots, hand, latest

    cdef index first_size(self) noexcept
    cdef forget(self, memory)
    cdef int make_room(self) except -1 nogil
    cdef void stage(self, index i, index place) noexcept nogil
    cdef index claim(self, index i) noexcept nogil
    cdef const double* row(self, index i) except NULL nogil
    cdef int add_row(self, double* total, index i, double weight) except -1 nogil
    cdef int exchange(self, double* total, index gains, index loses, double weight) except -1 nogil
