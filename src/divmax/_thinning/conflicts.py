"""Which points are within the radius of each other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from divmax._common.arrays import Array, Indices
from divmax._common.parallel import run_tasks, threads_for
from divmax._core.index.box_tree import LEAF, WIDEST, BoxTree
from divmax._core.index.flat import RangeSearch
from divmax._core.index.tree_pairs import TreePairs
from divmax._core.packing.bit_graph import BitGraph
from divmax._core.packing.conflict_graph import ConflictGraph
from divmax._core.packing.greedy_sets import first_come
from divmax._input.close_pairs import ClosePairs
from divmax._search.independent.graphs import graph_of_pairs, subgraph
from divmax._search.net import FlatNet, founders
from divmax._spaces import Space
from divmax._spaces.boxes import grow_boxes
from divmax._spaces.source import CHUNK_BYTES, Runner
from divmax._spaces.targets import targets_in
from divmax._thinning.copies import label_copies

MOST_WORDS = 1 << 25  # of a graph, at 12 bytes each,
WORDS_PER_POINT = 8  # or this many per point if that is more
PAIRS_PER_WORD = 4  # on average. A denser graph would fit, but take long to solve
GATHERED_BYTES = 1 << 29  # of remote points, held at a time
PROBE = 32  # one block of points in this many is listed first, to see whether all will fit
HEAD_START = 32  # points that are tried first, for each one wanted
STRIDE = 1 << 15  # points between two polls

T = TypeVar("T")


@dataclass(frozen=True)
class Kept:
    """The `points` kept, in order; and for each point the first of them within the radius.

    Once the most have been kept, the rule stops and may leave `owners` at -1.
    """

    points: Indices
    owners: Indices


@dataclass(frozen=True)
class Listing:
    """The graph of some points. Vertex v is points[v], and `order` has the vertices as the points were given."""

    graph: BitGraph
    points: Indices
    order: Indices


class Conflicts(Protocol):
    n: int
    runner: Runner

    def first_come(self, order: Indices, most: int) -> Kept:
        """Go through the points in `order`, and keep up to `most` that have no conflict with one kept before."""

    def listing(self, points: Indices) -> Listing | None:
        """The graph of these points, or None if it is too large."""


def first_come_in(graph: ConflictGraph, order: Indices, most: int, runner: Runner) -> Kept:
    owners, kept = np.full(graph.count, -1), [order[:0]]
    for start in range(0, len(order), STRIDE):
        if start:
            runner.poll()
        kept.append(first_come(graph, order[start : start + STRIDE], owners, most))
        most -= len(kept[-1])
        if not most:
            break
    return Kept(np.concatenate(kept), owners)


class GivenConflicts:
    """Those that a sparse matrix lists."""

    def __init__(self, pairs: ClosePairs, radius: float, runner: Runner) -> None:
        self.n, self.runner = pairs.n, runner
        self.graph = graph_of_pairs(pairs.n, [pairs.within(radius)], runner)

    def first_come(self, order: Indices, most: int) -> Kept:
        return first_come_in(self.graph, order, most, self.runner)

    def listing(self, points: Indices) -> Listing:
        if len(points) == self.n:
            return Listing(self.graph, np.arange(self.n), points)
        return Listing(subgraph(self.graph, points, self.runner), points, np.arange(len(points)))


def conflicts_in(space: Space, radius: float) -> "MeasuredConflicts":
    if space.source.remote:
        if space.n > points_to_gather(space):
            return RemoteConflicts(space, radius)
        space = space.of(space.records())
    boxed = space.kernel.boxed and space.kernel.width <= WIDEST and space.n
    if boxed:
        return TreeConflicts(space, radius)
    # With the triangle inequality, a kernel on whole records is 0 only between equal ones.
    by_equality = radius == 0 and space.kernel.tiled and space.geometry.triangle and space.n
    if by_equality and (labels := label_copies(space)) is not None:
        return CopyConflicts(space, labels)
    return FlatConflicts(space, radius)


def points_to_gather(space: Space) -> int:
    return max(1, GATHERED_BYTES // (8 * space.kernel.width))


class MeasuredConflicts:
    """Those of a space: the pairs at a final distance of at most `radius`."""

    def __init__(self, space: Space, radius: float) -> None:
        self.space, self.radius, self.n, self.runner = space, radius, space.n, space.runner
        self.most_words = max(MOST_WORDS, WORDS_PER_POINT * space.n)

    def first_come(self, order: Indices, most: int) -> Kept:
        raise NotImplementedError

    def whole_listing(self, order: Indices) -> Listing | None:
        raise NotImplementedError

    def listing(self, points: Indices) -> Listing | None:
        if len(points) == self.n or (self.space.source.remote and len(points) > points_to_gather(self.space)):
            return self.whole_listing(points)
        found = conflicts_in(self.space.subset(points), self.radius).whole_listing(np.arange(len(points)))
        return found and Listing(found.graph, points[found.points], found.order)

    def _list_blocks(self, task: Callable[[int, int], tuple[T, float]], blocks: int, work: float) -> list[T] | None:
        """What `task(block, thread)` makes of each block; or None if the words that it reports are too many."""
        threads = threads_for(work, self.runner.workers)
        results, words = dict[int, T](), [0.0] * threads
        probes = range(PROBE // 2, blocks, PROBE)
        others = [block for block in range(blocks) if block not in probes]
        for stage, limit in ((probes, 2 * self.most_words / PROBE), (others, self.most_words)):

            def run(number: int, thread: int, stage: range | list[int] = stage, limit: float = limit) -> None:
                if sum(words) <= limit:
                    results[stage[number]], size = task(stage[number], thread)
                    words[thread] += size

            run_tasks(run, len(stage), threads, self.runner.poll)
            if sum(words) > limit:
                return None
        return [results[block] for block in range(blocks)]


class TreeConflicts(MeasuredConflicts):
    """In few coordinates. The vertices are the places in a tree of boxes, so that neighbours share words."""

    @cached_property
    def tree(self) -> tuple[BoxTree, Indices, Indices]:
        """The boxes, the point at each place, and the place of each point."""
        boxes, points = grow_boxes(self.space)
        places = np.empty(self.n, np.int64)
        places[points] = np.arange(self.n)
        return boxes, points.astype(np.int64), places

    def first_come(self, order: Indices, most: int) -> Kept:
        if 0 < HEAD_START * most < len(order) // 8:  # the first few points may do, and spare the tree of all
            head = order[: HEAD_START * most]
            kept = TreeConflicts(self.space.subset(head), self.radius).first_come(np.arange(len(head)), most)
            if len(kept.points) == most:
                return Kept(head[kept.points], np.full(self.n, -1))
        boxes, points, places = self.tree
        kept = first_come_in(TreePairs(boxes, self.radius), places[order], most, self.runner)
        return Kept(points[kept.points], np.append(points, -1)[kept.owners[places]])

    def whole_listing(self, order: Indices) -> Listing | None:
        boxes, points, places = self.tree
        step = max(1, min(16, (1 << 23) // self.n))  # leaves in a block, which must stay small if all are close
        searches = dict[int, TreePairs]()

        def rows(block: int, thread: int) -> tuple[tuple[Indices, Array, Array], float]:
            if thread not in searches:
                searches[thread] = TreePairs(boxes, self.radius)
            piece = searches[thread].rows(block * step, (block + 1) * step)
            return piece, max(len(piece[2]), searches[thread].bits // (2 * PAIRS_PER_WORD))

        pieces = self._list_blocks(rows, math.ceil(self.n / (step * LEAF)), 200 * self.n)
        return None if pieces is None else Listing(BitGraph(pieces), points, places[order])


class FlatConflicts(MeasuredConflicts):
    """Under any metric, by measuring every pair; in wide rows, through the integer screen."""

    def first_come(self, order: Indices, most: int) -> Kept:
        net, labels = FlatNet(self.space, self.radius, order), np.empty(len(order), np.int64)
        longest, done = max(1, CHUNK_BYTES // (8 * self.space.kernel.width)), 0
        while done < len(order) and net.count < most:
            # Start small, as the first few may be all that is wanted.
            size = min(longest, max(done, 2 * most if most < len(order) else longest, 16))
            if not self.space.kernel.tiled:  # a batch measures pairs within itself, which may be dear
                size = min(size, 16 + net.count // 16)
            records = self.space.records(order[done : done + size])
            while len(records) and net.count < most:
                assigned = net.assign(records, labels[done:], math.inf)
                records, done = records[assigned:], done + assigned
                self.runner.poll()
        kept, owners = order[founders(labels[:done], 0) if done else labels[:0]], np.full(self.n, -1)
        owners[order[:done]] = kept[labels[:done]]
        return Kept(kept[:most], owners)

    def whole_listing(self, order: Indices) -> Listing | None:
        records = self.space.records()
        targets, step = targets_in(self.space, records), max(32, min(256, (1 << 24) // max(self.n, 1)))

        def pairs(block: int, _: int) -> tuple[Array, float]:
            start = block * step
            found = RangeSearch(targets, self.radius).all_within(records[start : start + step], start)
            found[:, 0] += start
            return found.astype(np.int32), 2 * len(found)

        chunks = self._list_blocks(pairs, math.ceil(self.n / step), targets.cost * self.n**2 / 2)
        if chunks is None:
            return None
        return Listing(graph_of_pairs(self.n, chunks, self.runner), np.arange(self.n), order)


class CopyConflicts(MeasuredConflicts):
    """At a radius of 0, between points of one label. The best-first rule is then optimal, so no graph is needed."""

    def __init__(self, space: Space, labels: Indices) -> None:
        super().__init__(space, 0.0)
        self.labels = labels

    def first_come(self, order: Indices, most: int) -> Kept:
        kept, owners = order[np.sort(np.unique(self.labels[order], return_index=True)[1])], np.full(self.n, -1)
        owners[self.labels[kept]] = kept
        return Kept(kept[:most], owners[self.labels])

    def whole_listing(self, order: Indices) -> None:
        return None


class RemoteConflicts(MeasuredConflicts):
    """Points that do not fit in memory. They are fetched a batch at a time, and only those kept are held."""

    def first_come(self, order: Indices, most: int) -> Kept:
        kept, records, owners = order[:0], self.space.records(order[:0]), np.full(self.n, -1)
        longest, done = points_to_gather(self.space), 0
        while done < len(order) and len(kept) < most:
            if len(kept) > longest:
                raise ValueError(
                    f"more than {longest} points of this Dask array would be kept, which is over "
                    f"{GATHERED_BYTES >> 20} MB; raise the radius, set k, or pass X.compute()"
                )
            batch = order[done : done + min(longest, max(3 * done, 64 * most))]
            points, records = np.concatenate((kept, batch)), np.concatenate((records, self.space.records(batch)))
            found = conflicts_in(self.space.of(records), self.radius).first_come(np.arange(len(points)), most)
            owners[points] = np.append(points, -1)[found.owners]
            kept, records, done = points[found.points], records[found.points], done + len(batch)
        return Kept(kept, owners)

    def whole_listing(self, order: Indices) -> None:
        return None
