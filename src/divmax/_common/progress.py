"""Turning the `progress` argument into a listener."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

Listener: TypeAlias = Callable[[float, float, float], object]


@contextmanager
def listening(progress: Any) -> Iterator[Listener | None]:
    if callable(progress):
        yield progress
    elif progress not in (True, False, None):
        raise TypeError(f"progress must be True, False or a function of (value, bound, gap), not {progress!r}")
    elif not progress:
        yield None
    else:
        try:
            from tqdm.auto import tqdm
        except ImportError as error:
            raise ImportError("progress=True needs tqdm: install it, or pass a function") from error
        with tqdm(bar_format="divmax {elapsed} {desc}") as bar:
            yield lambda value, bound, gap: bar.set_description_str(
                f"value {value:.8g}, bound {bound:.8g}, gap {gap:.2e}"
            )
