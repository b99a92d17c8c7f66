from divmax._common.arrays import Array

def alternate(
    cone: Array, costs: Array, limits: Array, least: Array, step: float, point: Array, duals: Array
) -> None: ...
