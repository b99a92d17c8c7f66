from divmax._common.arrays import Floats, Indices

MOST_VALUES: int

def largest_of_few(values: Floats, count: int) -> Indices: ...
