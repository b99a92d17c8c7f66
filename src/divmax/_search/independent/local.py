"""Local searches. Each makes one round from the flags `kept`, and moves only the vertices that are `movable`."""

import numpy as np

from divmax._common.arrays import Array, Indices
from divmax._common.quotas import Quotas
from divmax._core.packing.annealing import Annealing
from divmax._core.packing.bit_graph import BitGraph
from divmax._core.packing.plateau_search import PlateauSearch
from divmax._search.independent.reduction import Reduced

HEATS = (0.25, 0.12)  # at the start of the even and the odd rounds
COOLING = 0.9  # the part of a round after which the heat is 0
SWEEP_WORK = 5e3  # of starting a sweep from Python


class Plateaus:
    """For equal weights: the swaps of remote-edge."""

    def __init__(self, reduced: Reduced, kept: Array, movable: Array, round_: int) -> None:
        self.count = count = reduced.graph.count
        fixed, members = np.flatnonzero(kept & ~movable), np.flatnonzero(kept & movable)
        self.search = PlateauSearch(reduced.graph, Quotas.free(count, count).oracle(), count, fixed, members, round_)

    def wander(self, step: int, steps: int, work: float) -> Array:
        """One of the `steps` of the round. Returns flags for the set that it ends on."""
        self.search.run(work)
        kept = np.zeros(self.count, bool)
        kept[self.search.members] = True
        return kept


class Cooling:
    """For any weights: simulated annealing."""

    def __init__(self, reduced: Reduced, kept: Array, movable: Array, round_: int) -> None:
        self.annealing = Annealing(reduced.graph, reduced.weights, kept, round_)
        self.vertices, self.heat = np.flatnonzero(movable), HEATS[round_ % 2]

    def wander(self, step: int, steps: int, work: float) -> Array:
        annealing, start, sweeps, done = self.annealing, self.annealing.work, 0, 0.0
        while done < 1:
            annealing.sweep(self.vertices, self.heat * max(0, 1 - (step + done) / steps / COOLING))
            sweeps += 1
            done = (annealing.work - start + sweeps * SWEEP_WORK) / work
        return annealing.kept


def crossover(graph: BitGraph, weights: Indices, first: Array, second: Array) -> Array:
    """Flags for an independent set as heavy as either: in each connected part where they differ, the heavier one's."""
    differing = np.flatnonzero(first != second)
    parts, gains = graph.components(first != second)[differing], np.zeros(graph.count, np.int64)
    np.add.at(gains, parts, np.where(second[differing], weights[differing], -weights[differing]))
    kept = first.copy()
    kept[differing[gains[parts] >= 0]] ^= True
    return kept
