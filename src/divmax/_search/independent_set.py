"""The heaviest independent set of any graph: reduce, choose, cover by cliques, and search each component.

Weights are whole numbers whose sum is below 2**62, so nothing here is rounded.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from divmax._bounds.cliques import Covers
from divmax._common.arrays import Array, Indices, run_starts
from divmax._common.parallel import run_tasks, threads_for
from divmax._common.quotas import Quotas
from divmax._core.base.quota_oracle import QuotaOracle
from divmax._core.packing.annealing import Annealing
from divmax._core.packing.bit_graph import BitGraph, packed, unpacked
from divmax._core.packing.branch_and_reduce import BranchAndReduce
from divmax._core.packing.domination import Domination
from divmax._core.packing.greedy_sets import fewest_conflicts
from divmax._core.packing.heaviest_set import MOST_VERTICES, HeaviestSet
from divmax._core.packing.plateau_search import PlateauSearch
from divmax._search.graphs import subgraph
from divmax._search.proof import SLICE
from divmax._spaces.source import Runner

HEAT = 0.12  # at the start of a round of annealing,
COOLING = 0.9  # and the part of the round after which it is 0
STEP = 4 * SLICE  # work of each thread between two reports
CALL_WORK = 2e4  # of starting a kernel from Python


def undominated(graph: BitGraph, weights: Indices, runner: Runner) -> Array:
    """Flags for vertices of positive weight that hold a best set, under any limit on its size too."""
    left, dirty, domination = packed(weights > 0), packed(weights > 0), Domination(graph, weights)
    while not domination.run(left, dirty, SLICE):
        runner.poll()
    return unpacked(left, graph.count)


@dataclass(frozen=True)
class Reduced:
    """The undominated vertices: those `alone`, and the `vertices` of a new `graph`.

    There the connected component c runs from starts[c] up to starts[c + 1].
    """

    alone: Indices
    vertices: Indices
    graph: BitGraph
    weights: Indices
    starts: Indices

    @classmethod
    def of(cls, graph: BitGraph, weights: Indices, runner: Runner, *, heaviest_first: bool = False) -> "Reduced":
        labels = graph.components(undominated(graph, weights, runner))
        left = np.flatnonzero(labels >= 0)
        if heaviest_first:
            left = left[np.argsort(-weights[left], kind="stable")]
        lonely = np.bincount(labels[left])[labels[left]] == 1
        vertices = left[~lonely]
        vertices = vertices[np.argsort(labels[vertices], kind="stable")]
        starts = np.append(np.flatnonzero(run_starts(labels[vertices])), len(vertices))
        return cls(left[lonely], vertices, subgraph(graph, vertices, runner), weights[vertices], starts)


class EqualWeights:
    """The local and the exact search where only the count matters. They are those of remote-edge."""

    def __init__(self, reduced: Reduced, runner: Runner) -> None:
        self.graph, self.runner, self.rounds, self.work = reduced.graph, runner, 0, 0.0

    def _oracle(self, count: int, size: int) -> QuotaOracle:
        return Quotas.free(count, size).oracle()

    def start_round(self, kept: Array, movable: Array) -> None:
        count, fixed, members = self.graph.count, np.flatnonzero(kept & ~movable), np.flatnonzero(kept & movable)
        self.rounds += 1
        self.plateau = PlateauSearch(self.graph, self._oracle(count, count), count, fixed, members, self.rounds)

    def wander(self, step: int, steps: int, work: float) -> Array:
        """One of the `steps` of a round of local search. Returns flags for the set that it ends on."""
        self.plateau.run(work)
        kept = np.zeros(self.graph.count, bool)
        kept[self.plateau.members] = True
        return kept

    def search(self, start: int, stop: int, kept: Array, work: float) -> bool:
        """Improve the flags `kept` within one component. True if they are then proven best."""
        matrix, until = self.graph.matrix(start, stop), self.work + work
        while True:
            size = int(np.count_nonzero(kept[start:stop])) + 1
            exact = BranchAndReduce(matrix, self._oracle(stop - start, size), size)
            while not (finished := exact.search(min(SLICE, until - self.work - exact.work))):
                if self.work + exact.work >= until:
                    break
                self.runner.poll()
            self.work += exact.work + 3 * CALL_WORK + 10 * matrix.size
            if exact.members is None:
                return finished
            kept[start:stop] = False
            kept[start + exact.members] = True


class UnequalWeights:
    """The same for any weights."""

    def __init__(self, reduced: Reduced, runner: Runner) -> None:
        self.graph, self.weights, self.work = reduced.graph, reduced.weights, 0.0
        self.exact = HeaviestSet(self.graph, self.weights, runner.poll)

    def start_round(self, kept: Array, movable: Array) -> None:
        self.annealing, self.vertices = Annealing(self.graph, self.weights, kept), np.flatnonzero(movable)

    def wander(self, step: int, steps: int, work: float) -> Array:
        annealing, start, sweeps, done = self.annealing, self.annealing.work, 0, 0.0
        while done < 1:
            annealing.sweep(self.vertices, HEAT * max(0, 1 - (step + done) / steps / COOLING))
            sweeps += 1
            done = (annealing.work - start + sweeps * CALL_WORK / 4) / work
        return annealing.kept

    def search(self, start: int, stop: int, kept: Array, work: float) -> bool:
        before = self.exact.work
        found = self.exact.search(start, stop, int(self.weights[start:stop][kept[start:stop]].sum()), work)
        self.work += self.exact.work - before + CALL_WORK
        if found is not None:
            kept[start:stop] = False
            kept[found] = True
        return self.exact.finished


class IndependentSet:
    """`members` is the best set so far, and none weighs more than `bound`. Both are kept up by component."""

    kept: Array  # flags for the vertices of the reduced graph
    covers: Covers

    def __init__(self, graph: BitGraph, weights: Indices, runner: Runner) -> None:
        self.runner = runner
        self.reduced = reduced = Reduced.of(graph, weights, runner)
        self.certain = int(weights[reduced.alone].sum())
        self.sizes = np.diff(reduced.starts)
        self.component = np.repeat(np.arange(len(self.sizes)), self.sizes)
        equal = (reduced.weights == reduced.weights[:1]).all()
        self.searches = (EqualWeights if equal else UnequalWeights)(reduced, runner)
        runner.poll()
        self._side_by_side(self._choose, self._cover, 30 * reduced.graph.size)
        self.values, self.bounds = self._weigh(self.kept), self.covers.totals

    @property
    def members(self) -> Indices:
        return np.concatenate((self.reduced.alone, self.reduced.vertices[self.kept]))

    @property
    def value(self) -> int:
        return self.certain + int(self.values.sum())

    @property
    def bound(self) -> int:
        return self.certain + int(self.bounds.sum())

    @property
    def solved(self) -> bool:
        return not self._open().any()

    def improve(self, work: float) -> Iterator[None]:
        """One round: about `work` each on the set and on the cover, and less on exact searches. Yields on the way."""
        self._search_components(work / 4)
        yield
        if self.solved:
            return
        self.searches.start_round(self.kept, self._open()[self.component])
        steps = int(work / max(STEP, 40 * self.reduced.graph.count)) + 1
        for step in range(steps):
            self.covers.wanted, share = self._open(), work / steps
            self._side_by_side(partial(self._wander, step, steps, share), partial(self.covers.spend, share), work)
            self.bounds = np.minimum(self.bounds, self.covers.totals)
            yield
            if self.solved:
                return

    def _side_by_side(self, first: Callable[[], None], second: Callable[[], None], work: float) -> None:
        """The two share nothing that they change, so threads make no difference."""
        run_tasks(lambda number, _: (first, second)[number](), 2, threads_for(work, self.runner.workers))

    def _open(self) -> Array:
        """By component, whether its set may not be the best."""
        return self.values < self.bounds

    def _choose(self) -> None:
        self.kept = fewest_conflicts(self.reduced.graph, self.reduced.weights)

    def _cover(self) -> None:
        self.covers = Covers(self.reduced.graph, self.reduced.weights, self.component, len(self.sizes))

    def _weigh(self, kept: Array) -> Indices:
        return np.add.reduceat(self.reduced.weights * kept, self.reduced.starts[:-1])

    def _wander(self, step: int, steps: int, work: float) -> None:
        kept = self.searches.wander(step, steps, work)
        values = self._weigh(kept)
        self.kept = np.where((values >= self.values)[self.component], kept, self.kept)
        self.values = np.maximum(self.values, values)

    def _search_components(self, work: float) -> None:
        """The smallest first. One that takes much of the work is left for a later round."""
        waiting = np.flatnonzero(self._open() & (self.sizes <= MOST_VERTICES))
        until, proven = self.searches.work + work, np.zeros(len(self.sizes), bool)
        for c in waiting[np.argsort(self.sizes[waiting], kind="stable")].tolist():
            start, stop = self.reduced.starts[c : c + 2].tolist()
            proven[c] = self.searches.search(start, stop, self.kept, work / min(len(waiting), 8))
            if self.searches.work > until:
                break
            self.runner.poll()
        self.values = self._weigh(self.kept)
        self.bounds = np.where(proven, self.values, self.bounds)
