"""A table of values over a box in one to three dimensions."""

from divmax._core.metric cimport BATCH, Block
from divmax._core.simd cimport index, inline_void, larger, read_rows_ahead, real, simd_void, smaller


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


cdef class Grid:
    """`table` has the same number of cells on each axis, `spacing` wide from `corner`. Its rim extends without end."""

    def __init__(self, corner, spacing, table):
        self.arguments, self.table = (corner, spacing, table), table.ravel()
        self.width, self.side = table.ndim, len(table)
        if not 1 <= self.width <= 3 or table.shape != (self.side,) * self.width:
            raise ValueError("expected a table with one to three equal sides")
        for j in range(self.width):
            self.corner[j], self.density[j] = corner[j], 1 / spacing[j]

    def __reduce__(self):
        return Grid, self.arguments

    cdef void look_up(self, Block block, double* out) noexcept nogil:
        """The table's values at up to BATCH rows."""
        cdef int cells[BATCH]
        cdef const double* table = &self.table[0]
        cdef index i
        if block.single:
            locate_all(
                <const float*>block.data, block.count, block.step // 4, self.width, self.corner, self.density,
                self.side, cells
            )
        else:
            locate_all(
                <const double*>block.data, block.count, block.step // 8, self.width, self.corner, self.density,
                self.side, cells
            )
        for i in range(block.count):
            out[i] = table[cells[i]]
