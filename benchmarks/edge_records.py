"""Run `select(X, k, objective="edge", eps=0)` on published max-min records.

DIVMAX_DATA names a folder with edge_records.csv, whose columns include file, metric, k, at_least and at_most. The
sources round their distances, so an optimum lies between those two; the latter is empty where the case is open.
"""

import argparse
import csv
import statistics
import sys
import warnings
from collections import defaultdict
from functools import partial

import numpy as np
from _inputs import data_file
from _report import duration, percent, row, table, timed

import divmax

ROUNDING = 1  # the widest interval that a published value stands for


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--match", default="", help="only the files whose path holds this text")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each record")
    options = parser.parse_args()
    try:
        with data_file("edge_records.csv").open(newline="") as lines:
            records = [record for record in csv.DictReader(lines) if options.match in record["file"]]
    except NotImplementedError as reason:
        print(f"Skipped: {reason}.")
        return
    warnings.simplefilter("ignore", divmax.GapWarning)
    families, news, contradicted = defaultdict(list), [], []
    for record in records:
        X, k, low = np.load(data_file(record["file"])), int(record["k"]), float(record["at_least"])
        call = partial(divmax.select, X, k, objective="edge", metric=record["metric"], eps=0)
        result, seconds = timed(partial(call, time_limit=options.time_limit), most=1)
        folder, name = record["file"].removesuffix(".npy").split("/")
        proven = result.status == "optimal"
        family = f"Coordinates, k = {k}" if folder == "tsplib" else name.rsplit("_", 1)[0]
        families[family].append((result.value >= low, proven, bool(record["at_most"]), seconds, 1 - result.value / low))
        line = name, k, f"{low:g}", f"{result.value:.7g}", percent(result.gap), duration(seconds)
        if not record["at_most"] and (proven or result.value > low + ROUNDING):
            news.append(line)
        if result.upper_bound < low or result.value > float(record["at_most"] or "inf"):
            contradicted.append(line)
    columns = "Family", "Records", "Reached", "Proven", "Proven before", "Median time", "Worst shortfall"
    table(f"Published records, with {options.time_limit:g} s each.", *columns)
    for family, runs in families.items():
        *counts, times, shortfalls = zip(*runs, strict=True)
        row(family, len(runs), *map(sum, counts), duration(statistics.median(times)), percent(max(shortfalls)))
    for caption, found in (("Open cases closed or improved.", news), ("At odds with the record.", contradicted)):
        if found:
            table(caption, "Instance", "k", "Published, at least", "Value", "Proven gap", "Time")
        for line in found:
            row(*line)
    sys.exit(bool(contradicted))


if __name__ == "__main__":
    main()
