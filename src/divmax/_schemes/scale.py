"""Between an objective and its *level*, the distance at which equidistant points would have that objective.

The level of the optimum is the paper's Delta^(1/q). A level is a q-norm of distances, or the least of several.
So if no distance changes by more than some amount, then by Minkowski's inequality neither does the level.
"""

from divmax._objectives.sums.objective import SumObjective
from divmax._spaces import Space


class Scale:
    def __init__(self, space: Space, objective: SumObjective, k: int) -> None:
        self.geometry, self.terms, self.power = space.geometry, objective.terms(k), space.geometry.power
        self.margin = (2e-13 + 4 * space.kernel.rounding) * self.power

    def level(self, value: float) -> float:
        return float((max(value, 0) / self.terms / self.geometry.lift(1)) ** (1 / self.power))

    def value(self, level: float) -> float:
        return self.terms * self.geometry.lift(max(level, 0))

    def above(self, value: float, distance: float) -> float:
        """The most that `value` becomes if each distance grows by `distance`."""
        return self.value(self.level(value) + distance) * (1 + self.margin)

    def below(self, value: float, distance: float) -> float:
        """The least that `value` becomes if each distance shrinks by `distance`."""
        return self.value(self.level(value * (1 - self.margin)) - distance) * (1 - self.margin)
