"""What the objectives share when they look for a set and a bound.

proof        the best set, the best bound, the goal and the clock
scheduler    shares the time between an improver and provers when a gap is asked for
greedy       the greedy set for a sum of distances
working_set  a few points in memory, with swaps and the relaxation on them
relaxation   the concave relaxation of the clique over counts
reduction    the points that can still matter, and a tree of cells over them
counts       a prover that branches on the counts in cells, in a `model` that `nesting` orders
multisets    a prover that splits cells, pruned by the monotone bound
enumeration  a prover that tries all sets
shells       the greedy set without the points deep inside
lifted       a prover that splits cells under the lifted bound
traversal    farthest point sampling
net          cells of one radius
"""
