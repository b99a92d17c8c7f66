from divmax._core.distance.metric import Metric

class BitMetric(Metric):
    def __init__(self, size: int, exponent: float, kind: str) -> None: ...
