"""The default method from start to end, and the greedy one."""

import math
from itertools import islice

import numpy as np

from divmax._auto.clique import Outcome, cover_of, solve_clique
from divmax._auto.min_cuts import neighbourhood, walk
from divmax._auto.search import bisect, search
from divmax._bounds.tangent import extended, tangent_at
from divmax._common.arrays import Indices
from divmax._core.cuts import EXACT_CUT, lightest_cut
from divmax._objectives import clique_share, value_of
from divmax._search.greedy import greedy
from divmax._search.proof import Proof
from divmax._spaces import Space
from divmax._spaces.problem import Problem

TINY_SETS = 200_000  # with no more sets than this, even the default call searches
TINY_TURNS = 150


def solve(problem: Problem, proof: Proof, objective: str) -> None:
    """Needs 2 <= k < n."""
    if objective == "clique":
        outcome = solve_clique(problem, proof)
    else:
        outcome = _solve_through_clique(problem, proof, objective)
    fewer = min(problem.k, problem.n - problem.k)
    if proof.eps is not None or (fewer <= 12 and problem.n <= 128 and math.comb(problem.n, fewer) <= TINY_SETS):
        for _ in islice(search(problem, proof, objective, outcome), TINY_TURNS if proof.eps is None else None):
            proof.poll()


def _solve_through_clique(problem: Problem, proof: Proof, objective: str) -> Outcome:
    """The best clique is a good start for the other objectives, and its bound gives theirs."""
    clique = Proof()
    clique.deadline = proof.deadline
    with clique.running():
        outcome = solve_clique(problem, clique)
    proof.offer(clique.indices, value_of(problem.space.subset(clique.indices), objective))
    proof.tighten(clique_share(objective, problem.k) * clique.bound)
    if clique.timed_out:
        proof.poll(unbounded=True)
    k = problem.k
    points = neighbourhood(problem, outcome.working_set, proof.indices, max(4 * k, 192))
    patience, idle = 12 if objective == "star" or k <= 16 else 6 if k <= EXACT_CUT else 3, 0
    steps = min(5 * patience, (4_000_000 if objective == "star" else 100_000) // (k * k))
    for improved in islice(walk(problem, proof, objective, points), steps):
        idle = 0 if improved else idle + 1
        if idle >= patience or proof.settled:
            break
        proof.poll()
    if objective == "star" and proof.gap > (0.04 if proof.eps is None else proof.eps):
        proof.tighten(cover_of(problem, proof).star_bound(proof.value))
    return outcome


def solve_greedily(problem: Problem, proof: Proof, objective: str) -> None:
    """The greedy set, with the bound that one more pass gives."""
    space, geometry, k = problem.space, problem.space.geometry, problem.k
    members = np.sort(greedy(problem))
    proof.offer(members, value_of(space.subset(members), objective) + problem.score_sum(members))
    bound = geometry.ceiling(k) if problem.scores is None else math.inf
    if geometry.negative_type:
        tangent = tangent_at(problem, members, np.ones(k), space.subset(members).potentials(space.records(members)))
        found = space.scan(tangent.support, tangent.weights, tangent.prices, 4 * k, problem.quotas, problem.scores)
        bound = min(bound, extended(problem, tangent, found).bound)
    proof.tighten(clique_share(objective, k) * bound)
    if proof.gap > 0.1:
        cover = cover_of(problem, proof)
        proof.tighten(clique_share(objective, k) * cover.clique_bound())
        if objective == "star":
            proof.tighten(cover.star_bound(proof.value))


def solve_bisection(space: Space, proof: Proof) -> None:
    """Leaves in `proof` the smaller side of a cut of n >= 2 points, worth -cut / 2."""
    if space.n <= EXACT_CUT:
        weight, side = lightest_cut(space.matrix())
        proof.offer(np.flatnonzero(side), -weight / 2)
        proof.tighten(proof.value)
        return
    for _ in bisect(space, proof):
        proof.poll()


def settle_bipartition(space: Space, indices: Indices, proof: Proof) -> None:
    """Bound the only feasible set, `indices`, whose points are `space`: any of its cuts is a bound."""
    if space.n <= EXACT_CUT:
        proof.tighten(proof.value)
        return
    cut = Proof(proof.eps)
    for _ in bisect(space, cut):
        proof.offer(indices, -2 * max(cut.bound, cut.value))
        proof.tighten(-2 * cut.value)
        proof.poll()
