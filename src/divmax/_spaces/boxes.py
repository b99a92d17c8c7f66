"""The tree of boxes over a space of few coordinates."""

from weakref import WeakKeyDictionary

from divmax._common.arrays import Array
from divmax._core.index.box_tree import LEAF, BoxTree
from divmax._core.index.hilbert import curve_order
from divmax._spaces.space import Space

BOXED_WIDTH = 4  # beyond this many coordinates, a pick is near too many boxes

_grown: WeakKeyDictionary[Space, tuple[BoxTree, Array]] = WeakKeyDictionary()


def has_few_coordinates(space: Space) -> bool:
    return space.kernel.boxed and space.kernel.width <= BOXED_WIDTH


def fits_boxes(space: Space) -> bool:
    return has_few_coordinates(space) and not space.source.remote and space.n < 2**31


def grow_boxes(space: Space) -> tuple[BoxTree, Array]:
    """A tree of boxes, and the point at each of its places. It is grown once, and lives as long as the space."""
    if space not in _grown:
        records = space.records()
        order = curve_order(space.geometry.located(records))
        boxes, leaves = BoxTree(space.kernel, order), -(-space.n // LEAF)
        space.runner.each_chunk(lambda part, _: boxes.fill(records, part.start, part.stop), leaves, LEAF, 4 * LEAF)
        boxes.join()
        _grown[space] = boxes, order
    return _grown[space]
