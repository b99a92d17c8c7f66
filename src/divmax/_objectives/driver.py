"""Running a method on a problem, for `select` and for streams."""

from collections.abc import Callable
from functools import partial

import numpy as np

from divmax._objectives.objective import Objective
from divmax._search.proof import Proof
from divmax._search.underflow import refuse_underflow
from divmax._spaces.problem import Problem

Method = Callable[[Problem, Proof], None]

MANY_PICKS = 500  # beyond this k, the first set and bound can cost many times what a hasty pair does
GRACE = 0.3  # seconds that they then get beyond the time limit


def run(method: Method, problem: Problem, proof: Proof, objective: Objective) -> None:
    """Run a method, with what all of them need before and after."""
    space, k = problem.space, problem.k
    if not 2 <= k < space.n:
        method = partial(_choose_directly, objective=objective)
    elif (k > MANY_PICKS or space.geometry.is_matrix) and not space.source.remote:
        proof.grace = GRACE
    proof.pursue(space, lambda: method(problem, proof), lambda: objective.hasty(problem, proof))
    if k >= 2:
        refuse_underflow(space, proof.indices, proof.value)


def _choose_directly(problem: Problem, proof: Proof, objective: Objective) -> None:
    """With k below 2 no distance counts, and with k = n there is one set."""
    indices = np.arange(problem.k)
    if problem.k == 1 and (problem.scores is not None or problem.quotas.labels is not None):
        indices = problem.quotas.top(problem.scores_of(np.arange(problem.n)))[0]
    space = problem.space.subset(indices)
    proof.offer(indices, objective.value(space) + problem.score_sum(indices))
    objective.settle(space, indices, proof)
