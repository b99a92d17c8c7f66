"""The metrics on rows of numbers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from divmax._common.arrays import Array, Floats
from divmax._core import checks
from divmax._core.bits import Overlap, count_bits
from divmax._core.coordinates import Coordinates, Rule
from divmax._core.euclidean import Arc, Chord, Euclidean, unit_vectors
from divmax._core.metric import Metric
from divmax._core.sieve import Clusters
from divmax._spaces.geometry import HUGE, TINY, Geometry, as_floats


class Numeric(Geometry):
    """Rows of finite numbers."""

    columns: Sequence[Any] | None = None  # a data frame's names, for messages

    def inspect(self, block: Array, start: int, origin: Floats) -> float:
        if block.dtype.kind in "biu":
            least, most = int(block.min()), int(block.max())
            if max(-least, most) > 2**53:
                self._refuse(block, start, (block > 2**53) | (block < -(2**53)), "would be rounded as a float")
            return float(max(most - origin.min(), origin.max() - least))
        spread = checks.spread(as_floats(block), origin)
        if math.isinf(spread):
            self._refuse(block, start, ~np.isfinite(block), "is missing or not finite")
        return spread

    def _refuse(self, block: Array, start: int, bad: Array, why: str) -> None:
        if bad.any():
            row, column = np.argwhere(bad)[0]
            name = column if self.columns is None else repr(self.columns[column])
            mend = "drop or fill that row" if block.dtype.kind == "f" else "subtract an offset first"
            raise ValueError(f"X has {block[row, column]} in row {start + row}, column {name}, which {why}; {mend}")


def check_scale(geometry: Geometry, least: float, most: float) -> None:
    """Refuse data whose diameter, known to lie between `least` and `most`, is out of range."""
    if max(most, geometry.lift(most)) > HUGE:
        raise ValueError(f"distances near {least:.3g} would overflow; scale the data down, or lower q")
    if least > 0 and min(least, geometry.lift(least)) < TINY:
        raise ValueError(f"distances near {least:.3g} would underflow; scale the data up, or lower q")


class Norm(Numeric):
    """The p-norm of the difference. With `squared`, p is 2 and the distance is its square."""

    convex = True

    def __init__(self, width: int, q: float, p: float, *, squared: bool = False) -> None:
        self.p, self.width = p, width
        power = 2 * q if squared else q
        super().__init__(self._kernel(power), self._kernel(1))
        # l_p to the power p has negative type for p <= 2 (Schoenberg), and so has any lower power of it.
        # Every norm in the plane embeds in l_1, and on a line all norms are one.
        self.negative_type = power <= p <= 2 or (width == 2 and power == 1) or (width == 1 and power <= 2)
        self.centred = self.screened

    def _kernel(self, power: float) -> Metric:
        if self.p == 2 or self.width == 1:
            return Euclidean(self.width, power / 2)
        rule = {1: Rule.CITYBLOCK, math.inf: Rule.CHEBYSHEV}.get(self.p, Rule.MINKOWSKI)
        return Coordinates(self.width, power, rule, self.p)

    def check_spread(self, spread: float) -> None:
        check_scale(self, spread, 2 * spread * self.width ** (1 / self.p))

    def ceiling(self, k: int, radius: float = math.inf) -> float:
        if not self.centred or math.isinf(radius):
            return math.inf
        # Take the tangent at weight spread evenly over the sphere. Its potential is convex and depends on the
        # distance from the centre alone, so it is largest on the sphere, where it is k times `mean`.
        a, d = self.power, self.width
        logarithm = math.lgamma(d / 2) + math.lgamma((d + a - 1) / 2) - math.lgamma(d - 1 + a / 2)
        mean = math.exp(logarithm + (a + d - 2) * math.log(2)) / math.sqrt(math.pi)
        return k * k / 2 * mean * self.lift(radius) * (1 + 1e-12 + 1e-13 * d)


def cosine_ceiling(geometry: Geometry, k: int) -> float:
    """At q = 1 the clique of unit vectors is (k^2 - |their sum|^2) / 2."""
    bound = Geometry.ceiling(geometry, k)
    return min(bound, k * k / 2 * (1 + 4 * geometry.kernel.rounding)) if geometry.linear else bound


def refuse_zero_vector(row: int) -> None:
    raise ValueError(f"row {row} of X is all zeros and has no direction; drop it or use metric='euclidean'")


class Directions(Numeric):
    """Prepared records are unit vectors."""

    def toward(self, records: Floats, targets: Floats, share: float) -> Floats:
        moved = super().toward(records, targets, share)  # never 0 for a share below one half
        return moved / np.sqrt(np.square(moved).sum(axis=1, keepdims=True))


class Cosine(Directions):
    """Half the squared chord between unit vectors."""

    def __init__(self, width: int, q: float) -> None:
        super().__init__(Chord(width, q, 0.5), Chord(width, 0.5))
        self.negative_type = q == 1
        self.diameter = self.lift(2)

    def located(self, records: Array) -> Array:
        return self.kernel.prepared(records)

    def inspect(self, block: Array, start: int, origin: Floats) -> float:
        block = self.encode(block)
        if super().inspect(block, start, origin) + abs(origin).max() > 1e280:
            raise ValueError("the lengths of some rows of X would overflow; scale them down")
        if (row := checks.first_small_row(block, 1e-280)) >= 0:
            if not block[row].any():
                refuse_zero_vector(start + row)
            raise ValueError(f"the length of row {start + row} of X would underflow; scale it up")
        return 0.0

    def check_spread(self, spread: float) -> None:
        check_scale(self, 2, 2)

    def ceiling(self, k: int, radius: float = math.inf) -> float:
        return cosine_ceiling(self, k)


class Haversine(Directions):
    """The angle between places given as latitude and longitude in radians."""

    recodes = True

    def __init__(self, width: int, q: float) -> None:
        if width != 2:
            raise ValueError(f"haversine needs two columns, latitude and longitude, but X has {width}")
        super().__init__(Arc(q), Arc(1))
        self.negative_type = q == 1
        self.diameter = self.lift(math.pi)

    def encode(self, block: Array) -> Array:
        return unit_vectors(np.require(block, np.float64, "A"))

    def inspect(self, block: Array, start: int, origin: Floats) -> float:
        super().inspect(block, start, origin)
        for column, (name, limit) in enumerate((("latitude", math.pi / 2), ("longitude", 2 * math.pi))):
            angles = np.abs(block[:, column], dtype=np.float64)
            if angles[row := int(angles.argmax())] > limit + 1e-6:
                raise ValueError(
                    f"row {start + row} of X has {name} {block[row, column]}, but haversine takes latitude, "
                    "then longitude, in radians; convert degrees with np.radians(X)"
                )
        return 0.0

    def check_spread(self, spread: float) -> None:
        check_scale(self, math.pi, math.pi)

    def screens(self, support: Array, weights: Floats) -> list[Clusters]:
        # Around the globe the potential is flat and the angle far from concave, so no screen dismisses a point.
        screens = super().screens(support, weights)
        return screens[:1] if screens and screens[0].offsets[0] > 0.9 else screens

    def ceiling(self, k: int, radius: float = math.inf) -> float:
        # Take the tangent at half the weight on each pole: the potential is k pi / 2 everywhere.
        bound = super().ceiling(k)
        return min(bound, k * k * math.pi / 4 * (1 + 1e-13)) if self.negative_type else bound


class Mismatch(Numeric):
    """Hamming distance between rows of any numbers: the share of coordinates that differ."""

    diameter = 1.0

    def __init__(self, width: int, q: float) -> None:
        super().__init__(*(Coordinates(width, power, Rule.MISMATCH, width) for power in (q, 1)))
        self.negative_type = q == 1


class Bits(Numeric):
    """Hamming or Jaccard distance between rows packed to bits. Any number but zero is a set bit."""

    recodes = True
    diameter = 1.0

    def __init__(self, width: int, q: float, *, jaccard: bool) -> None:
        super().__init__(Overlap(width, q, jaccard), Overlap(width, 1, jaccard))
        self.negative_type = q == 1

    def encode(self, block: Array) -> Array:
        packed = np.packbits(block if block.dtype == bool else block != 0, axis=1)
        words = np.zeros((len(block), self.kernel.width), np.uint64)
        words.view(np.uint8)[:, 8 : 8 + packed.shape[1]] = packed
        count_bits(words)
        return words.view(np.float64)

    def inspect(self, block: Array, start: int, origin: Floats) -> float:
        if block.dtype.kind == "f":
            super().inspect(block, start, origin)
        return 0.0


def _hamming(X: Any, q: float, p: float) -> Numeric:
    small_integers = type(X) is np.ndarray and X.dtype.kind in "iu" and X.size
    if X.dtype == bool or (small_integers and X.min() >= 0 and X.max() <= 1):
        return Bits(X.shape[1], q, jaccard=False)
    return Mismatch(X.shape[1], q)


# Each takes the 2-D input, q and p.
METRICS: dict[str, Callable[[Any, float, float], Numeric]] = {
    "euclidean": lambda X, q, p: Norm(X.shape[1], q, 2),
    "sqeuclidean": lambda X, q, p: Norm(X.shape[1], q, 2, squared=True),
    "cosine": lambda X, q, p: Cosine(X.shape[1], q),
    "cityblock": lambda X, q, p: Norm(X.shape[1], q, 1),
    "chebyshev": lambda X, q, p: Norm(X.shape[1], q, math.inf),
    "minkowski": lambda X, q, p: Norm(X.shape[1], q, p),
    "haversine": lambda X, q, p: Haversine(X.shape[1], q),
    "hamming": _hamming,
    "jaccard": lambda X, q, p: Bits(X.shape[1], q, jaccard=True),
}
ALIASES = {"l2": "euclidean", "l1": "cityblock", "manhattan": "cityblock", "infinity": "chebyshev"}
