"""The farthest-first traversal: again and again, pick the point farthest from those before it."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from divmax._common.arrays import Array, Floats, Indices
from divmax._common.quotas import Quotas
from divmax._core.base.quota_oracle import QuotaOracle
from divmax._core.distance.metric import aligned
from divmax._core.index.box_tree import LEAF, BoxTree
from divmax._core.index.hilbert import curve_order
from divmax._core.traversal.lazy_heap import pick_from, tiles_of
from divmax._core.traversal.tree_traversal import TreeTraversal
from divmax._spaces import Space
from divmax._spaces.farthest import Farthest, Picks

BOXED_WIDTH = 4  # beyond this many coordinates, a pick is near too many boxes
ONE_POOL = 400  # so few points need neither boxes nor passes
STRIDE = 4096  # picks between two polls
POOL_SHARE = 64  # the pool holds one point in this many,
POOL_WORK = 20_000  # or fewer, so that a pick from it costs no more than this
REMOTE_POOL_WORK = 400_000  # where passes are dear

Walk = tuple[Indices, Floats]  # picks in order, and each one's final distance to the nearest before it


def has_few_coordinates(space: Space) -> bool:
    return space.kernel.boxed and space.kernel.width <= BOXED_WIDTH


def fits_boxes(space: Space) -> bool:
    return has_few_coordinates(space) and not space.source.remote and space.n < 2**31


def grow_boxes(space: Space) -> tuple[BoxTree, Array]:
    """A tree of boxes, and the point at each of its places."""
    records = space.records()
    order = curve_order(space.geometry.located(records))
    boxes, leaves = BoxTree(space.kernel, order), -(-space.n // LEAF)
    space.runner.each_chunk(lambda part, _: boxes.fill(records, part.start, part.stop), leaves, LEAF, 4 * LEAF)
    boxes.join()
    return boxes, order


class InBoxes:
    def __init__(self, space: Space, oracle: QuotaOracle, labels: Array | None) -> None:
        boxes, self.order = grow_boxes(space)
        self.traversal = TreeTraversal(boxes, oracle)
        self.advance = self.traversal.advance

    def force(self, points: Indices) -> Floats:
        places = np.flatnonzero(self.order == int(points[0]) if len(points) == 1 else np.isin(self.order, points))
        places = places[np.argsort(self.order[places])][np.argsort(np.argsort(points))]
        return np.concatenate([self.traversal.force(places[i : i + STRIDE]) for i in range(0, len(places), STRIDE)])


class InPasses:
    def __init__(self, space: Space, oracle: QuotaOracle, labels: Array | None) -> None:
        self.space, self.oracle, self.labels = space, oracle, labels
        n, remote = space.n, space.source.remote
        self.size = max(16, int(REMOTE_POOL_WORK / space.kernel.cost))
        if not remote:
            self.size = max(16, min(n // POOL_SHARE, int(POOL_WORK / space.kernel.cost)))
        # Remote points start each pass afresh, so that nothing of their number is held here.
        self.learnt = (None, None) if remote else (np.full(n, np.inf), np.zeros(n, np.int32))
        self.taken: Indices = np.empty(0, np.int64)
        self.tiles, self.tail, self.count = np.empty(0), space.records(self.taken), 0

    def _note(self, points: Indices, records: Array) -> None:
        """Append to the tiles, the last of which is made anew from the records in its `tail`."""
        records = np.concatenate((self.tail, records))
        start, fresh = (self.count - len(self.tail)) * self.space.kernel.width, tiles_of(self.space.kernel, records)
        if start + len(fresh) > len(self.tiles):
            self.tiles, old = aligned(2 * start + len(fresh)), self.tiles
            self.tiles[:start] = old[:start]
        self.tiles[start : start + len(fresh)] = fresh
        self.count += len(points)
        self.tail = records[len(records) - self.count % 16 :]
        self.taken = np.sort(np.append(self.taken, points) if self.space.source.remote else points)

    def force(self, points: Indices) -> Floats:
        space, distances = self.space.subset(points), np.empty(len(points))
        step = max(1, min(256, (1 << 21) // space.n))
        for start in range(0, space.n, step):
            stop = min(start + step, space.n)
            block = space.subset(np.arange(stop)).distances(space.records(np.arange(start, stop)))
            distances[start:stop] = block.min(axis=1, initial=np.inf, where=np.tri(len(block), stop, start - 1, bool))
        self.oracle.enter(points)
        self._note(points, space.records())
        return distances

    def advance(self, count: int, radius: float) -> Walk:
        space, kernel = self.space, self.space.kernel
        size = min(self.size, space.n, 64 * count * count)
        picks = Picks(kernel, self.tiles, self.count, self.taken, None if self.labels is None else self.oracle.shut())
        cost = kernel.cost * (16 + self.count / 16)
        pool = space.source.fold(partial(Farthest, picks, size), cost, (self.labels, *self.learnt), 1, space.runner)
        points = pool.wanted()
        if not len(points):
            return points, pool.values
        records = space.records(points)
        chosen, distances = pick_from(
            kernel, records, points, pool.values, len(points) < size, self.oracle, count, radius
        )
        self._note(points[chosen], records[chosen])
        return points[chosen], distances


def farthest_from(space: Space, records: Array, size: int) -> tuple[Indices, float]:
    """One pass for the `size` points farthest from their nearest of `records`, and the largest such distance."""
    kernel = space.kernel
    picks = Picks(kernel, tiles_of(kernel, records), len(records), np.empty(0, np.int64))
    cost = kernel.cost * (16 + len(records) / 4)
    found = space.source.fold(partial(Farthest, picks, min(size, space.n)), cost, (None,) * 3, 1, space.runner)
    return found.wanted(), kernel.final(float(found.values.max()))


def traverse(
    space: Space,
    count: int,
    start: Indices,
    radius: float = -math.inf,
    quotas: Quotas | None = None,
    told: Callable[[int], object] | None = None,
) -> Walk:
    """All of `start`, which is not empty, and then more picks up to `count`, or as many as `quotas` allow.

    The first pick after `start` at a distance of at most `radius` is the last. `told` hears of the number of picks so
    far.
    """
    quotas = quotas or Quotas.free(space.n, count)
    if (
        len(start) == 1
        and quotas.labels is None
        and space.kernel.tiled
        and space.n <= min(ONE_POOL, space.room)
        and not space.source.remote
    ):
        values = np.full(space.n, np.finfo(float).max)
        values[start] = np.inf
        picks, distances = pick_from(
            space.kernel, space.records(), np.arange(space.n), values, True, quotas.oracle(), count, radius
        )
        distances[0] = np.inf
        return picks, distances
    walker = (InBoxes if fits_boxes(space) else InPasses)(space, quotas.oracle(), quotas.labels)
    parts, done = [(start, walker.force(start))], len(start)
    while done < min(count, space.n):
        parts.append(walker.advance(min(count - done, STRIDE), radius))
        distances = parts[-1][1]
        done += len(distances)
        if not len(distances) or distances[-1] <= radius:
            break
        space.runner.poll()
        if told is not None:
            told(done)
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
