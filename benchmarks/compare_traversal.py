"""The part of compare.py that sets `farthest_points` beside the fastest peer for each kind of input."""

import argparse
from functools import partial

import _pickers as pickers
import numpy as np
from _inputs import TRAVERSALS
from _report import duration, figure, row, table, timed

import divmax


def fpsample_seconds(X: np.ndarray, k: int) -> float:
    """Its bucketed variant at the best height of its tree, cloud after cloud."""
    from fpsample import bucket_fps_kdline_sampling as sample

    clouds, middle = X.reshape(-1, *X.shape[-2:]), int(np.log2(X.shape[-2] * k) / 4)
    heights = range(max(middle - 2, 1), middle + 4)
    return min(timed(lambda h=h: [sample(cloud, k, h, 0) for cloud in clouds], 0.3)[1] for h in heights)


def rdkit_seconds(X: np.ndarray, k: int) -> float:
    """Making its bit vectors is not timed."""
    from rdkit.DataStructs import CreateFromBinaryText
    from rdkit.SimDivFilters import MaxMinPicker

    vectors = [CreateFromBinaryText(bits.tobytes()) for bits in np.packbits(X, axis=1)]
    return timed(lambda: MaxMinPicker().LazyBitVectorPick(vectors, len(X), k, [0]))[1]


def skmatter_seconds(X: np.ndarray, k: int) -> float:
    from skmatter.sample_selection import FPS

    return timed(lambda: FPS(n_to_select=k).fit(X))[1]


def mundig_seconds(X: np.ndarray, k: int) -> float:
    from lightly_mundig import Selection

    def select() -> list[int]:
        selection = Selection()
        selection.add_diversifying_strategy(X, 1.0)
        return selection.run_selection([0], len(X), k)

    return timed(select)[1]


def k_center_seconds(X: np.ndarray, k: int) -> float:
    from k_center import KCenter

    return timed(lambda: KCenter(n_clusters=k, random_state=None).fit(X))[1]


def compare_traversals(options: argparse.Namespace) -> None:
    table("`farthest_points` against its peers.", "Input", "Shape", "k", "divmax", "Peer", "Speed-up")
    for name, (make, metric, k) in TRAVERSALS.items():
        try:
            X = make()[: options.max_n]
        except NotImplementedError:
            continue
        peers = {"numpy": lambda X, k, metric=metric: timed(partial(pickers.numpy_traversal, X, k, metric))[1]}
        if X.shape[-1] == 3:
            peers = {"fpsample": fpsample_seconds}
        elif metric == "jaccard":
            peers = {"rdkit": rdkit_seconds}
        elif metric == "euclidean":
            peers |= {"skmatter": skmatter_seconds, "lightly_mundig": mundig_seconds, "k_center": k_center_seconds}
        mine, shape = (
            timed(partial(divmax.farthest_points, X, k, metric=metric))[1],
            " × ".join(map("{:,}".format, X.shape)),
        )
        for peer, seconds in peers.items():
            if pickers.installed(peer) and peer not in options.without:
                row(name, shape, f"{k:,}", duration(mine), peer, f"{figure(seconds(X, k) / mine)}×")
