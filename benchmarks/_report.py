"""Timing calls, and printing Markdown tables."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def timed(call: Callable[[], T], budget: float = 1.0, most: int = 50) -> tuple[T, float]:
    """The result of `call` and its best time, over as many runs as start within `budget` seconds."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < most):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return result, min(times)


def figure(number: float) -> str:
    """About three significant digits."""
    return f"{number:,.0f}" if number >= 99.95 else f"{number:.3g}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(1000 * seconds)} ms"


def percent(gap: float) -> str:
    return "0" if gap <= 1e-9 else f"{100 * gap:.2g}%" if gap < 0.1 else f"{gap:.0%}"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(caption: str, *columns: str) -> None:
    print(f"\n{caption}\n")
    row(*columns)
    print("|---" * len(columns) + "|")
