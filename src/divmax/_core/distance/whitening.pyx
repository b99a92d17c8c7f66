"""The linear map under Mahalanobis distance, with the same bits for a row in whichever block it comes."""

from divmax._core.base.simd cimport index, simd_void


cdef simd_void substitute(double* row, const double* upper, index width) noexcept nogil:
    cdef index i, j
    cdef double value
    for i in range(width):
        row[i] = value = row[i] / upper[i * width + i]
        for j in range(i + 1, width):
            row[j] -= value * upper[i * width + j]


def whiten(double[:, ::1] rows not None, const double[:, ::1] upper not None):
    """Replace each row x by the y with y U = x, for the upper triangular U."""
    cdef index i
    if not rows.shape[1] == upper.shape[0] == upper.shape[1]:
        raise ValueError("the shapes of rows and factor disagree")
    with nogil:
        for i in range(rows.shape[0]):
            substitute(&rows[i, 0], &upper[0, 0], rows.shape[1])
