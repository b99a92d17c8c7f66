"""Keeping NumPy's linear algebra on the calling thread.

OpenBLAS's threads spin while they wait for each other. On shared cores that makes a decomposition up to 30 times
slower, and on quiet ones they gain nothing at our sizes.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

SMALL = 24  # no library starts threads for matrices with fewer rows and columns

_lock = threading.Lock()
if hasattr(os, "register_at_fork"):  # a child must not inherit a lock that another thread holds
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


@functools.cache
def _libraries() -> list[Any]:
    """A controller for each BLAS. Finding them takes milliseconds, and NumPy's is loaded by now."""
    from threadpoolctl import ThreadpoolController

    every = ThreadpoolController().select(user_api="blas")
    return [every.select(filepath=library.filepath) for library in every.lib_controllers]


@contextmanager
def one_blas_thread(size: int) -> Iterator[None]:
    """For a block that works on matrices of up to `size` rows or columns. It must not contain a `yield`.

    Only the caller that lowered a limit raises it again. So the user's setting comes back in whatever order several
    callers leave, and whether a library keeps it per thread or per process.
    """
    lowered = ExitStack()
    try:
        if size >= SMALL:
            with _lock:
                for library in _libraries():
                    if (library.lib_controllers[0].num_threads or 1) > 1:
                        lowered.enter_context(library.limit(limits=1))
        yield
    finally:
        with _lock:
            lowered.close()
