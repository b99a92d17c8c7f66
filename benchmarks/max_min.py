"""Remote-edge: the default call beside NumPy's traversal, what a search adds, streams, and quotas on the Adult data."""

import argparse
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
from _inputs import SPREADS, adult
from _pickers import numpy_traversal
from _report import duration, figure, percent, row, table, timed

import divmax

DEFAULTS = {
    "square": (100, 1000),
    "lattice": (27,),
    "cities": (100,),
    "pixels": (100,),
    "gaussian 8-d": (100,),
    "gaussian 128-d": (100,),
    "tokens": (100,),
    "sentences": (10, 100, 1000),
    "molecules": (100,),
}
SEARCHES = [("square", 100), ("square", 1000), ("cities", 100), ("pixels", 100), ("gaussian 8-d", 100)]
PUBLISHED = {20: 3.572, 60: 2.336, 100: 1.940}  # by k: FMMD-S on Adult, in the result logs of Kurkure et al.

edge = partial(divmax.select, objective="edge")


def defaults() -> None:
    table("The default call.", "Input", "Shape", "k", "Value", "Value / traversal's", "Proven gap", "Time", "Speed-up")
    for name, sizes in DEFAULTS.items():
        with suppress(NotImplementedError):  # the data is not there
            X, metric = SPREADS[name][0](), SPREADS[name][1]
            for k in sizes:
                baseline = timed(partial(numpy_traversal, X, min(k, 100), metric), 0.5)[1] * k / min(k, 100)
                result, seconds = timed(partial(edge, X, k, metric=metric), 0.5)
                gain = result.value / edge(X, k, metric=metric, method="greedy").value
                cells = f"{result.value:.4g}", f"{gain:.3f}", percent(result.gap), duration(seconds)
                row(name, "{:,} × {:,}".format(*X.shape), k, *cells, f"{figure(baseline / seconds)}×")


def searches(limit: float) -> None:
    table(f"With eps=0, after {limit:g} s.", "Input", "k", "Value", "Proven gap")
    for name, k in SEARCHES:
        with suppress(NotImplementedError):
            result = edge(SPREADS[name][0](), k, metric=SPREADS[name][1], eps=0, time_limit=limit)
            row(name, k, f"{result.value:.4g}", percent(result.gap))


def streams() -> None:
    table("Streams at k = 100 and eps=0.3.", "Input", "Gap after one pass", "After two")
    for name in ("tokens", "sentences"):
        with suppress(NotImplementedError):
            chunks, options = np.array_split(SPREADS[name][0](), 10), {"metric": SPREADS[name][1], "eps": 0.3}
            results = [divmax.select_stream(chunks, 100, objective="edge", passes=n, **options) for n in (1, 2)]
            row(name, *(percent(result.gap) for result in results))


def quotas() -> None:
    table("Adult, with k / 10 from each of ten groups.", "k", "Published", "Value", "Ratio", "Time")
    with suppress(NotImplementedError):
        X, groups = adult()
        for k, published in PUBLISHED.items():
            result, seconds = timed(partial(edge, X, k, groups=groups, quotas=dict.fromkeys(range(10), k // 10)), 0.3)
            row(k, f"{published:.3f}", f"{result.value:.3f}", f"{result.value / published:.2f}", duration(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=5, help="seconds for each search")
    limit = parser.parse_args().time_limit
    warnings.simplefilter("ignore", divmax.GapWarning)
    defaults()
    searches(limit)
    streams()
    quotas()


if __name__ == "__main__":
    main()
