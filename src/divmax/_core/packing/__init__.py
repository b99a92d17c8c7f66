"""Sets without close pairs: independent sets in a graph of conflicts.

conflict_graph      conflicts between points
cell_graph          conflicts between cells
plateau_search      the local search
branch_and_reduce   the exact search
set_cover           weights for a fractional cover by balls, and better balls
"""
