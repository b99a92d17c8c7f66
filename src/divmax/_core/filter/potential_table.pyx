"""Tables of values: over a box in one to three dimensions, or along each of any number of axes."""

from libc.math cimport fabs

from divmax._core.base.simd cimport (
    LANES, index, inline_void, larger, read_ahead, read_rows_ahead, real, simd_void, smaller
)
from divmax._core.distance.metric cimport BATCH, Block

import numpy as np


cdef inline inline_void locate(
    const real* rows, index count, index step, int width, const double* corner, const double* density, int side,
    int* cells
) noexcept nogil:
    cdef index i
    cdef int j, cell
    while count > 0:
        read_rows_ahead(rows, step, width)
        for i in range(min(count, 32)):
            cell = 0
            for j in range(width):
                cell = cell * side + <int>smaller(larger((rows[i * step + j] - corner[j]) * density[j], 0), side - 1)
            cells[i] = cell
        rows += 32 * step
        cells += 32
        count -= 32


cdef simd_void locate_all(
    const real* rows, index count, index step, int width, const double* corner, const double* density, int side,
    int* cells
) noexcept nogil:
    # Constant widths let the compiler vectorise across rows.
    if width == step == 2:
        locate(rows, count, 2, 2, corner, density, side, cells)
    elif width == step == 3:
        locate(rows, count, 3, 3, corner, density, side, cells)
    else:
        locate(rows, count, step, width, corner, density, side, cells)


cdef class PotentialTable:
    """`table` has the same number of cells on each axis, `spacing` wide from `corner`. Its rim extends without end."""

    def __init__(self, corner, spacing, table):
        self.arguments, self.table = (corner, spacing, table), table.ravel()
        self.width, self.side = table.ndim, len(table)
        if not 1 <= self.width <= 3 or table.shape != (self.side,) * self.width:
            raise ValueError("expected a table with one to three equal sides")
        self.corner, self.density = corner, 1 / spacing

    def __reduce__(self):
        return type(self), self.arguments

    cdef void look_up(self, Block block, double* out) noexcept nogil:
        """The table's values at up to BATCH rows."""
        cdef int cells[BATCH]
        cdef const double* table = &self.table[0]
        cdef index i
        if block.single:
            locate_all(
                <const float*>block.data, block.count, block.step // 4, self.width, &self.corner[0],
                &self.density[0], self.side, cells
            )
        else:
            locate_all(
                <const double*>block.data, block.count, block.step // 8, self.width, &self.corner[0],
                &self.density[0], self.side, cells
            )
        for i in range(block.count):
            out[i] = table[cells[i]]


cdef simd_void along_axes(
    const real* rows, index count, index step, index width, const double* corner, const double* density, int side,
    const double* table, double* out
) noexcept nogil:
    cdef int entries[LANES]
    cdef double parts[LANES]
    cdef double place, total
    cdef index i, j, start, lanes
    cdef int cell, lane
    for i in range(count):
        total = 0
        for start in range(0, width, 16):
            read_ahead(rows + start, LANES * sizeof(real))
            lanes = min(<index>LANES, width - start)
            for lane in range(lanes):
                place = (rows[start + lane] - corner[start + lane]) * density[start + lane] + 1
                cell = <int>smaller(larger(place, 0), side - 1)
                entries[lane], parts[lane] = 2 * (lane * side + cell), place - cell
            j = 2 * start * side
            for lane in range(lanes):
                total += table[j + entries[lane]] + parts[lane] * table[j + entries[lane] + 1]
        out[i] = total
        rows += step


cdef class PotentialAxes(PotentialTable):
    """A sum over the axes of piecewise linear functions. `table` has, by axis and cell, the first value and the rise.

    The second cell starts at `corner`. The first and the last extend without end.
    """

    def __init__(self, corner, spacing, table):
        self.arguments, self.table = (corner, spacing, table), table.ravel()
        self.width, self.side, self.corner, self.density = len(table), table.shape[1], corner, 1 / spacing

    cdef void look_up(self, Block block, double* out) noexcept nogil:
        if block.single:
            along_axes(
                <const float*>block.data, block.count, block.step // 4, self.width, &self.corner[0],
                &self.density[0], self.side, &self.table[0], out
            )
        else:
            along_axes(
                <const double*>block.data, block.count, block.step // 8, self.width, &self.corner[0],
                &self.density[0], self.side, &self.table[0], out
            )


def axis_potentials(const double[:, ::1] nodes not None, const double[:, ::1] support not None, weights, double cap):
    """For each axis and node, the weighted sum of the differences from the support, each at most `cap`."""
    result = np.zeros((nodes.shape[0], nodes.shape[1]))
    cdef double[:, ::1] out = result
    cdef const double[::1] shares = weights
    cdef index i, j, node
    with nogil:
        for j in range(nodes.shape[0]):
            for i in range(support.shape[0]):
                for node in range(nodes.shape[1]):
                    out[j, node] += shares[i] * smaller(fabs(nodes[j, node] - support[i, j]), cap)
    return result
