"""Pick 100 of ten million points, and print the time and the proof."""

from _inputs import uniform
from _report import duration, percent, row, table, timed

import divmax


def main() -> None:
    X, k = uniform(10**7), 100
    result, seconds = timed(lambda: divmax.select(X, k), most=1)
    table(
        f"divmax.select(X, {k}) on {len(X):,} random points in a square:", "Time", "Value", "Upper bound", "Proven gap"
    )
    row(duration(seconds), f"{result.value:.4f}", f"{result.upper_bound:.4f}", percent(result.gap))
    print(f"\nThe value is the sum of the distances among the chosen points. No {k} points exceed the bound.")


if __name__ == "__main__":
    main()
