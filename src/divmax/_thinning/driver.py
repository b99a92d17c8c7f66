"""Choosing how to thin."""

import math
from typing import cast

import numpy as np

from divmax._common.arrays import Indices
from divmax._search.proof import Proof
from divmax._thinning.conflicts import Conflicts, Listing, MeasuredConflicts
from divmax._thinning.crowded import thin_crowded
from divmax._thinning.listed import search_listed
from divmax._thinning.task import Task

FEWEST_LISTED = 64
GROWTH = 3  # of the points listed under a limit


def run(task: Task, conflicts: Conflicts, proof: Proof, *, greedy: bool) -> None:
    """The best-first set is always finished, even past the time limit."""
    proof.tighten(task.bound_from(task.order))
    conflicts.runner.poll = proof.poll
    with proof.running():
        if greedy:
            _best_first(task, conflicts, proof)
        else:
            _search(task, conflicts, proof)
    proof.grace = math.inf
    if proof.value == -math.inf:
        with proof.running():
            _best_first(task, conflicts, proof)


def _best_first(task: Task, conflicts: Conflicts, proof: Proof) -> Indices:
    kept = conflicts.first_come(task.order, task.k).points
    task.offer(proof, kept)
    if not task.room:
        proof.tighten(proof.value)
    return kept


def _search(task: Task, conflicts: Conflicts, proof: Proof) -> None:
    """Under a limit k that the best-first rule reaches, only the best few points need to be listed."""
    count = task.n
    if task.k < task.n or not task.n:
        kept = _best_first(task, conflicts, proof)
        if proof.settled:
            return
        if len(kept) == task.k:
            count = max(FEWEST_LISTED, GROWTH * (int(np.argmax(task.order == kept[-1])) + 1))
    while (listing := _listing(conflicts, task.order[:count], proof)) is not None:
        outside = None if count >= task.n or task.scores is None else float(task.scores[task.order[count]])
        if search_listed(task, listing, proof, conflicts.runner, outside=outside):
            return
        count *= GROWTH
    thin_crowded(task, cast(MeasuredConflicts, conflicts), proof)


def _listing(conflicts: Conflicts, points: Indices, proof: Proof) -> Listing | None:
    """The time limit ends this even before there is a set, as the best-first rule is quicker."""
    proof.grace = 0
    listing = conflicts.listing(points)
    proof.grace = math.inf
    return listing
