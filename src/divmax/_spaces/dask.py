"""Points in a Dask array. A pass is a map over its blocks and a tree of merges, on the user's scheduler."""

from collections.abc import Callable, Sequence
from typing import Any

import dask
import numpy as np

from divmax._arrays import Array, Indices, spaced
from divmax._spaces.geometry import Geometry
from divmax._spaces.source import ArraySource, Clock, R, Reducer, origin_for

SAMPLE = 2048
FAN_IN = 8
REMEMBERED_BYTES = 1 << 27

Held = tuple[Indices, Array]  # ascending indices and their records


def _joined(parts: Sequence[Held], keep: Indices | None = None) -> Held:
    indices, first = np.unique(np.concatenate([part[0] for part in parts]), return_index=True)
    rows = first if keep is None else first[np.searchsorted(indices, keep)]
    return indices if keep is None else keep, np.concatenate([part[1] for part in parts])[rows]


def _inspect(block: Any, geometry: Geometry, start: int, origin: Array, rows: Indices) -> tuple[float, Held]:
    block, spreads = np.asarray(block), [0.0]
    Clock(1).each_chunk(
        lambda part, _: spreads.append(geometry.inspect(block[part], start + part.start, origin)),
        len(block),
        8 * block.shape[1],
        block.shape[1],
    )
    return max(spreads), _take(block, geometry, start, rows)


def _take(block: Any, geometry: Geometry, start: int, rows: Indices) -> Held:
    return rows, geometry.encode(np.asarray(block)[rows - start])


def _fold(
    block: Any, geometry: Geometry, start: int, make: Callable[[], R], cost: float, *columns: Array | None
) -> tuple[R, Held]:
    reducer = ArraySource(np.asarray(block), geometry.encode, start).fold(make, cost, columns, 1, Clock(1))
    return reducer, _take(block, geometry, start, reducer.wanted())


def _merge(*results: tuple[Reducer, Held], make: Callable[[], Reducer]) -> tuple[Reducer, Held]:
    reducer = make()  # Dask may hand the same inputs to a task again, so they are left as they are
    for other, _ in results:
        reducer.merge(other)
    return reducer, _joined([held for _, held in results], reducer.wanted())


def _task(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    return dask.delayed(function, traverse=False)(*arguments, **keywords)


def _opaque(value: Any) -> Any:
    """One shared node for a value that Dask should neither search for tasks nor hash."""
    return dask.delayed(value, traverse=False, pure=False)


class DaskSource:
    """Each pass brings back the records of the points it finds, so the solver rarely has to ask for any."""

    remote = True

    def __init__(self, X: Any, geometry: Geometry) -> None:
        if X.dtype.kind not in "biuf":
            raise TypeError(f"X holds {X.dtype}, not real numbers; convert it with X.astype(float)")
        # A block needs whole rows. Unlike rechunking, joining by hand works with unknown row counts.
        rows = [row[0] if len(row) == 1 else _task(np.hstack, list(row)) for row in X.to_delayed()]
        sizes = X.chunks[0]
        if np.isnan(sizes).any():
            sizes = dask.compute(*(_task(len, row) for row in rows))
        self.blocks = [row for row, size in zip(rows, sizes, strict=True) if size]
        self.starts = np.cumsum([0, *filter(None, sizes)], dtype=np.int64)
        self.n, self.geometry = int(self.starts[-1]), geometry
        self._sample = spaced(self.n, SAMPLE)
        self._held: Held = (self._sample[:0], geometry.encode(np.empty((0, X.shape[1]), X.dtype)))
        if self.n:
            origin = _opaque(origin_for(_task(lambda block: np.array(block[0]), self.blocks[0]).compute()))
            shared = _opaque(geometry)
            tasks = [
                _task(_inspect, block, shared, int(start), origin, rows)
                for block, start, rows in self._split(self._sample)
            ]
            spreads, parts = zip(*dask.compute(*tasks), strict=True)
            geometry.check_spread(max(spreads))
            self._held = _joined(parts)

    def _split(self, indices: Indices) -> list[tuple[Any, int, Indices]]:
        parts = np.split(indices, np.searchsorted(indices, self.starts[1:-1]))
        return list(zip(self.blocks, self.starts[:-1].tolist(), parts, strict=True))

    def _remember(self, parts: Sequence[Held]) -> None:
        self._held = _joined([self._held, *parts])

    def take(self, indices: Indices) -> Array:
        missing = np.setdiff1d(indices, self._held[0])
        if len(missing):
            shared = _opaque(self.geometry)
            tasks = [
                _task(_take, block, shared, start, rows) for block, start, rows in self._split(missing) if len(rows)
            ]
            self._remember(dask.compute(*tasks))
        return self._held[1][np.searchsorted(self._held[0], indices)]

    def sample(self, count: int) -> Indices:
        return self._sample[spaced(len(self._sample), count)] if count <= SAMPLE else spaced(self.n, count)

    def whole(self) -> None:
        return None

    def fold(self, make: Callable[[], R], cost: float, columns: Sequence[Array | None], stride: int, clock: Clock) -> R:
        shared, maker = _opaque(self.geometry), _opaque([make])[0]
        tasks = []
        for block, start, stop in zip(self.blocks, self.starts[:-1].tolist(), self.starts[1:].tolist(), strict=True):
            parts = [None if column is None else column[start:stop] for column in columns]
            tasks.append(_task(_fold, block, shared, start, maker, cost, *parts))
        while len(tasks) > 1:
            tasks = [_task(_merge, *tasks[i : i + FAN_IN], make=maker) for i in range(0, len(tasks), FAN_IN)]
        reducer, held = tasks[0].compute()
        if self._held[1].nbytes > REMEMBERED_BYTES:
            self._held = _joined([self._held], self._sample)
        self._remember([held])
        clock.poll()
        return reducer
