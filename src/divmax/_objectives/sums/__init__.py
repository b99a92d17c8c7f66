"""What the paper's three objectives share. Each adds distances up, and the clique bounds it.

objective       their base class
greedy          the greedy set; `shells` and `quantised` are two quicker ways to it
working_set     a few points in memory, with swaps and the `relaxation` on them
centroid        a working set that needs no matrix, for wide rows under squared distances
candidates      the points that a tangent leaves for a prover
lifted_search   a prover that splits cells under the lifted bound, whose multipliers `admm` finds
"""
