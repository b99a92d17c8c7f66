"""What `thin` is asked for."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from divmax._common.arrays import Floats, Indices
from divmax._search.proof import Proof


@dataclass(frozen=True)
class Task:
    """Keep at most k of n points, `included` among them. Without `scores` each is worth 1."""

    n: int
    k: int
    scores: Floats | None
    included: Indices

    @property
    def room(self) -> int:
        """How many points may join those included."""
        return self.k - len(self.included)

    @cached_property
    def order(self) -> Indices:
        """The included points, and then the others: the best first, and of equal ones the earlier."""
        order = np.arange(self.n) if self.scores is None else np.argsort(-self.scores, kind="stable")
        return in_front(self.included, order, self.n)

    def worth(self, points: Indices) -> float:
        return float(len(points)) if self.scores is None else math.fsum(self.scores[points].tolist())

    def bound_from(self, leaders: Indices) -> float:
        """The bound from groups that hold one kept point at most, given the first of each in `order`."""
        others = leaders[len(self.included) : self.k]
        if self.scores is not None:
            others = others[self.scores[others] > 0]
        return self.worth(np.concatenate((self.included, others)))

    def offer(self, proof: Proof, kept: Indices) -> None:
        proof.offer(kept, self.worth(kept))


def in_front(first: Indices, order: Indices, n: int) -> Indices:
    """`first`, and then the rest of `order`. Both hold positions below n."""
    if not len(first):
        return order
    later = np.ones(n, bool)
    later[first] = False
    return np.concatenate((first, order[later[order]]))
