"""The greedy decomposition into cells of one radius."""

from collections.abc import Callable

import numpy as np

from divmax._common.arrays import Indices
from divmax._core.index.net import Net
from divmax._results import Cells
from divmax._search.proof import SLICE
from divmax._spaces import Space
from divmax._spaces.source import CHUNK_BYTES


def founders(labels: Indices, known: int) -> Indices:
    """Where each cell from number `known` on first occurs. A net numbers its cells as they appear."""
    highest = np.maximum.accumulate(labels)
    return np.searchsorted(highest, np.arange(known, highest[-1] + 1))


def decompose(space: Space, radius: float, told: Callable[[int], object] | None = None) -> Cells:
    """In order, each point joins the first centre within `radius`, in the metric underneath, or becomes one."""
    net = Net(space.geometry.underlying, radius, space.geometry.triangle)
    labels, whole = np.empty(space.n, np.int64), space.source.whole()
    step = max(1, CHUNK_BYTES // (8 * space.kernel.width))
    centers = [labels[:0]]
    for start in range(0, space.n, step):
        stop, known = min(start + step, space.n), net.count
        records = space.records(np.arange(start, stop)) if whole is None else whole[start:stop]
        done = 0
        while done < len(records):
            done += net.assign(records[done:], labels[start + done : stop], SLICE)
            space.runner.poll()
            if told is not None:
                told(start + done)
        centers.append(start + founders(labels[start:stop], known))
    return Cells(np.concatenate(centers), labels)
