"""`farthest_points`."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from divmax._common.arrays import Indices
from divmax._common.parallel import run_tasks, threads_for
from divmax._common.progress import Counter, counting
from divmax._input import arguments as check
from divmax._input.constraints import read_indices
from divmax._input.reading import as_batch
from divmax._results import InputWarning, Traversal
from divmax._search.traversal import traverse
from divmax._spaces import Space, make_space
from divmax._spaces.underflow import lost_distance, refuse_underflow

POINT_WORK = 100  # rough nanoseconds that a traversal spends on a point


def farthest_points(
    X: Any,
    k: int | None = None,
    *,
    radius: float | None = None,
    start: Any = 0,
    metric: str | Callable[[Any, Any], float] = "euclidean",
    p: float | None = None,
    workers: int | None = None,
    progress: bool | Counter = False,
) -> Traversal:
    """Farthest point sampling: each pick is the point farthest from those before it.

    The result is exact, and of equally far points the first wins. It does not depend on threads or instruction
    set, and no assumption is made of the metric. For a set that is spread better still, with a proof of how well,
    use ``select(X, k, objective="edge")``.

    Parameters
    ----------
    X : array-like, sparse matrix, data frame, Dask array or sequence
        As in `select`. An array of three axes is a batch of clouds, each of which is sampled by itself.
    k : int, optional
        Stop at this many picks.
    radius : float, optional
        Stop once every point is within this distance of a pick. One of `k` and `radius` is needed, and whichever
        comes first ends the sampling. A batch takes no `radius`.
    start : int or sequence of int
        The first picks, in this order. They count toward k. In a batch they serve every cloud.
    metric, p, workers
        As in `select`.
    progress : bool or callable
        True shows a bar (needs tqdm). A function is called with the number of picks so far, or in a batch of
        clouds, and the number asked for, which is None without `k`.

    Returns
    -------
    Traversal

    Examples
    --------
    >>> import divmax
    >>> walk = divmax.farthest_points([0, 1, 4, 9, 10], 3)
    >>> walk.indices.tolist(), walk.distances.tolist(), walk.radius
    ([0, 4, 2], [inf, 10.0, 4.0], 1.0)
    """
    if k is None and radius is None:
        raise ValueError("farthest_points needs k or radius, to know when to stop")
    k = None if k is None else check.integer("k", k)
    reach = -math.inf if radius is None else check.radius(radius, metric)
    threads, clouds = check.worker_count(workers), None if callable(metric) else as_batch(X)
    if clouds is None:
        with counting(progress, k, "picks") as counter:
            return _sample(make_space(X, metric, p, 1, threads), k, reach, start, counter)
    if k is None or radius is not None:
        raise ValueError("a batch takes k and no radius, as its clouds need equally many picks; or sample each alone")
    with counting(progress, len(clouds), "clouds") as counter:
        return _sample_each(clouds, k, start, metric, p, threads, counter)


def _read_start(start: Any, k: int | None, n: int) -> Indices:
    if isinstance(start, set | frozenset):
        raise TypeError("start is the first picks in their order, which a set lacks; pass a list")
    starts = read_indices("start", [start] if np.ndim(start) == 0 else start, n)
    if k is not None and len(starts) > k:
        raise ValueError(f"start has {len(starts)} points, which count toward k={k}; raise k")
    return starts if len(starts) else np.zeros(1, np.int64)


def _sample(space: Space, k: int | None, radius: float, start: Any, counter: Counter | None = None) -> Traversal:
    count = space.n if k is None else check.set_size(k, space.n)
    if count == 0 and np.ndim(start) == 0:
        return Traversal(np.empty(0, np.int64), np.empty(0), math.inf if space.n else 0.0)
    starts = _read_start(start, k, space.n)
    told = None if counter is None else lambda done: counter(min(done, count), k)
    # One pick more than asked for is at the radius of the others.
    picks, distances = traverse(space, count + 1, starts, radius, told=told)
    extra = len(picks) > len(starts) and (len(picks) > count or distances[-1] <= radius)
    size, left = len(picks) - extra, float(distances[-1]) if extra else 0.0
    if len(picks) > 1:
        refuse_underflow(space, picks[:1], float(distances[1:].max()))
        if complaint := lost_distance(space, picks, float(distances.min())):
            warnings.warn(complaint, InputWarning, stacklevel=3)
    if counter is not None:
        counter(size, k)
    return Traversal(picks[:size], distances[:size], left)


def _sample_each(
    clouds: Any, k: int, start: Any, metric: Any, p: Any, workers: int, counter: Counter | None
) -> Traversal:
    count, n = clouds.shape[:2]
    check.set_size(k, n)
    if k:
        _read_start(start, k, n)
    indices, distances, radii = np.empty((count, k), np.int64), np.empty((count, k)), np.empty(count)
    threads, done = min(threads_for(count * n * POINT_WORK, workers), max(count, 1)), list[int]()

    def sample(cloud: int, thread: int) -> None:
        try:
            space = make_space(clouds[cloud], metric, p, 1, workers // threads)
            walk = _sample(space, k, -math.inf, start)
        except ValueError as error:
            raise ValueError(f"in cloud {cloud}: {error}") from None
        indices[cloud], distances[cloud], radii[cloud] = walk.indices, walk.distances, walk.radius
        done.append(cloud)

    def tell() -> None:
        if counter is not None:
            counter(len(done), count)

    run_tasks(sample, count, threads, tell)
    tell()
    return Traversal(indices, distances, radii)
