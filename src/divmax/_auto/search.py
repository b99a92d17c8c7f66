"""Sharing the time between improving the set and lowering the bound, until a gap is proven.

Each activity is a generator that yields after a few milliseconds of work. Turns are counted, never timed,
so the result does not depend on the machine's speed unless the time limit strikes.
"""

import math
from collections.abc import Callable, Generator, Iterator
from itertools import count, zip_longest

import numpy as np

from divmax._auto.clique import Outcome, swap_pass, working_size
from divmax._auto.min_cuts import neighbourhood, walk
from divmax._bounds.cuts import cut_floor
from divmax._bounds.shift import MOST_POINTS
from divmax._common.arrays import Indices, union
from divmax._common.quotas import Quotas
from divmax._core.cuts import EXACT_CUT
from divmax._objectives import cut_weight, value_of
from divmax._search.counts import search_counts
from divmax._search.multisets import search_multisets
from divmax._search.proof import SLICE, Proof
from divmax._search.reduction import grow_tree
from divmax._search.working_set import WorkingSet
from divmax._spaces import Space
from divmax._spaces.problem import Problem

Activity = Iterator[None]
Prover = Callable[[float], Activity]

PATIENCE = 40  # turns of the main search before the others get a real share


def search(problem: Problem, proof: Proof, objective: str, outcome: Outcome) -> Activity:
    """Work until `proof` is settled, or nothing more can be proven."""
    clique = objective == "clique"
    local = _Clique(problem, proof, outcome) if clique else _Cuts(problem, proof, outcome, objective)
    negative_type, provers = problem.space.geometry.negative_type, list[Prover]()
    if isinstance(local, _Clique) and (negative_type or problem.n <= MOST_POINTS):
        provers.append(lambda eps: search_counts(problem, proof, outcome.tangent, eps, local.polish))
    # A matrix that the relaxation bounds closely has negative type, or as good as.
    concave = bool(provers) and (negative_type or proof.gap < 0.02)
    if not concave and (not provers or problem.k <= 12):
        provers.append(lambda eps: search_multisets(problem, proof, objective, outcome.tangent, eps, local.judge))
    # Where a proof is unlikely, most turns go to finding a better set.
    promising = concave or problem.k <= 8
    mains = [prover(proof.eps or 0) for prover in provers]
    scout, improver = _scout(proof, provers[-1]), local.improve()
    for turn in count():
        late = turn >= PATIENCE
        plan = [improver] * ((turn % (2 if late else 8) == 1) if promising else (4 if late else 1))
        plan += mains + [scout] * (turn >= (PATIENCE if promising else 4) and turn % 2 == 0)
        for activity in plan:
            if proof.settled:
                return
            if next(activity, False) is False and activity in mains:
                mains.remove(activity)
            yield
        if not mains:
            return


def _scout(proof: Proof, prover: Prover) -> Activity:
    """Prove ever smaller gaps on the way, so that a call that runs out of time has something to show."""
    while (eps := min(proof.gap, 0.8) * 0.6) > 1.5 * (proof.eps or 0):
        before = proof.gap
        yield from prover(eps)
        if proof.gap >= before:
            return


