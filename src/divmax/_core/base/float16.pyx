"""float16 to float32, which NumPy converts one number at a time. Embeddings are often stored so."""

from libc.stdint cimport uint16_t, uint32_t
from libc.string cimport memcpy

from divmax._core.base.simd cimport index, simd_void

import numpy as np


cdef simd_void widen(const uint16_t* halves, index count, uint32_t* out) noexcept nogil:
    cdef uint32_t size, normal, small_bits, is_small
    cdef float small
    cdef index i
    for i in range(count):
        size = halves[i] & 0x7FFF
        # The exponent's bias grows by 112, and that of infinity and NaN by twice as much.
        normal = (size << 13) + (112 << 23) + (size >= 0x7C00) * (112 << 23)
        small = <float><int>size * <float>(2.0 ** -24)
        memcpy(&small_bits, &small, 4)
        is_small = 0 - <uint32_t>(size < 0x400)
        out[i] = (small_bits & is_small) | (normal & ~is_small) | (<uint32_t>(halves[i] & 0x8000) << 16)


def to_singles(halves):
    """A C-contiguous, aligned float16 array as float32."""
    result = np.empty(halves.shape, np.float32)
    cdef const uint16_t[::1] source = halves.reshape(-1).view(np.uint16)
    cdef uint32_t[::1] out = result.reshape(-1).view(np.uint32)
    if out.shape[0]:
        with nogil:
            widen(&source[0], out.shape[0], &out[0])
    return result
