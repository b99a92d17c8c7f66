"""The three objectives: their values, and how they relate to remote-clique."""

import numpy as np

from divmax._bounds.cuts import cut_floor
from divmax._common.arrays import Indices
from divmax._core.cuts import EXACT_CUT, lightest_cut
from divmax._spaces import Space

OBJECTIVES = ("clique", "star", "bipartition")


def terms(objective: str, k: int) -> int:
    """How many distances the objective of k points adds up."""
    return {"clique": k * (k - 1) // 2, "star": k - 1, "bipartition": (k // 2) * (k - k // 2)}[objective]


def clique_share(objective: str, k: int) -> float:
    """No set's objective exceeds this share of its clique: the lightest star or cut is at most the mean one."""
    return terms(objective, k) / terms("clique", k) * (1 if objective == "clique" else 1 + 2.0**-50)


def value_of(space: Space, objective: str) -> float:
    """The objective of all points of `space`; for a bipartition of more than EXACT_CUT, a lower bound."""
    if space.n < 2:
        return 0.0
    if objective == "bipartition" and space.n <= EXACT_CUT:
        return lightest_cut(space.matrix())[0]
    degrees = space.potentials(space.records())
    if objective == "bipartition":
        return cut_floor(space, degrees)
    return float(np.min(degrees) if objective == "star" else degrees.sum() / 2)


def cut_weight(space: Space, side: Indices) -> float:
    """The sum of the distances between the points `side` and the others."""
    others = np.setdiff1d(np.arange(space.n), side)
    return float(space.subset(others).potentials(space.records(np.sort(side))).sum())
