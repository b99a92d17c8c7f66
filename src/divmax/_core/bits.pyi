from divmax._core.metric import Metric

class Overlap(Metric):
    def __init__(self, size: int, exponent: float, kind: str) -> None: ...
