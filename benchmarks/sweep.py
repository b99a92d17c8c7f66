"""Time the default call over objectives, metrics, n, d and k, beside NumPy's greedy loop, and draw the speed-ups.

That loop takes the same time for each pick, so beyond 100 picks its time is scaled. For "edge" it is the traversal.
"""

import argparse
import itertools
from functools import partial
from pathlib import Path

import _pickers as pickers
import numpy as np
from _inputs import gaussian
from _report import duration, figure, percent, row, table, timed

import divmax

OBJECTIVES = ("clique", "edge", "star", "bipartition")
METRICS = ("euclidean", "cosine", "cityblock", "chebyshev")
WIDTHS = (3, 16, 128)
SIZES = [(n, k) for n in (10**3, 10**4, 10**5) for k in (10, 100, 1000) if 10 * k <= n]
TIMED_PICKS = 100
PLOT = Path(__file__).resolve().parent.parent / "docs" / "sweep.png"


def baseline_seconds(X: np.ndarray, k: int, metric: str, objective: str) -> float:
    loop = pickers.numpy_traversal if objective == "edge" else pickers.numpy_greedy
    picks = min(k, TIMED_PICKS)
    return timed(partial(loop, X, picks, metric), 0.05)[1] * k / picks


def draw(speed_ups: np.ndarray, path: Path) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    picture = Figure(figsize=(13, 4.6), dpi=100, layout="constrained")
    for ax, objective, panel in zip(picture.subplots(1, 4, sharey=True), OBJECTIVES, speed_ups, strict=True):
        ax.imshow(panel, cmap="RdBu", norm=LogNorm(1 / 100, 100), aspect="auto")
        for (i, j), ratio in np.ndenumerate(panel):
            label = f"{ratio:.0f}" if ratio >= 9.95 else f"{ratio:.1f}" if ratio >= 0.095 else f"{ratio:.2f}"
            ax.text(j, i, label, ha="center", va="center", size=8, color="black" if 1 / 15 < ratio < 15 else "white")
        ax.set(title=objective, xlabel="k, and below it n")
        ax.set_xticks(range(len(SIZES)), [f"{k}\n{n // 1000}k" for n, k in SIZES], size=8)
        ax.set_yticks(range(len(panel)), [f"{metric}, {d}-D" for metric in METRICS for d in WIDTHS], size=9)
    picture.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=PLOT, help="where the picture goes")
    parser.add_argument("--worst", type=int, default=12, help="how many of the slowest cases to list")
    options = parser.parse_args()
    runs = []
    for objective, metric, d, (n, k) in itertools.product(OBJECTIVES, METRICS, WIDTHS, SIZES):
        X = gaussian(n, d, np.float32)
        result, mine = timed(partial(divmax.select, X, k, objective=objective, metric=metric), 0.05)
        runs.append((baseline_seconds(X, k, metric, objective) / mine, objective, metric, n, d, k, mine, result.gap))
    draw(np.reshape([run[0] for run in runs], (len(OBJECTIVES), -1, len(SIZES))), options.plot)
    table("The least speed-ups.", "Objective", "Metric", "n", "d", "k", "Time", "Gap", "Speed-up")
    for ratio, *case, seconds, gap in sorted(runs)[: options.worst]:
        row(*case, duration(seconds), percent(gap), f"{figure(ratio)}×")


if __name__ == "__main__":
    main()
