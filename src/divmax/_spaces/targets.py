"""Lists of targets to measure a space's points against, with the integer screen where that pays."""

import numpy as np

from divmax._common.arrays import Array
from divmax._core.filter.screen import MOST_COLUMNS, Targets
from divmax._spaces.space import Space

FEWEST_COLUMNS = 32  # narrower rows are measured about as quickly as they are screened
FEWEST_ENTRIES = 1 << 14
SAMPLE = 15


def pays_to_screen(space: Space) -> bool:
    kernel = space.kernel
    wide = FEWEST_COLUMNS <= kernel.width <= MOST_COLUMNS
    return kernel.radial and kernel.tiled and wide and space.n * kernel.width >= FEWEST_ENTRIES


def targets_in(space: Space, records: Array) -> Targets:
    """A list that starts with `records`. Its screen is centred on a median, which no outlier can drag away."""
    if not pays_to_screen(space):
        return Targets(space.kernel, records)
    sample = space.kernel.prepared(space.records(space.source.sample(SAMPLE)))
    return Targets(space.kernel, records, np.sort(sample, axis=0)[len(sample) // 2])
