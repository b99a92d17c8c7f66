"""Finding exact copies among wide rows without measuring every pair."""

import numpy as np

from divmax._common.arrays import Array, Indices
from divmax._spaces import Space


def label_copies(space: Space) -> Indices | None:
    """For each point, the first with the same prepared record; or None in the rare case that two hashes collide."""
    factors = np.random.default_rng(0).integers(2**63, size=space.kernel.width, dtype=np.uint64) * 2 + 1
    hashes, collisions = np.empty(space.n, np.uint64), list[bool]()

    def words(records: Array) -> Array:
        prepared = space.kernel.prepared(records)
        if records.dtype.kind == "f":
            prepared += 0.0  # which makes -0 and 0 the same
        return prepared.view(np.uint64)

    def digest(records: Array, rows: slice) -> None:
        mixed = words(records)
        mixed ^= mixed >> np.uint64(32)  # round numbers differ only in their high bits
        mixed *= factors
        mixed ^= mixed >> np.uint64(29)
        hashes[rows] = mixed.sum(axis=1)

    def compare(records: Array, rows: slice) -> None:
        copies = np.flatnonzero(labels[rows] != rows.start + np.arange(len(records)))
        collisions.append((words(records[copies]) != words(space.records(labels[rows][copies]))).any())

    space.each_block(digest, 16)
    _, first, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    labels = first[kinds]
    space.each_block(compare, 16)
    return None if any(collisions) else labels
