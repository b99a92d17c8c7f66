"""Proving any objective by splitting cells, with the monotone bound at each node."""

import math
from collections.abc import Callable, Generator, Iterator

from divmax._bounds.tangent import Tangent
from divmax._common.arrays import Indices
from divmax._core.index.multiset_search import MultisetSearch, Objective
from divmax._search.proof import TURN, Proof, cutoff_for
from divmax._search.reduction import grow_tree, reduce_to_candidates
from divmax._spaces.problem import Problem

MOST_SLOTS = 2048  # the search keeps two k x k matrices

# Offers a set to the proof, and returns a value that the set is proven not to exceed.
Judge = Callable[[Indices], Generator[None, None, float]]


def search_multisets(
    problem: Problem, proof: Proof, rule: Objective, share: float, tangent: Tangent | None, eps: float, judge: Judge
) -> Iterator[None]:
    """Prove a gap of `eps`, yielding after each step of work.

    `tangent` bounds the clique, of which the objective is at most `share`.
    """
    if problem.k > MOST_SLOTS:
        return
    closed = cutoff_for(proof.value, eps) if eps > 1e-8 else proof.value
    reduction = reduce_to_candidates(problem, tangent, closed / share, proof.indices)
    if reduction is None:
        return
    geometry = problem.space.geometry
    tree, _ = grow_tree(reduction.problem, metric=geometry.triangle)
    search = MultisetSearch(tree, geometry.kernel, rule, geometry.cap)
    while not search.finished:
        incumbent = math.nextafter(proof.value + 1e-12 * abs(proof.value), math.inf)
        points = search.search(TURN, cutoff_for(proof.value, eps), incumbent)
        if points is not None:
            closed = max(closed, (yield from judge(reduction.whole(points))))
        yield
    bound = max(closed, search.closed)
    proof.tighten(bound + 1e-12 * abs(bound))
