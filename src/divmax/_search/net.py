"""The greedy decomposition into cells of one radius."""

from collections.abc import Callable

import numpy as np

from divmax._common.arrays import Array, Indices
from divmax._core.index.flat import RangeSearch, reduced_limit
from divmax._core.index.net import Net
from divmax._results import Cells
from divmax._search.proof import SLICE
from divmax._spaces import Space
from divmax._spaces.source import CHUNK_BYTES
from divmax._spaces.targets import pays_to_screen, targets_among

RESERVED_BYTES = 1 << 31  # of input, up to which there is room from the start for all points to be centres
BLOCK = 384  # the fewest points that a flat net labels together


def founders(labels: Indices, known: int) -> Indices:
    """Where each cell from number `known` on first occurs. A net numbers its cells as they appear."""
    highest = np.maximum.accumulate(labels)
    return np.searchsorted(highest, np.arange(known, highest[-1] + 1))


class FlatNet:
    """`Net` without pivots, which spare nothing in many dimensions, but with the screen and with threads.

    The points come in `order`, by default that of the space.
    """

    def __init__(self, space: Space, radius: float, order: Indices | None = None) -> None:
        self.space, self.radius, self.order = space, radius, order
        self.centres, self.done = targets_among(space), 0
        if (whole := space.source.whole()) is not None and whole.nbytes <= RESERVED_BYTES:
            self.centres.reserve(space.n)  # memory costs nothing until it is used, and growing needs two copies

    @property
    def count(self) -> int:
        return self.centres.count

    def assign(self, records: Array, labels: Indices, work: float) -> int:
        """Label the first block of `records`, the next points, whatever `work` that takes. Returns its size."""
        centres = self.centres
        # What no old centre takes is sorted out on one thread, so a block is small beside the centres.
        size = min(len(records), max(BLOCK, self.count // (8 * self.space.runner.workers)))
        records, labels = records[:size], labels[:size]

        def join(block: Array, rows: slice) -> None:
            labels[rows] = RangeSearch(centres, self.radius).first_within(block)

        self.space.of(records).each_block(join, int(self.count * centres.cost / self.space.kernel.cost))
        rest = np.flatnonzero(labels < 0)
        if len(rest):
            joined = RangeSearch(centres.alike(records[rest]), self.radius).first_centre_within()
            numbers = self.count + np.cumsum(joined < 0) - 1
            labels[rest] = np.where(joined < 0, numbers, numbers[joined])
            new = rest[joined < 0]
            centres.extend(records[new], self.done + new if self.order is None else self.order[self.done + new])
        self.done += size
        return size


def decompose(space: Space, radius: float, told: Callable[[int], object] | None = None) -> Cells:
    """In order, each point joins the first centre within the final distance `radius`, or becomes one."""
    net: FlatNet | Net
    if pays_to_screen(space):
        net = FlatNet(space, radius)
    else:
        geometry, limit = space.geometry, reduced_limit(space.kernel, radius)
        net = Net(geometry.underlying, geometry.root(radius), triangle=geometry.triangle, limit=limit)
    labels, whole = np.empty(space.n, np.int64), space.source.whole()
    step = max(1, CHUNK_BYTES // (8 * space.kernel.width))
    centers = [labels[:0]]
    for start in range(0, space.n, step):
        stop, known = min(start + step, space.n), net.count
        records = space.records(np.arange(start, stop)) if whole is None else whole[start:stop]
        done = 0
        while done < len(records):
            done += net.assign(records[done:], labels[start + done : stop], SLICE)
            space.runner.poll()
            if told is not None:
                told(start + done)
        centers.append(start + founders(labels[start:stop], known))
    return Cells(np.concatenate(centers), labels)
