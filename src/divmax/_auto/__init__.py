"""The default method.

clique      greedy, swaps and the relaxation on a working set, with passes over all points
sphere      when the ball around the points makes those needless
min_cuts    local search for remote-star and remote-bipartition, from the clique's set
search      what runs when a gap is asked for; it shares the time between local search and
counts      branching on the counts in cells, in a `model` that `nesting` orders, pruned by the relaxation, or
multisets   splitting cells, pruned by the monotone bound
"""

from divmax._auto.solve import settle_bipartition, solve, solve_bisection, solve_greedily

__all__ = ["settle_bipartition", "solve", "solve_bisection", "solve_greedily"]
