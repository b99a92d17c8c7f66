"""From what users pass to a NumPy array of numbers, without copying one that already is."""

import numbers
from typing import Any

import numpy as np

from divmax._common.arrays import Array


def column_names(X: Any) -> list[Any] | None:
    """The names of a pandas or polars frame's columns."""
    return list(X.columns) if hasattr(X, "columns") and hasattr(X, "to_numpy") else None


def as_numbers(X: Any) -> Array:
    if (names := column_names(X)) is not None:
        return _from_frame(X, names)
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        row = np.argwhere(np.ma.getmaskarray(X))[0, 0]
        raise ValueError(f"X has a masked value in row {row}; drop or fill that row")
    if isinstance(X, np.memmap):
        return _numeric(X, "X")
    try:
        array = np.asarray(X.detach() if hasattr(X, "detach") else X)
    except ValueError as error:
        raise ValueError("X is ragged: every row must have the same number of columns") from error
    if array.ndim == 0:
        raise TypeError(f"X must be an array with one row per point, not {type(X).__name__}")
    return _numeric(array, "X")


def as_rows(X: Any) -> Any:
    """A NumPy or Dask array with one row per point."""
    if X.ndim > 2:
        raise ValueError(f"X must have one row per point, but has shape {X.shape}; use X.reshape(len(X), -1)")
    if X.ndim == 2 and X.shape[1] == 0:
        raise ValueError("X has no columns; each point needs at least one coordinate")
    return X[:, None] if X.ndim == 1 else X


def as_batch(X: Any) -> Any:
    """An array of three axes, whose first runs over clouds of points; None if X is anything else."""
    if hasattr(X, "shape"):
        return X if len(X.shape) == 3 else None
    if isinstance(X, list | tuple) and X and not isinstance(X[0], str) and np.ndim(X[0]) == 2:
        if len({np.shape(cloud) for cloud in X}) > 1:
            raise ValueError("the clouds of a batch must have one shape; sample clouds of other sizes one by one")
        return np.ma.stack(X) if any(map(np.ma.is_masked, X)) else np.stack([as_numbers(cloud) for cloud in X])
    return None


def _numeric(array: Array, name: str) -> Array:
    if array.dtype.kind in "biuf":
        return array
    what = {"U": "text", "S": "text", "T": "text", "c": "complex numbers"}.get(array.dtype.kind, str(array.dtype))
    if array.dtype == object:
        for position, item in enumerate(array.flat):
            row = position // (array.size // len(array))
            if item is None or type(item).__name__ == "NAType":
                raise ValueError(f"{name} has a missing value in row {row}; drop or fill that row")
            if not isinstance(item, numbers.Number | np.bool_) or isinstance(item, complex):
                kind = "text" if isinstance(item, str) else "ragged or nested data" if np.ndim(item) else "objects"
                what = f"{kind} ({item!r:.40} in row {row})"
                break
        else:
            return array.astype(np.float64)
    raise TypeError(f"{name} holds {what}, not real numbers; convert it, drop it, or pass a callable metric")


def _from_frame(frame: Any, names: list[Any]) -> Array:
    columns = [
        _numeric(np.asarray(frame.iloc[:, j] if hasattr(frame, "iloc") else frame[name]), f"column {name!r}")
        for j, name in enumerate(names)
    ]
    if any(column.ndim != 1 for column in columns) or not columns:
        return np.column_stack(columns) if columns else np.empty((len(frame), 0))
    whole = frame.to_numpy()  # a view, where the frame is one block of one type
    return whole if whole.dtype.kind in "biuf" else np.column_stack(columns)
