"""Sets without close pairs: independent sets in a graph of conflicts.

conflict_graph      conflicts between points
cell_graph          conflicts between cells
plateau_search      the local search
branch_and_reduce   the exact search

Graphs that are held in memory, with a whole weight for each vertex:

bit_graph           the rows, and intersecting them
domination          drops the vertices that no best set needs
greedy_sets         first come, and fewest conflicts first
annealing           the local search under weights
clique_cover        the bound
heaviest_set        the exact search under weights, or under a limit on the size
set_cover           weights for a fractional cover by balls, and better balls
"""
