"""The tables on `thin` in docs/benchmarks.md. The real inputs need DIVMAX_DATA."""

import argparse
import warnings
from functools import partial

import numpy as np
from _inputs import THINNINGS, field_records
from _report import duration, percent, row, table, timed
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array
from scipy.spatial import cKDTree

import divmax


def against_milp() -> None:
    """The integer program has one constraint for each close pair. Finding those is not timed."""
    table("`thin` with eps=0 against `scipy.optimize.milp`.", "Field records", "Radius", "divmax", "MILP")
    X = field_records()
    for radius in (0.047, 0.1):
        pairs = cKDTree(X).query_pairs(radius, output_type="ndarray")
        rows = coo_array((np.ones(pairs.size), (np.arange(pairs.size) // 2, pairs.ravel())), (len(pairs), len(X)))
        solve = partial(milp, integrality=1, bounds=Bounds(0, 1), constraints=LinearConstraint(rows, ub=1))
        for name, scores in (("Counted", np.ones(len(X))), ("Scored", np.random.default_rng(1).random(len(X)))):
            result, mine = timed(partial(divmax.thin, X, radius, scores=scores, eps=0))
            solution, theirs = timed(lambda s=scores, solve=solve: solve(-s, options={"mip_rel_gap": 0}))
            assert np.isclose(result.value, -solution.fun)
            row(name, radius, duration(mine), duration(theirs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(THINNINGS), help="the inputs; by default all")
    parser.add_argument("--seconds", type=float, default=10, help="for the search with eps=0")
    options = parser.parse_args()
    warnings.simplefilter("ignore", divmax.GapWarning)
    searched = f"After {options.seconds:g} s"
    table("`thin`.", "Input", "Greedy", "Default", "Kept", "Over greedy", "Gap", searched, "Gap with random scores")
    for name in options.names:
        make, metric, radius = THINNINGS[name]
        try:
            X = make()
        except NotImplementedError:
            continue
        thin = partial(divmax.thin, X, radius, metric=metric)
        (greedy, quick), (result, seconds) = timed(partial(thin, method="greedy"), 0.5), timed(thin)
        scores = np.random.default_rng(1).random(len(X))
        gaps = result.gap, thin(eps=0, time_limit=options.seconds).gap, thin(scores=scores).gap
        kept = f"{result.value:,.0f}", f"{result.value / greedy.value:.2f}"
        row(name, duration(quick), duration(seconds), *kept, *map(percent, gaps))
    against_milp()


if __name__ == "__main__":
    main()
