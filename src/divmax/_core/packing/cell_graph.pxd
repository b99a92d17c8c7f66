from libc.stdint cimport uint64_t

from divmax._core.base.simd cimport index
from divmax._core.index.ball_tree cimport BallTree
from divmax._core.index.dual_tree cimport DualTree
from divmax._core.packing.conflict_graph cimport ConflictGraph


cdef class CellGraph(ConflictGraph):
    cdef BallTree tree
    cdef DualTree pairs
    cdef uint64_t[:, ::1] bits
    cdef index[::1] nodes, centres
    cdef double[::1] distances, scratch
    cdef readonly index known

    cdef int relate(self, index u, index stop) except -1 nogil
