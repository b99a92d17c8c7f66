from divmax._common.arrays import Array, Floats, Indices
from divmax._core.packing.bit_graph import BitGraph

def dear_cliques(graph: BitGraph, prices: Floats, wanted: Array, seed: int) -> tuple[Indices, Array, float]: ...
