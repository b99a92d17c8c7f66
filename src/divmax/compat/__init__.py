"""Drop-in replacements for the max-sum and max-min pickers of qc-selector, diversipy and KeyBERT.

Each takes its peer's arguments and returns its peer's type. They were written from the peers' documented and
observed behaviour; docs/migrating.md lists the differences.
"""

from divmax.compat._diversipy import select_greedy_maximin, select_greedy_maxisum
from divmax.compat._keybert import max_sum_distance
from divmax.compat._selector import MaxMin, MaxSum

__all__ = ["MaxMin", "MaxSum", "max_sum_distance", "select_greedy_maximin", "select_greedy_maxisum"]