class _Clique:
    def __init__(self, problem: Problem, proof: Proof, outcome: Outcome) -> None:
        self.problem, self.proof, self.working = problem, proof, outcome.working_set

    def _holding(self, indices: Indices) -> WorkingSet:
        if self.working.size < self.problem.n and not np.isin(indices, self.working.indices).all():
            others = self.working.indices[:: 1 + self.working.size // (4 * working_size(self.problem))]
            self.working = WorkingSet(self.problem, union(others, indices, self.proof.indices))
        return self.working

    def polish(self, indices: Indices) -> None:
        working = self._holding(indices)
        members = working.positions(indices)
        for version in (members, working.descend(members)):
            self.proof.offer(working.indices[version], working.value(version))

    def judge(self, indices: Indices) -> Generator[None, None, float]:
        self.polish(indices)
        yield
        return self.proof.value

    def improve(self) -> Activity:
        """Tabu search on the working set, and after each success a pass for points that suit the new set."""
        proof, looked_at, work = self.proof, -np.inf, SLICE / 128
        while True:
            working = self._holding(proof.indices)
            if working.size < self.problem.n and proof.value > looked_at:
                looked_at = proof.value
                self.working = working = swap_pass(self.problem, proof, working)
            swaps, gained, value = working.swaps(working.positions(proof.indices)), 0.0, proof.value
            while proof.value == value:
                work = min(2 * work, SLICE / 4)  # an easy proof should not wait for a long first turn
                swaps.wander(work)
                if swaps.gained > gained:
                    gained = swaps.gained
                    proof.offer(working.indices[swaps.best], working.value(swaps.best))
                    value = proof.value if working.size == self.problem.n else value
                yield


class _Cuts:
    def __init__(self, problem: Problem, proof: Proof, outcome: Outcome, objective: str) -> None:
        self.problem, self.proof, self.working, self.objective = (problem, proof, outcome.working_set, objective)
        self.exact = objective == "star" or problem.k <= EXACT_CUT

    def judge(self, indices: Indices) -> Generator[None, None, float]:
        indices = np.sort(indices)
        space = self.problem.space.subset(indices)
        value = value_of(space, self.objective)
        self.proof.offer(indices, value)
        if self.exact:
            return value
        # The oracle's error comes out of the gap: it gets a third of it.
        cut = Proof((self.proof.eps or 0) / 3)
        for _ in bisect(space, cut):
            self.proof.offer(indices, -2 * max(cut.bound, cut.value))
            if -2 * cut.value <= self.proof.value:
                break
            yield
        return -2 * cut.value

    def improve(self) -> Activity:
        walker = self._walk()
        if self.exact:
            return walker
        return (None for _ in zip_longest(walker, self._weigh_the_best()))

    def _weigh_the_best(self) -> Activity:
        """A large bipartition may be worth more than the floor that it was offered with."""
        while True:
            weighed = self.proof.indices
            yield from self.judge(weighed)
            while np.array_equal(self.proof.indices, weighed):
                yield

    def _walk(self) -> Activity:
        """Walks of growing length from the best set, each among more points."""
        for attempt in count():
            size = max(4 * self.problem.k, 128) << attempt % 4
            points = neighbourhood(self.problem, self.working, self.proof.indices, size)
            step, per_turn = -1, max(1, min(20, 500_000 // (self.problem.k * len(points))))
            if self.objective == "bipartition" and self.problem.k > 16:
                per_turn = 2
            steps = walk(self.problem, self.proof, self.objective, points)
            for step, _ in zip(range(50 * (attempt + 1)), steps, strict=False):
                if step % per_turn == 0:
                    yield
            if step < 0:
                return


def bisect(space: Space, proof: Proof) -> Activity:
    """Minimum bisection as remote-clique: `proof` is about the smaller side L, worth -cut / 2.

    That is clique(L) minus half the degrees of L. The first yield comes once there is a cut and a bound;
    the search follows only if `proof` has an eps.
    """
    # That difference can cancel, so the proof weighs each side by the edges of its cut.
    proof.weigh = lambda side: -0.5 * cut_weight(space, side)
    degrees = space.potentials(space.records())
    problem = Problem(space, Quotas.free(space.n, space.n // 2), -0.5 * degrees)
    working = WorkingSet(problem, np.arange(space.n))
    # A light cut parts close neighbours, so start with every other point along a tree of cells.
    tree, _ = grow_tree(Problem.plain(space, 2), metric=False)
    tree.refine(np.zeros(1, np.int64), np.zeros(1))
    members = tree.points[1::2].copy()
    proof.offer(members, -math.inf)
    proof.tighten(-0.5 * cut_floor(space, degrees))
    if proof.gap > 1e-5:
        proof.offer(working.descend(members), -math.inf)
    yield
    if proof.eps is not None:
        yield from search(problem, proof, "clique", Outcome(working, None))
