"""Threads for kernels that release the GIL."""

import _thread
import itertools
import os
import threading
from collections.abc import Callable

WORK_PER_THREAD = 5e5  # nanoseconds; less does not pay for starting a thread


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_for(work: float, workers: int) -> int:
    return max(1, min(workers, int((work / WORK_PER_THREAD) ** 0.5)))


def run_tasks(
    task: Callable[[int, int], None], count: int, threads: int, poll: Callable[[], None] = lambda: None
) -> None:
    """Call `task(number, thread)` for each number below `count`, in rising order on each thread.

    The caller is thread 0 and polls between its tasks, so Ctrl-C waits for one task at most. No task
    outlives the call, which makes it safe to fork afterwards. Of several errors, the first task's is raised.
    """
    numbers = itertools.count()
    stop = threading.Event()
    errors: dict[int, BaseException] = {}

    def serve(thread: int) -> None:
        while not stop.is_set() and (number := next(numbers)) < count:
            try:
                task(number, thread)
                if thread == 0:
                    poll()
            except BaseException as error:
                errors[number if isinstance(error, Exception) else -1] = error
                stop.set()

    def assist(thread: int, done: threading.Event) -> None:
        try:
            serve(thread)
        finally:
            done.set()

    started = []
    try:
        for thread in range(1, min(threads, count)):
            # `Thread.start` would wait for the new thread to wake, which can take as long as a task.
            _thread.start_new_thread(assist, (thread, done := threading.Event()))
            started.append(done)
        serve(0)
    finally:
        stop.set()
        for done in started:
            done.wait()
    if errors:
        raise errors[min(errors)]
