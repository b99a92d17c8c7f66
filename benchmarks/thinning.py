"""The table on `thin` in docs/benchmarks.md. The real inputs need DIVMAX_DATA."""

import argparse
import warnings
from functools import partial

import numpy as np
from _inputs import THINNINGS
from _report import duration, percent, row, table, timed

import divmax


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(THINNINGS), help="the inputs; by default all")
    parser.add_argument("--seconds", type=float, default=5, help="for the search with eps=0")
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


if __name__ == "__main__":
    main()
