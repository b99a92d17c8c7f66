"""Points with their distances.

A `Geometry` knows a metric: its kernel, the input it takes, and what may be assumed of it. A `Source` knows
where the points are: in an array, a file or a Dask collection. A `Space` joins the two, and is all that
the solvers see.
"""

from divmax._spaces.factory import make_space
from divmax._spaces.space import Space

__all__ = ["Space", "make_space"]
