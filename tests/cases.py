"""Small problems as the solvers take them, each with the value of every feasible set by brute force."""

from dataclasses import dataclass

import numpy as np
import pytest
from reference import all_sets, instance, random_quotas, value_of, values_of

from divmax._input.constraints import read_quotas
from divmax._search.proof import Proof
from divmax._spaces import make_space
from divmax._spaces.problem import Problem

SIZES = {2: (20, 60), 3: (15, 35), 4: (12, 22), 5: (10, 17), 6: (10, 15), 7: (10, 13), 8: (10, 13)}  # of n, by k


@dataclass
class Case:
    problem: Problem
    objective: str
    D: np.ndarray
    scores: np.ndarray
    sets: np.ndarray  # the feasible ones

    def __post_init__(self):
        self.values = values_of(self.D, self.sets, self.objective) + self.scores[self.sets].sum(axis=1)
        self.best, self.scale = self.values.max(), np.abs(self.values).max()
        self.worst = self.sets[self.values.argmin()]

    @property
    def runner_up(self):
        """The best set that is clearly not optimal. From there, the least over-pruning loses the optimum."""
        return self.sets[np.where(self.values < self.best - 1e-7 * self.scale, self.values, -np.inf).argmax()]

    def worth(self, members):
        """The value of a set, which must be feasible."""
        assert (self.sets == np.sort(members)).all(axis=1).any()
        return value_of(self.D, members, self.objective) + self.scores[members].sum()

    def proof_from(self, members, eps=0):
        proof = Proof(eps)
        proof.offer(members, self.worth(members))
        return proof

    def is_optimal(self, value):
        return value >= self.best - 2e-9 * self.scale

    def assert_true(self, proof):
        assert proof.value == pytest.approx(self.worth(proof.indices), rel=0, abs=1e-10 * self.scale)
        assert max(proof.bound, proof.value) >= self.best - 1e-11 * self.scale


def cases(count, objective="clique", *, quotas=True):
    """Every metric and power. A third has `include` and perhaps `quotas`, and a fifth of the cliques has scores."""
    for seed in range(count):
        rng, k = np.random.default_rng(seed), 2 + seed % 7
        X, options, D = instance(seed, SIZES[k])
        n, constraints = len(D), {"include": None, "groups": None, "quotas": None}
        sets = all_sets(n, k)
        if seed % 3 == 0 and quotas:
            constraints, sets = random_quotas(rng, n, k)
        elif seed % 3 == 0:
            constraints["include"], sets = [3], sets[(sets == 3).any(axis=1)]
        scored = objective == "clique" and seed % 5 == 0
        scores = rng.standard_normal(n) * D.mean() * scored
        space = make_space(X, options["metric"], options.get("p"), options["q"], 1)
        problem = Problem(space, read_quotas(n, k, **constraints), scores if scored else None)
        yield Case(problem, objective, D, scores, sets)
