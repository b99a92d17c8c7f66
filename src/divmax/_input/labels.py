"""Matching the labels of points with the keys of quotas, whichever library's types each is in."""

import datetime
import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from divmax._common.arrays import Array, Indices
from divmax._input.frames import is_missing
from divmax._input.reading import unwrapped
from divmax._input.suspicions import suspect

_SECONDS = {"W": 604800, "D": 86400, "h": 3600, "m": 60, "s": 1}
ATTOSECONDS = {unit: seconds * 10**18 for unit, seconds in _SECONDS.items()} | {
    unit: 1000**power for power, unit in enumerate(("as", "fs", "ps", "ns", "us", "ms"))
}


def canonical(label: Any) -> Hashable:
    """Equal for equal times in any type and unit, a time with a zone counting in UTC; and for all missing values."""
    if is_missing(label):
        return None
    if hasattr(label, "as_py"):
        return canonical(label.as_py())
    if isinstance(label, datetime.date | datetime.timedelta):
        if hasattr(label, "to_numpy"):  # pandas keeps nanoseconds
            label = label.to_numpy()
        elif isinstance(label, datetime.datetime) and label.utcoffset() is not None:
            label = np.datetime64(label.astimezone(datetime.UTC).replace(tzinfo=None))
        else:
            label = np.datetime64(label) if isinstance(label, datetime.date) else np.timedelta64(label)
    if isinstance(label, np.datetime64) and np.datetime_data(label.dtype)[0] in "YM":
        label = label.astype("M8[D]")
    if isinstance(label, np.datetime64 | np.timedelta64):
        unit, step = np.datetime_data(label.dtype)
        if unit in ATTOSECONDS:
            return label.dtype.kind, int(label.astype(np.int64)) * step * ATTOSECONDS[unit]
    return label


def factorize(items: Iterable[Any]) -> tuple[list[Any], Indices]:
    """The distinct items in the order of their first appearance, and each item's position among them."""
    items = list(items)
    positions = {item: j for j, item in enumerate(dict.fromkeys(items))}
    return list(positions), np.fromiter(map(positions.__getitem__, items), np.int64, len(items))


def number_labels(groups: Any, names: list[Hashable], n: int) -> Array:
    """For each point, the position of its label in `names`, or len(names)."""
    groups = _as_labels(groups)
    if not hasattr(groups, "__len__") or getattr(groups, "ndim", 1) != 1 or len(groups) != n:
        raise ValueError(f"groups needs one label for each of the {n} points")
    kind = groups.dtype.kind if isinstance(groups, np.ndarray) else "O"
    position = {_key(name, groups.dtype if kind != "O" else None): j for j, name in enumerate(names)}
    if len(position) < len(names):
        raise ValueError("two keys of quotas stand for the same label; keep one of them")
    if n and kind != "M" and names and not _alike(names, groups[:1] if kind != "O" else groups):
        suspect(f"none of the labels in quotas, such as {names[0]!r}, can match; use text in both or in neither")
    if n and kind in "iu" and groups.min() >= 0 and (top := int(groups.max())) < n + 1024:
        table = np.full(top + 1, len(names), np.int32)
        for name, j in position.items():
            if isinstance(name, numbers.Real | np.bool_) and 0 <= float(name) <= top and float(name).is_integer():
                table[int(float(name))] = j
        return table[groups]
    if kind in "mM":
        distinct: Any
        distinct, which = np.unique(groups, return_inverse=True)
    else:
        try:
            distinct, which = factorize(groups if kind == "O" else groups.tolist())
        except TypeError as error:
            raise TypeError(f"each label in groups must be hashable: {error}") from None
    return np.array([position.get(canonical(label), len(names)) for label in distinct], np.int32)[which]


def _alike(names: list[Hashable], labels: Any) -> bool:
    kinds = {isinstance(name, str) for name in names}
    return any(map(is_missing, names)) or any(isinstance(label, str) in kinds or is_missing(label) for label in labels)


def _as_labels(groups: Any) -> Any:
    if np.ma.is_masked(groups) and groups.ndim == 1:
        return [None if hidden else label for label, hidden in zip(groups.data, groups.mask, strict=True)]
    if not (hasattr(groups, "__array__") or hasattr(groups, "detach")):
        return groups
    array = unwrapped(groups)
    if array.dtype.kind == "f" and "int" in str(getattr(groups, "dtype", getattr(groups, "type", ""))).lower():
        return groups.to_pylist() if hasattr(groups, "to_pylist") else list(groups)  # gaps made floats of integers
    return array


def _key(name: Hashable, dtype: np.dtype[Any] | None) -> Hashable:
    """A key as it would be stored among labels of that type."""
    if dtype is not None and dtype.kind == "M" and isinstance(name, str):
        try:
            return canonical(np.datetime64(name))
        except ValueError:
            return name
    return canonical(
        float(dtype.type(name)) if dtype is not None and dtype.kind == "f" and type(name) is float else name
    )
