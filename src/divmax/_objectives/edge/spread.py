"""Spreading a set: call its closest pairs conflicts, look for a set without any, and repeat."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from divmax._common.arrays import Indices, union
from divmax._core.distance.row_cache import RowCache
from divmax._core.packing.conflict_graph import BoxGraph, ConflictGraph, RowGraph
from divmax._core.packing.plateau_search import PlateauSearch
from divmax._search.proof import TURN, Proof
from divmax._search.scheduler import Activity
from divmax._search.traversal import Walk, traverse
from divmax._spaces import Space
from divmax._spaces.boxes import fits_boxes, grow_boxes, has_few_coordinates
from divmax._spaces.problem import Problem

BOLDNESS = 8  # at first one member in this many has to move
CAUTION = 12  # a search for one limit may take one part in this many of the whole effort
FIRST_REACH = 0.15  # of the spacing: how far polishing looks around each member at first
NEARBY = 48  # points that it takes from there
POLISH = 1e5  # its work in one round, per member
FIRST_SAMPLE, DOUBLINGS = 32, 2  # points per member in the working sets of a search
FEWEST_POINTS, MOST_POINTS = 96, 1 << 20  # in a working set
MOST_ROWS = 4096  # the same where each new member costs a whole row, unless k is large


def ranked(space: Space, members: Indices, forced: Indices) -> Walk:
    """The members in the order of their own traversal, the `forced` first. The closest pair shows in the distances."""
    members = np.sort(members)
    start = np.searchsorted(members, forced) if len(forced) else np.zeros(1, np.int64)
    picks, distances = traverse(space.subset(members), len(members), start)
    return members[picks], distances


class Spread:
    """Local search among `points`, which ascend and hold the feasible set `members`.

    Pairs of forced points do not count here, so that the others spread whatever those are worth.
    """

    def __init__(self, problem: Problem, points: Indices, members: Indices, forced: Indices, seed: int = 0) -> None:
        self.quotas, self.seed = problem.quotas.restrict(points), seed
        self.space = space = problem.space.subset(points)
        self.points, self.forced = points, np.searchsorted(points, forced)
        self.graph: ConflictGraph
        if fits_boxes(space):
            boxes, self.order = grow_boxes(space)
            self.graph = BoxGraph(boxes)
        else:
            self.graph, self.order = RowGraph(RowCache(space.kernel, space.records())), np.arange(space.n)
        self.vertex_of = np.argsort(self.order)
        self.labels = self.quotas.restrict(self.order)
        self.adopt(np.searchsorted(points, members))

    def adopt(self, members: Indices) -> None:
        self.ranking, self.distances = ranked(self.space, members, self.forced)

    @property
    def members(self) -> Indices:
        return self.points[self.ranking]

    @property
    def value(self) -> float:
        return float(self.distances.min())

    @property
    def spacing(self) -> float:
        """The least distance that the search can change."""
        return float(self.distances[-1])

    def packing(self, limit: float, kept: Indices) -> PlateauSearch:
        self.graph.limit, self.seed = limit, self.seed + 1
        fixed, first = self.vertex_of[self.forced], self.vertex_of[kept]
        return PlateauSearch(self.graph, self.labels.oracle(), self.quotas.k, fixed, first, self.seed)

    def climb(self, effort: float) -> Iterator[bool]:
        """Spend `effort`. Yields after each turn or gain, whether it was a gain."""
        free, until = self.quotas.k - max(len(self.forced), 1), self.graph.work + effort
        movers = -(-free // BOLDNESS)
        while self.graph.work < until:
            packing, done = self.packing(self.distances[-movers], self.ranking), False
            stop = until if movers == 1 else min(until, self.graph.work + effort / CAUTION)
            while not (done := packing.run(min(TURN, stop - self.graph.work))) and self.graph.work < stop:
                yield False
            if done:
                self.adopt(self.order[packing.members])
                yield True
            else:
                movers = -(-movers // 3)
                yield False


def sample_size(space: Space, k: int, per_member: int) -> int:
    """Outside boxes each point is dearer, and in many dimensions few are needed to fill the gaps."""
    size = min(per_member * k, MOST_POINTS) if has_few_coordinates(space) else min(per_member * k // 3, MOST_ROWS)
    return min(space.n, max(2 * k, min(max(FEWEST_POINTS, size), space.room)))


def continued(problem: Problem, members: Indices, size: int) -> Indices:
    """About `size` points that the traversal adds to `members`, with every group in proportion to its quota."""
    if size >= problem.n:
        return np.arange(problem.n)
    quotas = problem.quotas.scaled(-(-size // problem.k))
    return np.sort(traverse(problem.space, quotas.k, members, quotas=quotas)[0])


class Polisher:
    """Moves the members of a set to points nearby, within ever smaller distances. For points that fit into boxes."""

    def __init__(self, problem: Problem, forced: Indices) -> None:
        self.problem, self.forced, self.rounds = problem, forced, 0
        boxes, self.order = grow_boxes(problem.space)
        self.graph, self.place = BoxGraph(boxes), np.empty(problem.n, np.int64)
        self.place[self.order] = np.arange(problem.n)

    def polish(self, spread: Spread, proof: Proof) -> Activity:
        """Stops when no gain that is still likely would beat the best set."""
        geometry, k = self.problem.space.geometry, self.problem.k
        reach = FIRST_REACH * geometry.root(spread.spacing)
        while (before := geometry.root(spread.spacing)) + reach > geometry.root(proof.value):
            self.graph.limit, self.rounds = geometry.lift(reach), self.rounds + 1
            places, complete = self.graph.around(self.place[spread.members], NEARBY, self.rounds)
            points = union(self.order[places], spread.members)
            spread = Spread(self.problem, points, spread.members, self.forced, self.rounds << 32)
            for _ in spread.climb(POLISH * k):
                pass
            proof.offer(spread.members, spread.value)
            yield
            if geometry.root(spread.spacing) - before <= reach / 16:
                if complete:
                    return
                reach /= 2


def improve(problem: Problem, proof: Proof, forced: Indices, effort: float) -> Activity:
    """Rounds of ever more effort and points. Every other one starts afresh, since the best set may be a dead end."""
    first, pool, size, polisher = proof.indices, proof.indices, 0, None
    for attempt in count():
        if (wanted := sample_size(problem.space, problem.k, FIRST_SAMPLE << min(attempt // 4, DOUBLINGS))) > size:
            pool, size = continued(problem, first, wanted), wanted
        start = first if attempt % 2 else proof.indices
        spread = Spread(problem, union(pool, start), start, forced, attempt << 32)
        for gained in spread.climb(effort * (1 + attempt / 2)):
            if gained:
                proof.offer(spread.members, spread.value)
            else:
                yield
        if size < problem.n and fits_boxes(problem.space):
            polisher = polisher or Polisher(problem, forced)
            yield from polisher.polish(spread, proof)
        yield
