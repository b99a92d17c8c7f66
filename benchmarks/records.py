"""Run `select(X, k, eps=0)` on published max-sum records.

DIVMAX_DATA names a folder with records.csv, whose columns are file, metric, k, value, published ("proven" or
"best_known") and published_seconds. Each file is a .npy array of points, or of condensed distances.
"""

import argparse
import statistics
import sys
import warnings
from dataclasses import dataclass
from functools import partial

from _inputs import Record, read_records
from _report import duration, percent, row, table, timed

import divmax

NOISE = 1e-6  # the published values were summed in float32


@dataclass(frozen=True)
class Run:
    record: Record
    result: divmax.Selection
    seconds: float

    @property
    def proven(self) -> bool:
        return self.result.status == "optimal"

    @property
    def shortfall(self) -> float:
        return 1 - self.result.value / self.record.value


def solve(record: Record, options: argparse.Namespace) -> Run:
    X = record.load()
    limit = options.large_time_limit if X.ndim == 2 and len(X) > 30_000 else options.time_limit
    call = partial(divmax.select, X, record.k, metric=record.metric, eps=0, time_limit=limit)
    return Run(record, *timed(call, most=1))


def summarise(family: str, runs: list[Run]) -> None:
    times, worst = [run.seconds for run in runs], max(run.shortfall for run in runs)
    row(
        family,
        len(runs),
        sum(run.shortfall <= NOISE for run in runs),
        sum(run.proven for run in runs),
        sum(run.record.proven for run in runs),
        *(duration(summary(times)) for summary in (statistics.median, max, sum)),
        percent(worst if worst > NOISE else 0),
        percent(max(run.result.gap for run in runs)),
    )


def list_runs(caption: str, runs: list[Run]) -> None:
    if runs:
        table(caption, "Instance", "k", "Published value", "Value", "Proven gap", "Time")
    for run in runs:
        values = f"{run.record.value:.9g}", f"{run.result.value:.9g}"
        row(run.record.name, run.record.k, *values, percent(run.result.gap), duration(run.seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--match", default="", help="only the files whose path holds this text")
    parser.add_argument("--time-limit", type=float, default=2, help="seconds for each record")
    parser.add_argument("--large-time-limit", type=float, default=15, help="the same, above 30,000 points")
    options = parser.parse_args()
    try:
        records = [record for record in read_records() if options.match in record.file]
    except NotImplementedError as reason:
        print(f"Skipped: {reason}.")
        return
    warnings.simplefilter("ignore", divmax.GapWarning)
    table(
        f"Published records, with {options.time_limit:g} s each ({options.large_time_limit:g} s above 30,000 points).",
        *("Family", "Records", "Reached", "Proven", "Proven before"),
        *("Median time", "Longest", "Total", "Worst shortfall", "Largest gap"),
    )
    runs: list[Run] = []
    for family in dict.fromkeys(record.family for record in records):
        found = [solve(record, options) for record in records if record.family == family]
        summarise(family, found)
        runs += found
    list_runs("Open before, and now proven.", [run for run in runs if run.proven and not run.record.proven])
    list_runs("Better than published.", [run for run in runs if run.shortfall < -NOISE])
    list_runs("Proven before, but not here.", [run for run in runs if run.record.proven and not run.proven])
    if contradicted := [run for run in runs if run.result.upper_bound < run.record.value * (1 - NOISE)]:
        list_runs("The bound is below the published value, so one of them is wrong.", contradicted)
        sys.exit(1)


if __name__ == "__main__":
    main()
