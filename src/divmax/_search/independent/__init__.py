"""The heaviest independent set of any graph in memory.

Weights are whole numbers whose sum is below 2**62, so nothing here is rounded.

graphs      makes such graphs, from pairs or from part of another
reduction   drops the dominated vertices, and groups the rest by connected component
local       the local searches
exact       the exact searches of one component
solver      a set and a bound from `_bounds/cliques.py`, improved round by round
"""
