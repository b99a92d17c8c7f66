from divmax._common.arrays import Floats

class Grid:
    def __init__(self, corner: Floats, spacing: Floats, table: Floats) -> None: ...
