"""The greedy cell decomposition."""

from collections.abc import Callable
from typing import Any

import numpy as np

from divmax import _arguments as check
from divmax._arrays import Indices
from divmax._core.net import Net
from divmax._parallel import usable_cores
from divmax._proof import SLICE
from divmax._results import Cells
from divmax._spaces import Space, make_space
from divmax._spaces.source import CHUNK_BYTES


def founders(labels: Indices, known: int) -> Indices:
    """Where each cell from number `known` on first occurs. A net numbers its cells as they appear."""
    highest = np.maximum.accumulate(labels)
    return np.searchsorted(highest, np.arange(known, highest[-1] + 1))


def decompose(space: Space, radius: float) -> Cells:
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
            space.clock.poll()
        centers.append(start + founders(labels[start:stop], known))
    return Cells(np.concatenate(centers), labels)


def cells(
    X: Any, radius: float, *, metric: str | Callable[[Any, Any], float] = "euclidean", p: float | None = None
) -> Cells:
    """Split the points into cells: in order, each joins the first centre within `radius`, or becomes a centre.

    So every point is within `radius` of its centre, and any two centres are more than `radius` apart.

    Parameters
    ----------
    X, metric, p
        As in `select`.
    radius : float
        A distance under `metric`, at least 0: a square under "sqeuclidean", and one minus the cosine under
        "cosine". With 0 the cells are the groups of equal points.

    Returns
    -------
    Cells

    Examples
    --------
    >>> import divmax
    >>> divmax.cells([0.0, 0.4, 2.0, 0.9, 2.5], 1)
    Cells(centers=[0, 2], labels=[0, 0, 1, 0, 1])
    """
    radius = check.number("radius", radius, 0, finite=False)
    space = make_space(X, metric, p, 1, usable_cores())
    geometry = space.geometry
    if geometry.power == 2:
        radius = (radius / geometry.lift(1)) ** 0.5
    result = decompose(space, radius)
    return decompose(space, radius) if geometry.revise(result.centers) else result
