"""What asv records of a call."""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from _report import timed

import divmax

TIME_LIMIT = 10  # a search that runs out of it shows in the tracked gap


def peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def product_seconds(pairs: float, width: int) -> float:
    """How long NumPy's float32 matrix product takes for that many pairs of rows: the hardware's yardstick."""
    rows, out = np.ones((4096, width), np.float32), np.empty((4096, 4096), np.float32)
    columns = rows.T.copy()
    seconds = timed(lambda: np.matmul(rows, columns, out=out), most=5)[1]
    time.sleep(0.3)  # its threads spin for a while
    return seconds * pairs / out.size


def unit(name: str) -> Callable[[Callable[..., float]], Callable[..., float]]:
    """Give a tracked figure its unit."""

    def decorate(function: Callable[..., float]) -> Callable[..., float]:
        function.unit = name
        return function

    return decorate


class _Timed:
    """A subclass's `setup` calls `prepare` with the arguments. asv passes over names that start with _."""

    rounds = 1
    repeat = (3, 10, 1.0)

    def prepare(self, *arguments: Any, **options: Any) -> None:
        self.select = partial(divmax.select, *arguments, **options)

    def time_select(self, *_: Any) -> None:
        self.select()


class _Proven(_Timed):
    @unit("gap")
    def track_gap(self, *_: Any) -> float:
        return self.select().gap

    @unit("value")
    def track_value(self, *_: Any) -> float:
        return self.select().value


class _Weighed(_Proven):
    def peakmem_select(self, *_: Any) -> None:
        """The whole process, input included."""
        self.select()

    @unit("bytes")
    def track_memory_beyond_input(self, *_: Any) -> float:
        """The peak of what Python and NumPy allocate during the call."""
        return peak_bytes(self.select)


class _Searched(_Proven):
    repeat = (1, 5, 1.0)
    warmup_time = 0
    number = 1

    def prepare(self, *arguments: object, **options: object) -> None:
        warnings.simplefilter("ignore", divmax.GapWarning)
        super().prepare(*arguments, time_limit=TIME_LIMIT, **options)
