"""The least distance between two members."""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from divmax._bounds.groups import ball_bound, diameter_bound
from divmax._common.arrays import Array, Indices
from divmax._common.quotas import Quotas
from divmax._core.index.evaluators import EdgeEvaluator
from divmax._objectives.edge.cover import lower_by_covers
from divmax._objectives.edge.decremental import DecrementalClustering
from divmax._objectives.edge.spread import Spread, continued, improve, ranked, sample_size
from divmax._objectives.objective import GoesBy, Objective
from divmax._search.multisets import search_multisets
from divmax._search.proof import Proof
from divmax._search.scheduler import Plan
from divmax._search.traversal import Walk, traverse
from divmax._spaces import Space
from divmax._spaces.problem import Problem

PER_MEMBER = 24  # points in the default call's working set
EFFORT = 1.5e5  # its work of local search per member,
LEAST_EFFORT = 2.5e4  # or on a small input this plus two distances per point
HASTY_PICKS = 64
GOLDEN = (5**0.5 - 1) / 2  # whose multiples spread most evenly
FEW = 25  # up to this k a search usually ends in a proof, in few dimensions


class Edge(Objective):
    name, goes_by, greedy_is_batched = "edge", GoesBy.LEAST_DISTANCE, True

    def value(self, space: Space) -> float:
        """Each pair shows in a traversal of all points, when the later of the two is picked."""
        return float(ranked(space, np.arange(space.n), np.empty(0, np.int64))[1].min()) if space.n >= 2 else 0.0

    def greedy(self, problem: Problem, proof: Proof) -> None:
        self._traverse(problem, proof, problem.k)

    def hasty(self, problem: Problem, proof: Proof) -> None:
        """The set is an even sample, and the bound is from a short traversal, whose balls are fewer than k."""
        space = problem.space
        if proof.value == -math.inf:
            members = problem.quotas.top(np.arange(problem.n, dtype=np.float64) * GOLDEN % 1)[0]
            proof.offer(members, self.value(space.subset(members)))
        proof.tighten(space.geometry.cap if math.isfinite(space.geometry.diameter) else math.inf)
        if space.geometry.triangle:
            proof.tighten(_bound(space, traverse(space, min(problem.k, HASTY_PICKS), np.zeros(1, np.int64)), None))

    def _traverse(self, problem: Problem, proof: Proof, size: int) -> Indices:
        """Offer the traversal with its bound. Returns about `size` points that hold it and spread likewise."""
        space, quotas, k = problem.space, problem.quotas, problem.k
        forced = quotas.forced()
        start = forced if len(forced) else quotas.first_allowed()
        bind = quotas.bind()
        picks, distances = traverse(
            space, k if bind or size == space.n else size, start, quotas=quotas if bind else None
        )
        proof.offer(picks[:k], distances[:k].min())
        if len(forced) >= 2:
            proof.tighten(distances[: len(forced)].min())
        if len(forced) < k:
            allowed = quotas.only(quotas.high > 0) if bind else None
            walk = traverse(space, k, start, quotas=allowed) if bind else (picks[:k], distances[:k])
            proof.tighten(_bound(space, walk, allowed))
        if bind and not proof.settled:
            self._bound_by_a_group(problem, proof, (picks, distances))
        return continued(problem, picks[:k], size) if size > len(picks) else np.sort(picks)

    def _bound_by_a_group(self, problem: Problem, proof: Proof, walk: Walk) -> None:
        """A group's minimum is a problem of its own. That of the closest pick may well be the hardest."""
        quotas, closest = problem.quotas, walk[0][[walk[1].argmin()]]
        group = quotas.of(closest)[0]
        if quotas.low[group] >= 2:
            alone = quotas.only(np.arange(len(quotas.low)) == group)
            proof.tighten(
                _bound(problem.space, traverse(problem.space, quotas.low[group], closest, quotas=alone), alone)
            )

    def start(self, problem: Problem, proof: Proof) -> Callable[[], Plan]:
        k, forced = problem.k, problem.quotas.forced()
        points = self._traverse(problem, proof, sample_size(problem.space, k, PER_MEMBER))
        if len(forced) < k and (len(forced) >= 2 or not proof.settled):
            spread = Spread(problem, points, proof.indices, forced)
            for gained in spread.climb(min(EFFORT, LEAST_EFFORT + 2 * problem.n * problem.space.kernel.cost) * k):
                if gained:
                    proof.offer(spread.members, spread.value, ties=True)
                proof.poll()
        return lambda: self._plan(problem, proof, forced)

    def _plan(self, problem: Problem, proof: Proof, forced: Indices) -> Plan:
        def weigh(members: Indices) -> float:
            proof.offer(members, value := self.value(problem.space.subset(members)))
            return value

        def judge(members: Indices) -> Generator[None, None, float]:
            yield
            return weigh(members)

        def prover(eps: float) -> Iterator[None]:
            """Where cells would be too many, as in high dimension, splitting them depth first needs no memory."""
            yield from cells.prove(eps)
            if proof.gap > max(eps, 1e-9):
                yield from search_multisets(problem, proof, eps, evaluator=EdgeEvaluator, judge=judge)

        cells = DecrementalClustering(problem, proof, weigh)
        provers = [prover, lambda eps: lower_by_covers(problem, proof, eps, modest=problem.k <= FEW)]
        return Plan(improve(problem, proof, forced, EFFORT * problem.k), provers, problem.k <= FEW, cells.prove)

    def structure(self, space: Space, most: int) -> tuple[Array, Indices]:
        """Each member is joined to its nearest, and the closest pair stands out."""
        closest = ranked(space, np.arange(space.n), np.empty(0, np.int64))[0][::-1][:most]
        pairs = np.column_stack([closest, closest])
        for pair in pairs:
            row = space.distances(space.records(pair[:1]))[0]
            row[pair[0]] = math.inf
            pair[1] = row.argmin()
        return np.isin(np.arange(space.n), pairs[0]), pairs


def _bound(space: Space, walk: Walk, allowed: Quotas | None) -> float:
    """On as many points as the walk has picks, among those `allowed`. Its last pick must be a farthest point."""
    picks, distances = walk
    if space.geometry.triangle:
        return ball_bound(space, float(distances[-1]))
    if space.n * space.n / len(picks) > 64 * space.geometry.pairs_limit**2:
        return space.geometry.cap
    points = np.arange(space.n)
    return diameter_bound(
        space, picks[:-1], points if allowed is None else points[allowed.high[allowed.of(points)] > 0]
    )


EDGE = Edge()
