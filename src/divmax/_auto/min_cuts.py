"""Local search for remote-star and remote-bipartition.

Each is the lightest of a family of cuts: one member against the rest, or one half against the other.
"""

from collections.abc import Iterator

import numpy as np

from divmax._common.arrays import Array, Floats, Indices, largest, union
from divmax._core.cuts import EXACT_CUT, best_cut_swap, lightest_cut
from divmax._objectives import value_of
from divmax._search.proof import Proof
from divmax._search.working_set import WorkingSet
from divmax._spaces.problem import Problem

MOST_ENTRIES = 1 << 23  # of the rows of all members
REMEMBERED_CUTS = 64


def neighbourhood(problem: Problem, working: WorkingSet, members: Indices, size: int) -> Indices:
    """The points of `working` most likely to improve `members`, which are among them."""
    inside = np.intersect1d(members, working.indices)
    potentials = working.potentials(working.indicator(working.positions(inside)))
    return union(working.indices[largest(potentials, size)], working.indices[:: 1 + 4 * working.size // size], members)


def walk(problem: Problem, proof: Proof, objective: str, points: Indices) -> Iterator[bool]:
    """Tabu search among `points` from the best set, without end. Yields whether each step improved on it."""
    if problem.k * len(points) > MOST_ENTRIES:
        return
    local, members = problem.restrict(points), np.searchsorted(points, proof.indices)
    space, quotas, k = local.space, local.quotas, local.k
    rows = space.distances(space.records(members))
    family = _Stars(k) if objective == "star" else _Halves(k) if k <= EXACT_CUT else _Spectral(local)
    family.weigh(rows, members)
    free_at, clock = np.zeros(local.n, np.int64), 0
    labels = quotas.of(np.arange(local.n))
    while True:
        clock += 1
        open_ = free_at <= clock
        allowed = open_[members, None] & open_
        allowed[:, members] = False
        if quotas.labels is not None:
            counts, own = quotas.counts(members), labels[members, None]
            allowed &= (own == labels) | ((counts > quotas.low)[own] & (counts < quotas.high)[labels])
        slot, point = family.best_swap(rows, members, allowed)
        if slot < 0:
            if open_.all():
                return
            free_at[:] = 0
            continue
        # Tenures that vary keep the walk out of cycles.
        free_at[members[slot]], free_at[point] = clock + 4 + clock * 7 % 11, clock + 1 + clock % min(4, k - 1)
        members[slot], rows[slot] = point, space.distances(space.records(np.array([point])))[0]
        yield proof.offer(points[members], family.weigh(rows, members))


class _Stars:
    def __init__(self, k: int) -> None:
        self.cuts = np.eye(k, dtype=np.uint8)

    def weigh(self, rows: Floats, members: Indices) -> float:
        return float(rows[:, members].sum(axis=1).min())

    def best_swap(self, rows: Floats, members: Indices, allowed: Array) -> tuple[int, int]:
        return best_cut_swap(rows, members, self.cuts, allowed.view(np.uint8), -np.inf)[1:]


class _Halves(_Stars):
    """Swaps are judged by the cuts that were lightest lately, and the set is then weighed exactly."""

    def __init__(self, k: int) -> None:
        self.cuts = np.empty((0, k), np.uint8)

    def weigh(self, rows: Floats, members: Indices) -> float:
        value, side = lightest_cut(np.ascontiguousarray(rows[:, members]))
        others = self.cuts[(self.cuts != side).any(axis=1)]
        self.cuts = np.concatenate((side[None].view(np.uint8), others[: REMEMBERED_CUTS - 1]))
        return value


class _Spectral:
    """A large set is worth its proven floor: half its clique, and more the farther apart its closest points.

    So swaps are judged by the clique, and the floor decides which of the sets visited is kept.
    """

    def __init__(self, local: Problem) -> None:
        self.space = local.space

    def weigh(self, rows: Floats, members: Indices) -> float:
        return value_of(self.space.subset(np.sort(members)), "bipartition")

    def best_swap(self, rows: Floats, members: Indices, allowed: Array) -> tuple[int, int]:
        potentials = rows.sum(axis=0)
        gains = np.where(allowed, potentials - rows - potentials[members, None], -np.inf)
        slot, point = np.unravel_index(gains.argmax(), gains.shape)
        return (int(slot), int(point)) if allowed[slot, point] else (-1, -1)
