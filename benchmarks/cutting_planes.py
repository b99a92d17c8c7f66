"""Time the cutting-plane method of Spiers, Bui and Loxton beside `select(X, k, eps=0)`.

For Euclidean distances f(x) = x'Dx / 2 is concave where sum(x) = k, so the tangent at any set y bounds it:
f(x) <= (Dy)'x - f(y). The method maximises the least of these tangents over 0/1 vectors, as a MILP, and adds
the tangent at each solution until the bound meets the best set.

The authors add tangents inside one CPLEX search, by callback. SciPy's HiGHS has no callbacks, so here each round
solves the MILP afresh, which is slower: the ratios hold against this open-source form, not against theirs.
In its favour, it starts from a locally optimal set, takes a tangent at each set that swaps lead to, and stops at
a gap of 1e-6 where divmax goes on to 1e-9.
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from _inputs import uniform
from _pickers import numpy_greedy
from _report import duration, figure, percent, row, table, timed
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

import divmax

TOLERANCE = 1e-6
# Points in a cube, as in the authors' studies: n, the dimension and k.
CUBES = [
    *((n, 2, k) for n, k in ((25, 5), (50, 10), (100, 10), (1000, 100), (5000, 500))),
    *((n, d, n // 10) for n, d in ((100, 5), (500, 5), (100, 10), (1000, 10), (100, 20), (500, 20))),
]


def climb(X: np.ndarray, members: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """A set y with its potentials Dy and its value; then the same for the set that the best swaps lead to."""
    members, rows = members.copy(), cdist(X[members], X)
    potentials = rows.sum(axis=0)
    yield members.copy(), potentials.copy(), potentials[members].sum() / 2
    while True:
        # A swap gains at most the difference of the two potentials.
        outsiders = np.setdiff1d(np.flatnonzero(potentials > potentials[members].min()), members)
        gains = potentials[outsiders] - rows[:, outsiders] - potentials[members, None]
        if gains.max(initial=0) <= 1e-12 * potentials.max():
            break
        out, into = np.unravel_index(gains.argmax(), gains.shape)
        members[out] = outsiders[into]
        potentials -= rows[out]
        rows[out] = cdist(X[None, members[out]], X)
        potentials += rows[out]
    yield members, potentials, potentials[members].sum() / 2


def cutting_planes(X: np.ndarray, k: int, time_limit: float) -> tuple[float, float, int]:
    """The best value, an upper bound, and the number of tangents."""
    n, deadline = len(X), time.perf_counter() + time_limit
    members, best, bound = np.array(numpy_greedy(X, k, "euclidean")), 0.0, np.inf
    tangents: dict[bytes, tuple[np.ndarray, float]] = {}
    while True:
        for chosen, potentials, value in climb(X, members):
            tangents[np.sort(chosen).tobytes()] = potentials, value
            best = max(best, value)
            bound = min(bound, np.sort(potentials)[-k:].sum() - value)
        if bound <= best * (1 + TOLERANCE) or (left := deadline - time.perf_counter()) <= 0:
            return best, max(bound, best), len(tangents)
        # The last variable is the gain over `best`, in units that keep the coefficients near 1.
        slopes, values = map(np.array, zip(*tangents.values(), strict=True))
        unit, means = best / k, slopes.mean(axis=1)
        cuts = np.column_stack([(means[:, None] - slopes) / unit, np.ones(len(slopes))])
        is_point = np.arange(n + 1) < n
        solution = milp(
            -1.0 * ~is_point,
            integrality=is_point,
            bounds=Bounds(np.where(is_point, 0, TOLERANCE * k / 2), np.where(is_point, 1, np.inf)),
            constraints=[
                LinearConstraint(cuts, ub=(k * means - values - best) / unit),
                LinearConstraint(is_point, k, k),
            ],
            options={"time_limit": left, "presolve": False},  # on these dense rows it costs more than it saves
        )
        if solution.status == 2:  # infeasible: no set can gain
            return best, best * (1 + TOLERANCE / 2), len(tangents)
        if solution.x is None:  # out of time, or a numerical failure
            return best, bound, len(tangents)
        bound = min(bound, best - unit * solution.mip_dual_bound)
        members = np.argsort(solution.x[:n])[-k:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each method on each instance")
    limit = parser.parse_args().time_limit
    warnings.simplefilter("ignore", divmax.GapWarning)
    table(
        f"Proving the optimum for uniform points in a cube, with {limit:g} s for each method.",
        *("n", "d", "k", "Cutting planes", "Tangents", "Its gap", "divmax", "Its gap", "Ratio"),
    )
    hard = []
    for n, d, k in CUBES:
        X = uniform(n, d)
        (value, bound, tangents), theirs = timed(partial(cutting_planes, X, k, limit), 0.5)
        result, mine = timed(partial(divmax.select, X, k, eps=0, time_limit=limit), 0.5)
        if max(value, result.value) > min(bound, result.upper_bound) * (1 + TOLERANCE):
            raise SystemExit(f"the methods contradict each other: {value} to {bound}, against {result}")
        done = bound <= value * (1 + TOLERANCE)
        ratio = f"{'' if done else 'over '}{figure(theirs / mine)}×" if result.status == "optimal" else "unproven"
        gap = "closed" if done else percent(1 - value / bound)
        failed = not done and theirs < 0.99 * limit
        if failed:
            ratio = "none: HiGHS failed"
        row(f"{n:,}", d, k, duration(theirs), tangents, gap, duration(mine), percent(result.gap), ratio)
        if theirs > 10 and not failed:
            hard.append(theirs / mine if result.status == "optimal" else 0)
    if hard:
        print(
            f"\nOn the {len(hard)} that take cutting planes over 10 s, the ratio is at least {figure(min(hard))}×, "
            f"and its median at least {figure(statistics.median(hard))}×."
        )


if __name__ == "__main__":
    main()
