"""The least distance in a set is at most the mean one, so any bound on the clique bounds remote-edge. Assumes nothing.

In many dimensions all distances are nearly equal, and this is far better than balls.
"""

from divmax._common.arrays import ROUNDOFF, Indices, spaced
from divmax._objectives.clique.bounding import brackets, rough_bound
from divmax._search.proof import Proof
from divmax._search.scheduler import Activity
from divmax._spaces.problem import Problem

SAMPLE = 32  # members whose mean distance stands for that of all
WORTH_A_PASS = 0.97  # of the bound: the mean distance must be lower
SMALL_GAP = 0.003  # to which a search solves the clique


def mean_of(clique: float, k: int) -> float:
    """The mean distance of k points with that clique, rounded up."""
    return clique / (k * (k - 1) // 2) * (1 + 4 * ROUNDOFF)


def _may_win(problem: Problem, proof: Proof, share: float) -> bool:
    """This bound cannot fall below the mean distance of the best set, which in few dimensions is far too large."""
    sample = problem.space.subset(proof.indices[spaced(problem.k, SAMPLE)])
    return not proof.settled and mean_of(sample.clique(), sample.n) < share * proof.bound


def bound_by_mean(problem: Problem, proof: Proof) -> Indices:
    """For a few passes at most. `proof` must hold a set.

    Returns the outermost points, if it found any. Where this bound wins, the best sets lie among them.
    """
    proof.tighten(mean_of(problem.space.geometry.ceiling(problem.k), problem.k))
    if not _may_win(problem, proof, WORTH_A_PASS):
        return proof.indices[:0]
    rough = rough_bound(problem, proof.indices)
    proof.tighten(mean_of(rough.bound, problem.k))
    return rough.outermost


def search_mean(problem: Problem, proof: Proof, eps: float) -> Activity:
    """Search for the best clique, until one is found that leaves no room for a better bound."""
    if proof.eps is not None and _may_win(problem, proof, 1 - SMALL_GAP):
        for value, bound in brackets(problem, SMALL_GAP):
            proof.tighten(mean_of(bound, problem.k))
            if mean_of(value, problem.k) >= (1 - SMALL_GAP) * proof.bound:
                return
            yield
