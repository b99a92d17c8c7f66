"""Local search for the lightest of a family of cuts."""

from collections.abc import Callable, Iterator

import numpy as np

from divmax._common.arrays import Array, Floats, Indices, largest, union
from divmax._core.sums.cuts import best_cut_swap
from divmax._objectives.sums.working_set import WorkingSet
from divmax._search.proof import Proof
from divmax._spaces import Space
from divmax._spaces.problem import Problem

MOST_ENTRIES = 1 << 23  # of the rows of all members


class Family:
    """The cuts that judge a swap, as rows of 0 and 1 over the members. `rows` are the members' distances."""

    cuts: Array

    def weigh(self, rows: Floats, members: Indices) -> float:
        """The objective of the members, or a lower bound."""
        raise NotImplementedError

    def best_swap(self, rows: Floats, members: Indices, allowed: Array) -> tuple[int, int]:
        """The slot that leaves and the point that enters, or -1 for both."""
        return best_cut_swap(rows, members, self.cuts, allowed.view(np.uint8), -np.inf)[1:]


def neighbourhood(problem: Problem, working: WorkingSet, members: Indices, size: int) -> Indices:
    """The points of `working` most likely to improve `members`, which are among them."""
    inside = np.intersect1d(members, working.indices)
    potentials = working.potentials(working.indicator(working.positions(inside)))
    return union(working.indices[largest(potentials, size)], working.indices[:: 1 + 4 * working.size // size], members)


def walk(problem: Problem, proof: Proof, family_of: Callable[[Space, int], Family], points: Indices) -> Iterator[bool]:
    """Tabu search among `points` from the best set, without end. Yields whether each step improved on it."""
    if problem.k * len(points) > MOST_ENTRIES:
        return
    local, members = problem.restrict(points), np.searchsorted(points, proof.indices)
    space, quotas, k = local.space, local.quotas, local.k
    rows = space.distances(space.records(members))
    family = family_of(space, k)
    family.weigh(rows, members)
    free_at, clock = np.zeros(local.n, np.int64), 0
    while True:
        clock += 1
        open_ = free_at <= clock
        allowed = open_[members, None] & open_
        allowed[:, members] = False
        if quotas.labels is not None:
            quotas.oracle().forbid_swaps(members, allowed.view(np.uint8))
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
