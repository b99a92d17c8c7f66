"""No task outlives `run_tasks`, however that ends."""

import contextlib
import threading
import time

import pytest

from divmax._common.parallel import run_tasks


def test_each_task_runs_once_and_in_order_on_its_thread():
    seen = [[], [], []]
    run_tasks(lambda number, thread: seen[thread].append(number), 1000, 3)
    assert sorted(number for numbers in seen for number in numbers) == list(range(1000))
    assert all(numbers == sorted(numbers) for numbers in seen)


@pytest.mark.parametrize("error", [None, ValueError, KeyboardInterrupt])
def test_the_caller_waits_for_slower_threads(error):
    all_busy, finished = threading.Barrier(3, timeout=60), []

    def task(number, thread):
        all_busy.wait()
        if thread:
            time.sleep(0.05)
            finished.append(thread)
        elif error:
            raise error

    with pytest.raises(error) if error else contextlib.nullcontext():
        run_tasks(task, 3, 3)
    assert sorted(finished) == [1, 2]


def test_a_poll_that_raises_stops_the_tasks():
    seen = []

    def poll():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        run_tasks(lambda number, _: seen.append(number), 10, 1, poll)
    assert seen == [0]


@pytest.mark.parametrize(("last", "raised"), [(IndexError, ValueError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_the_first_tasks_error_is_raised_unless_there_is_a_ctrl_c(last, raised):
    all_busy = threading.Barrier(3, timeout=60)

    def task(number, thread):
        all_busy.wait()
        raise (ValueError, KeyError, last)[number]

    with pytest.raises(raised):
        run_tasks(task, 3, 3)
