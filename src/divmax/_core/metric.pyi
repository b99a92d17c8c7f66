from divmax._arrays import Array, Floats

class Metric:
    width: int
    degree: float
    factor: float
    exponent: float
    cost: float
    rounding: float
    radial: bool
    def lift(self, distances: Floats | float) -> Floats: ...
    def prepared(self, records: Array) -> Floats: ...
    def fill(self, queries: Floats, records: Array, out: Floats) -> None: ...
    def accumulate(self, queries: Floats, weights: Floats, records: Array, out: Floats) -> None: ...
