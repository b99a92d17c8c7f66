"""Arrays in a file or a store, such as those of HDF5 and zarr, which are read a band of rows at a time."""

import threading
from typing import Any

import numpy as np

from divmax._common.arrays import Array, Indices, run_starts
from divmax._input.containers import in_a_store
from divmax._input.reading import as_numbers, check_shape

BAND_BYTES = 1 << 27  # the most that is read, and held, so as to unpack each of the store's chunks only once
SMALL_BYTES = 1 << 16  # rows this close together are read in one go
LARGE_BYTES = 1 << 22  # bands of this size are worth keeping for the next read


def is_stored(X: Any) -> bool:
    return in_a_store(X) and X.dtype.kind in "biuf"


class Stored:
    """Takes a slice of rows, or any positions. A 1-D array gives rows of one column."""

    def __init__(self, array: Any) -> None:
        check_shape(array.shape)
        # The declared type is that in the file, which a read may unpack, as netCDF does with a `scale_factor`.
        self.array, self.dtype = array, np.asarray(array[:1]).dtype if array.shape[0] else array.dtype
        self.itemsize = self.dtype.itemsize
        self.shape = (array.shape[0], array.shape[1] if len(array.shape) == 2 else 1)
        row_bytes, chunk = self.shape[1] * self.itemsize, (getattr(array, "chunks", None) or (1,))[0]
        self.band = max(1, min(chunk, BAND_BYTES // row_bytes), SMALL_BYTES // row_bytes)
        self._keeps = self.band * row_bytes >= LARGE_BYTES
        self._lock, self._kept = threading.Lock(), (-1, np.empty(0))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice | Indices) -> Array:
        if isinstance(rows, slice):
            start, stop, step = rows.indices(len(self))
            if not self._keeps:
                return self._read(start, stop, step)
            rows = np.arange(start, stop, step)
        order, out = np.argsort(rows, kind="stable"), np.empty((len(rows), self.shape[1]), self.dtype)
        for part in np.split(order, np.flatnonzero(run_starts(rows[order] // self.band)))[1:]:
            start, stop = int(rows[part[0]]), int(rows[part[-1]]) + 1
            if self._keeps and len(part) > 1:
                start -= start % self.band
                block = self._band_at(start)
            else:
                block = self._read(start, stop)
            out = out.astype(np.promote_types(out.dtype, block.dtype), copy=False)
            out[part] = block[rows[part] - start]
        return out

    def _band_at(self, start: int) -> Array:
        with self._lock:
            if self._kept[0] != start:
                self._kept = start, self._read(start, min(start + self.band, len(self)))
            return self._kept[1]

    def _read(self, start: int, stop: int, step: int = 1) -> Array:
        block = self.array[start:stop:step]
        return as_numbers(block, f"the block of X from row {start}").reshape(len(block), self.shape[1])
