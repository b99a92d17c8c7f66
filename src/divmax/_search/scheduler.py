"""Sharing the time between improving the set and lowering the bound, until a gap is proven.

Each activity is a generator that yields after a few milliseconds of work. Turns are counted, never timed,
so the result does not depend on the machine's speed unless the time limit strikes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, count, repeat

from divmax._search.proof import Proof

Activity = Iterator[None]
# Works until it has proven that gap, or can do no more. Each is a `search_...(problem, proof, eps, *, ...)` with the
# other arguments bound.
Prover = Callable[[float], Activity]

PATIENCE = 40  # rounds in which the provers may finish before the others get a real share
SCOUT_DELAY = 4  # rounds, where they are unlikely to
MEMORY = 0.9  # the part of an activity's recent gain that outlasts one of its turns
NOTICEABLE = 1e-3  # a recent gain, as a share of the gap per turn, that earns extra turns
EXTRA_TURNS = 3


@dataclass(frozen=True)
class Plan:
    """`scout` is a prover that shows nothing until it ends, and so is also run for easier gaps on the way."""

    improver: Activity
    provers: list[Prover]
    promising: bool  # a proof is likely; otherwise most turns go to finding a better set
    scout: Prover | None = None


def schedule(proof: Proof, plan: Plan) -> Activity:
    """Work until `proof` is settled or the provers have ended.

    Every activity has a fixed share of each round, as a search may close no gap until its last step. Whichever
    has lately closed the most gap per turn gets extra turns.
    """
    provers = [prover(proof.eps or 0) for prover in plan.provers]
    scout = _scout(proof, plan.scout)
    gains: dict[Activity, float] = {}
    for round_ in count():
        turns = [plan.improver] * _improver_turns(round_, plan.promising) + provers
        turns += [scout] * (round_ >= (PATIENCE if plan.promising else SCOUT_DELAY) and round_ % 2 == 0)
        if gains and gains[leader := max(gains, key=gains.__getitem__)] > NOTICEABLE:
            turns += [leader] * EXTRA_TURNS
        for activity in turns:
            if proof.settled or not provers:
                return
            before = proof.gap
            if next(activity, False) is False and activity in provers:
                provers.remove(activity)
            gains[activity] = MEMORY * gains.get(activity, 0) + (1 - MEMORY) * (1 - proof.gap / before)
            yield


def delayed(activity: Activity, turns: int = PATIENCE) -> Activity:
    """An activity whose first turns are too dear to spend on a proof that another may finish at once."""
    return chain(repeat(None, turns), activity)


def _improver_turns(round_: int, promising: bool) -> int:
    """Early and late: one turn in eight and in two where a proof is likely, else one and four in each round."""
    late = round_ >= PATIENCE
    if promising:
        return round_ % (2 if late else 8) == 1
    return 4 if late else 1


def _scout(proof: Proof, prover: Prover | None) -> Activity:
    """Prove ever smaller gaps on the way, so that a call that runs out of time has something to show."""
    while prover is not None and (eps := min(proof.gap, 0.8) * 0.6) > 1.5 * (proof.eps or 0):
        before = proof.gap
        yield from prover(eps)
        if proof.gap >= before:
            return
