"""Two greedy rules for an independent set."""

cimport cython
from libc.stdint cimport int32_t, uint64_t

from divmax._core.base.simd cimport index
from divmax._core.packing.bit_graph cimport BitGraph, Rows, Subset, gather, has, lowest_vertex
from divmax._core.packing.conflict_graph cimport ConflictGraph

import numpy as np

from divmax._core.packing.bit_graph import packed


def first_come(ConflictGraph graph not None, const index[::1] order not None, index[::1] owners not None, index most):
    """Keep each vertex of `order` that has no owner yet, up to `most`, and return those.

    A kept vertex becomes the owner of itself and of its conflicts that have none, which -1 marks.
    """
    cdef int32_t[::1] listed = np.empty(graph.count + 1, np.int32)
    cdef index[::1] kept = np.empty(min(most, order.shape[0]), np.int64)
    cdef index i, j, v, size = 0
    with nogil:
        for i in range(order.shape[0]):
            v = order[i]
            if owners[v] < 0 and size < most:
                kept[size] = owners[v] = v
                size += 1
                for j in range(graph.conflicts(v, &listed[0])):
                    if owners[listed[j]] < 0:
                        owners[listed[j]] = v
    return np.array(kept[:size])


@cython.final
cdef class Heap:
    """Vertices, the largest key first. A key may only rise."""

    cdef double[::1] keys
    cdef int32_t[::1] vertices, places
    cdef index size

    def __init__(self, index count):
        self.keys = np.empty(count)
        self.vertices, self.places = np.empty((2, count), np.int32)

    cdef inline void set(self, index place, index v, double key) noexcept nogil:
        self.keys[place], self.vertices[place], self.places[v] = key, v, place

    cdef void lift(self, index place, index v, double key) noexcept nogil:
        while place and self.keys[(place - 1) // 2] < key:
            self.set(place, self.vertices[(place - 1) // 2], self.keys[(place - 1) // 2])
            place = (place - 1) // 2
        self.set(place, v, key)

    cdef index pop(self) noexcept nogil:
        cdef index top = self.vertices[0], place = 0, child
        self.size -= 1
        while 2 * place + 2 <= self.size:
            child = 2 * place + 1 + (self.keys[2 * place + 2] > self.keys[2 * place + 1])
            self.set(place, self.vertices[child], self.keys[child])
            place = child
        if place < self.size:
            self.lift(place, self.vertices[self.size], self.keys[self.size])
        return top


def fewest_conflicts(BitGraph graph not None, const index[::1] weights not None):
    """Again and again, keep the vertex with the most weight for each that it removes. Returns a flag per vertex."""
    cdef Rows rows = graph.rows
    cdef Heap heap = Heap(graph.count)
    cdef uint64_t[::1] left = packed(np.ones(graph.count, bool))
    cdef index[::1] removes = graph.degrees() + 1, touched = np.empty(graph.count + 1, np.int64)
    cdef int32_t[::1] touched_by = np.full(graph.count, -1, np.int32)
    cdef unsigned char[::1] kept = np.zeros(graph.count, np.uint8)
    cdef Subset gone
    cdef index i, at, u, v, x, count
    cdef uint64_t bits, others
    _room = graph.make_subset(&gone)
    with nogil:
        for v in range(graph.count):
            heap.size += 1
            heap.lift(v, v, <double>weights[v] / removes[v])
        while heap.size:
            v = heap.pop()
            if not has(&left[0], v):
                continue
            kept[v], count = True, 0
            gather(&gone, rows, v, &left[0])
            for i in range(gone.count):
                left[gone.words[i]] ^= gone.masks[i]
            for i in range(gone.count):
                bits = gone.masks[i]
                while bits:
                    u, bits = lowest_vertex(gone.words[i], bits), bits & (bits - 1)
                    for at in range(rows.starts[u], rows.starts[u + 1]):
                        others = rows.masks[at] & left[rows.words[at]]
                        while others:
                            x, others = lowest_vertex(rows.words[at], others), others & (others - 1)
                            removes[x] -= 1
                            touched[count] = x
                            count += touched_by[x] != v
                            touched_by[x] = v
            for i in range(count):
                x = touched[i]
                heap.lift(heap.places[x], x, <double>weights[x] / removes[x])
    return np.asarray(kept).view(bool)
