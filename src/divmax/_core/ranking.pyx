"""Selecting among a few thousand values, where NumPy's calls cost more than its loops."""

from divmax._core.simd cimport index

import numpy as np


cdef double from_the_top(double* values, index count, index rank) noexcept nogil:
    """The value with `rank` others before it in falling order, by Hoare's selection. Reorders them."""
    cdef index i, j, low = 0, high = count - 1
    cdef double pivot
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


def largest_of_few(const double[:] values not None, index count):
    """The positions of the `count` largest values, ascending, for 0 < count <= len(values). Ties go to the earlier."""
    cdef double[::1] scratch = np.array(values)
    cdef index i, kept = 0, ties = count
    cdef double cut = from_the_top(&scratch[0], values.shape[0], count - 1)
    result = np.empty(count + 1, np.int64)
    cdef index[::1] out = result
    for i in range(values.shape[0]):
        ties -= values[i] > cut
    for i in range(values.shape[0]):
        out[kept] = i
        kept += values[i] > cut or (values[i] == cut and ties > 0)
        ties -= values[i] == cut
    return result[:kept]
