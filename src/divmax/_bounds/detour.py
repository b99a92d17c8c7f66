"""The cheapest bound on remote-clique: every pair is routed through one point."""

import numpy as np

from divmax._common.arrays import ROUNDOFF, largest
from divmax._spaces import Space


def detour_bound(space: Space, k: int, centre: int, noise: float = 0.0) -> float:
    """ASSUMES the triangle inequality: d(u, v)^q is at most the mean of (2 d(u, centre))^q and the same for v."""
    radii = space.distances_from(centre)
    sides = space.kernel.lift(2 * radii[largest(radii, k)] + noise)
    error = 8 * space.kernel.rounding + (1024 * space.geometry.power) * ROUNDOFF
    return (k - 1) / 2 * float(np.minimum(sides, 1e280).sum()) * (1 + error)
