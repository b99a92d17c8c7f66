"""One read of the input that finds what must be refused."""

from libc.math cimport INFINITY, fabs

from divmax._core.base.simd cimport LANES, index, larger, largest_lane, read_ahead, real, simd_void


cdef simd_void farthest(const real* values, const double* origin, index count, double* top) noexcept nogil:
    """Raise `top` to max |values - origin|, or to infinity if a value is not finite."""
    cdef double tops[LANES]
    cdef double flaws[LANES]  # x * 0 is 0 unless x is infinite or NaN
    cdef double difference, flaw = 0
    cdef index i, whole = count - count % LANES
    cdef int lane
    for lane in range(LANES):
        tops[lane] = flaws[lane] = 0
    for i in range(0, whole, 16):
        read_ahead(values + i, LANES * sizeof(real))
        for lane in range(LANES):
            difference = fabs(values[i + lane] - origin[i + lane])
            tops[lane] = larger(tops[lane], difference)
            flaws[lane] += difference * 0
    for i in range(whole, count):
        difference = fabs(values[i] - origin[i])
        tops[0] = larger(tops[0], difference)
        flaw += difference * 0
    for lane in range(LANES):
        flaw += flaws[lane]
    top[0] = larger(top[0], largest_lane(tops) if flaw == 0 else INFINITY)


def extent(const real[:, :] rows not None, const double[::1] origin not None):
    """The largest coordinate of any row - origin, or infinity if one is not finite.

    `origin` is one row, repeated any number of times: narrow rows are compared several at once.
    """
    cdef index i = 0, count, n = rows.shape[0], width = rows.shape[1]
    cdef index together = origin.shape[0] // width if rows.strides[0] == width * sizeof(real) else 1
    cdef double top = 0
    with nogil:
        while i < n:
            count = min(together, n - i)
            farthest(&rows[i, 0], &origin[0], count * width, &top)
            i += count
    return top


def first_small_row(const real[:, :] rows not None, double least):
    """The first row whose entries are all smaller in size than `least`, or -1."""
    cdef index i, j, found = -1
    with nogil:
        for i in range(rows.shape[0]):
            j = 0
            while j < rows.shape[1] and fabs(rows[i, j]) < least:
                j += 1
            if j == rows.shape[1]:
                found = i
                break
    return found
