"""Turning chunks into checked rows."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from divmax._common.arrays import Array
from divmax._input.reading import as_numbers, as_rows, column_names
from divmax._spaces.coordinates import Bits, Numeric
from divmax._spaces.factory import read_metric, row_geometry
from divmax._spaces.source import CHUNK_BYTES, origin_for
from divmax._stream.points import Points, twin_of

BLOCK_ROWS = 1 << 16


def _pieces(rows: Array, start: int) -> Iterator[tuple[int, Array]]:
    """Views of a chunk, small enough to convert at once and to keep Ctrl-C prompt, and where each starts."""
    step = max(16, min(BLOCK_ROWS, CHUNK_BYTES // (8 * rows.shape[1])))
    return ((start + first, rows[first : first + step]) for first in range(0, len(rows), step))


def blocks_of(rows: Array, start: int) -> Iterator[Points]:
    return (Points(np.arange(first, first + len(piece)), piece) for first, piece in _pieces(rows, start))


class Reader:
    """What the rows so far have in common. The first of them fixes `geometry`. Never changed once returned."""

    geometry: Numeric

    def __init__(self, metric: Any, p: Any) -> None:
        self.metric, self.p = read_metric(metric, p)
        if callable(metric) or metric == "precomputed":
            raise ValueError("a stream needs a named metric on its rows; for a function or a matrix use select")
        self.seen = self.width = 0
        self._origin = np.empty(0)
        self._spread = 0.0

    def read(self, chunk: Any) -> tuple["Reader", Array]:
        """The reader after `chunk`, and the chunk's rows, all checked."""
        if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(chunk):
            raise TypeError("a chunk must be dense; pass chunk.toarray(), or give the whole matrix to select")
        array, names = np.asarray(as_numbers(chunk)), column_names(chunk)
        if not len(array):
            return self, np.empty((0, 1))
        rows, after = as_rows(array), twin_of(self)
        if not self.seen:
            # Whether numbers are all 0 or 1 cannot be told from one chunk, so only booleans are packed.
            like = np.empty((0, rows.shape[1]), bool if rows.dtype == bool else float)
            after.geometry = row_geometry(like, self.metric, self.p, 1, names)
            after.width, after._origin = rows.shape[1], origin_for(rows[0])
        after._check_columns(rows.shape[1], names, "; pass a single point as [point]" * (array.ndim == 1))
        for start, piece in _pieces(rows, self.seen):
            if self.metric == "hamming" and isinstance(after.geometry, Bits) and not np.isin(piece, (0, 1)).all():
                raise ValueError("the stream began with booleans, but this chunk has other values; use one dtype")
            after._widen(after.geometry.inspect(piece, start, after._origin))
        after.seen += len(rows)
        return after, rows

    def followed_by(self, other: "Reader") -> "Reader":
        if not (self.seen and other.seen):
            return self if self.seen else other
        self._check_columns(other.width, other.geometry.columns)
        if type(self.geometry) is not type(other.geometry):
            raise ValueError("one core-set began with booleans and the other with numbers; use one dtype")
        after = twin_of(self)
        after._widen(other._spread + self.geometry.inspect(other._origin[None, : self.width], 0, self._origin))
        after.seen += other.seen
        return after

    def check_scale(self) -> None:
        """Refuse distances that underflow. That waits until an answer is wanted, as later rows may be farther."""
        self.geometry.check_spread(self._spread)

    def _widen(self, spread: float) -> None:
        if spread > max(self._spread, 1):
            self.geometry.check_spread(spread)
        self._spread = max(self._spread, spread)

    def _check_columns(self, width: int, names: Any, hint: str = "") -> None:
        if width != self.width:
            raise ValueError(f"these rows have {width} columns, but those before had {self.width}{hint}")
        known = self.geometry.columns
        if names is not None and known is not None and names != known:
            raise ValueError(f"these rows have the columns {names}, but those before had {known}; reorder them")
