"""The objectives. Each is one object that knows its value, its start, its local search and its provers.

objective   what the rest of the library may ask of any objective
driver      runs a method, with what all of them need before and after
sums        what the paper's three have in common: each adds distances up, and the clique bounds it
clique      the sum of all distances
cuts        star and bipartition: the lightest of a family of cuts
edge        the least distance
"""

from typing import Any

from divmax._input.arguments import choice
from divmax._objectives.clique.objective import CLIQUE
from divmax._objectives.cuts.bipartition import BIPARTITION
from divmax._objectives.cuts.star import STAR
from divmax._objectives.edge.objective import EDGE
from divmax._objectives.objective import Objective

OBJECTIVES: dict[str, Objective] = {objective.name: objective for objective in (CLIQUE, STAR, BIPARTITION, EDGE)}


def read_objective(name: Any) -> Objective:
    return OBJECTIVES[choice("objective", name, OBJECTIVES)]
