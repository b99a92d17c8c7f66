"""`farthest_points` with `groups` and `ratio`, against a loop over the groups."""

import dask.array
import numpy as np
import pandas as pd
import pytest
from reference import matrix_of

import divmax

RNG = np.random.default_rng(0)
GROUPS = RNG.permutation(np.repeat([7, -2, 70_000, 3, 5], [900, 1, 30, 12, 450]))


def looped(X, size_of, start=(), **options):
    walks = []
    for label in dict.fromkeys(GROUPS.tolist()):
        own = np.flatnonzero(label == GROUPS)
        if (size := size_of(label, len(own))) != 0:
            first = [own.tolist().index(point) for point in start if GROUPS[point] == label]
            walks.append((own, divmax.farthest_points(X[own], size, start=first or 0, **options)))
    indices = np.concatenate([own[walk.indices] for own, walk in walks])
    return indices.tolist(), np.concatenate([w.distances for _, w in walks]).tolist(), max(w.radius for _, w in walks)


def fields(walk):
    return walk.indices.tolist(), walk.distances.tolist(), walk.radius


@pytest.mark.parametrize("width", [3, 40])
@pytest.mark.parametrize(
    ("budget", "size_of"),
    [
        ({"k": 20}, lambda label, n: min(20, n)),
        ({"ratio": 0.1}, lambda label, n: -(-n // 10)),
        ({"k": {5: 9, 3: 50, 7: 0}}, lambda label, n: {5: 9, 3: 12}.get(label, 0)),
    ],
)
def test_each_group_is_sampled_by_itself(width, budget, size_of, monkeypatch):
    monkeypatch.setattr("divmax._common.parallel.WORK_PER_THREAD", 1)
    monkeypatch.setattr("divmax._spaces.space.COPY_BYTES", 100 * 8 * width)
    X, start = RNG.random((len(GROUPS), width)), np.flatnonzero(GROUPS == 5)[[9, 4, 200]]
    for form in (X, dask.array.from_array(X, (500, -1))):
        walk = divmax.farthest_points(form, groups=GROUPS, start=start, workers=3, **budget)
        assert fields(walk) == looped(X, size_of, start)


def test_a_radius_applies_to_each_group():
    X = RNG.random((len(GROUPS), 2))
    assert fields(divmax.farthest_points(X, groups=GROUPS, radius=0.2)) == looped(X, lambda *_: None, radius=0.2)


def test_matrices_functions_and_any_labels():
    X = RNG.random((len(GROUPS), 2))
    D, expected = matrix_of(X), divmax.farthest_points(X, 6, groups=GROUPS).indices.tolist()
    with_gaps = np.where(GROUPS == 7, np.nan, GROUPS)
    for labels in (GROUPS.astype(str), with_gaps, with_gaps.tolist(), pd.Categorical(GROUPS), GROUPS.astype("M8[D]")):
        assert divmax.farthest_points(D, 6, groups=labels, metric="precomputed").indices.tolist() == expected
    walk = divmax.farthest_points(range(len(X)), 6, groups=GROUPS, metric=lambda a, b: D[a, b])
    assert walk.indices.tolist() == expected


def test_counts_may_be_a_series():
    walk = divmax.farthest_points([0, 1, 4, 9], pd.Series({"b": 1, "a": 2}), groups=list("aaab"))
    assert walk.indices.tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    ("ratio", "n", "k"),
    [(0.1, 30, 3), (np.float32(0.1), 30, 3), (5 / 6, 6, 5), (1e-9, 5, 1), (1, 4, 4)],
)
def test_a_ratio_is_rounded_up(ratio, n, k):
    assert len(divmax.farthest_points(np.arange(n), ratio=ratio).indices) == k
    assert divmax.farthest_points(RNG.random((2, n, 3)), ratio=ratio).indices.shape == (2, k)


def test_no_picks():
    for k in (0, {}):
        assert fields(divmax.farthest_points([1, 2], k, groups=[0, 1])) == ([], [], np.inf)
    assert fields(divmax.farthest_points(np.empty((0, 2)), 3, groups=[])) == ([], [], 0)


def test_a_function_gets_the_pick_first():
    D, firsts = matrix_of(RNG.random((500, 3))), set()
    walk = divmax.farthest_points(range(500), 30, start=[0, 9, 4], metric=lambda a, b: firsts.add(a) or D[a, b])
    assert len(firsts - set(walk.indices)) <= 1  # the point that gives the radius


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"k": 1, "ratio": 0.5}, ValueError, "one of them"),
        ({"ratio": 0}, ValueError, "above 0"),
        ({"ratio": 10}, ValueError, "at most 1"),
        ({"k": 0.5}, TypeError, "ratio=0.5"),
        ({"k": {"a": 1}}, TypeError, "needs groups"),
        ({"k": {"a": 1, "c": 0}, "groups": list("aab")}, ValueError, "label 'c'"),
        ({"k": {"a": -1}, "groups": list("aab")}, ValueError, "at least 0"),
        ({"k": 1, "groups": list("ab")}, ValueError, "each of the 3"),
        ({"k": 1, "groups": list("aab"), "start": [1, 0]}, ValueError, "raise k"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        divmax.farthest_points(np.eye(3), **options)


def test_progress_counts_groups():
    seen = []
    divmax.farthest_points(np.arange(len(GROUPS)), 3, groups=GROUPS, progress=lambda *state: seen.append(state))
    assert (seen, seen[-1]) == (sorted(seen), (5, 5))


def test_ctrl_c_stops_every_thread(interrupted):
    clouds = RNG.standard_normal((2, 200_000, 40), np.float32)
    with interrupted():
        divmax.farthest_points(clouds, ratio=1, workers=2)


def test_a_mapping_as_groups_gets_a_warning():
    with pytest.warns(divmax.InputWarning, match="keys of groups"):
        divmax.farthest_points(np.eye(2), 1, groups={0: "a", 1: "a"})
