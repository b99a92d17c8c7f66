"""Telling equal values, whichever library's types they are in."""

import datetime
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from divmax._common.arrays import Indices
from divmax._input.frames import is_missing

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
