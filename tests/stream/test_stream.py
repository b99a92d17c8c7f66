"""`Coreset` and `select_stream`: every claim must hold for all rows seen, not only for those kept."""

import copy
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from reference import OBJECTIVES, SUMS, all_sets, assert_true, instance, matrix_of, optimum, value_of, values_of

import divmax
from divmax._objectives import read_objective
from divmax._stream.answer import Answer
from divmax._stream.reader import Reader, blocks_of
from divmax._stream.summary import Settings, Summary

lenient = pytest.mark.filterwarnings("ignore::divmax.GapWarning")


def row_instances(count, sizes):
    for seed in range(count):
        X, options, _ = instance(seed, sizes)
        del options["q"]
        if options["metric"] not in ("precomputed", "seuclidean", "mahalanobis", "gower"):
            yield np.random.default_rng(seed), X, options, matrix_of(X, **options)


def split(rng, X, count=4):
    return np.split(X, np.sort(rng.integers(len(X) + 1, size=count)))


def filled(chunks, k, **options):
    coreset = divmax.Coreset(k, **options)
    for chunk in chunks:
        coreset.update(chunk)
    return coreset


def assert_true_of(result, X, k, best, objective="clique", eps=None, **options):
    assert (result.points == X[result.indices]).all()
    assert_true(result, k, value_of(matrix_of(X[result.indices], **options), objective=objective), best, eps)


@lenient
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_against_brute_force_with_little_memory(objective):
    for rng, X, options, D in row_instances(36, (16, 25)):
        k = int(rng.integers(2, 5))
        settings, best = options | {"max_points": k * int(rng.integers(2, 6))}, optimum(D, k, objective)
        first, *others = (filled([chunk], k, **settings) for chunk in split(rng, X, 2))
        for other in others:
            first.merge(other)
        results = [divmax.select_stream(split(rng, X), k, objective=objective, passes=p, **settings) for p in (1, 2)]
        for result in (*results, first.select(objective)):
            assert_true_of(result, X, k, best, objective, **options)


@pytest.mark.parametrize("passes", [1, 2])
def test_eps_is_reached_against_brute_force(passes):
    for rng, X, options, D in row_instances(20, (75, 90)):
        k, objective, eps = int(rng.integers(2, 4)), rng.choice(SUMS), rng.choice([0, 0.3, 0.9])
        result = divmax.select_stream(split(rng, X), k, objective=objective, passes=passes, eps=eps, **options)
        assert_true_of(result, X, k, optimum(D, k, objective), objective, eps, **options)


def test_the_cells_cover_all_rows():
    """What every bound rests on: the rows, k at most of each cell, can be matched to stand-ins within reach."""
    for rng, X, options, _ in row_instances(30, (300, 400)):
        settings = options | {"eps": 0.8, "max_points": [40, 4000][rng.integers(2)]}
        coreset, *others = (filled(split(rng, part), 4, **settings) for part in split(rng, X, 3))
        for other in others:
            coreset.merge(other)
        summary = coreset._state[1]
        points, radii = summary.stand_ins()
        D = matrix_of(X, **options)
        D = {"cosine": np.sqrt(2 * D), "sqeuclidean": np.sqrt(D)}.get(options["metric"], D)
        within = D[:, points.indices] <= radii + 1e-9 * D.max()
        assert summary.counts.sum() == len(X)
        assert len(points) <= settings["max_points"]
        for center in rng.integers(len(X), size=30):
            neighbours = scipy.sparse.csr_array(within[np.argsort(D[center])[:4]])
            assert (scipy.sparse.csgraph.maximum_bipartite_matching(neighbours, "column") >= 0).all()


@pytest.mark.parametrize("passes", [1, 2])
@pytest.mark.parametrize("order", ["square", "outwards", "equal first", "outlier last", "few places"])
def test_hard_orders(order, passes):
    rng = np.random.default_rng(0)
    X = rng.random((60_000, 2)) - 0.5
    X = {
        "square": X,
        "outwards": X[np.argsort(np.hypot(*X.T))] * np.geomspace(1e-9, 1, len(X))[:, None],
        "equal first": np.r_[np.zeros((5000, 2)), X],
        "outlier last": np.r_[X, [[1e6, 0]]],
        "few places": X[rng.integers(3, size=len(X))],
    }[order]
    for objective in SUMS:
        result = divmax.select_stream(np.array_split(X, 7), 12, objective=objective, passes=passes, eps=0.2)
        assert_true_of(result, X, 12, divmax.select(X, 12, objective=objective).value, objective, 0.2)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_high_dimension(metric):
    X = np.random.default_rng(1).standard_normal((6000, 96), np.float32) + 0.3
    best, settings = divmax.select(X, 20, metric=metric), {"metric": metric, "max_points": 2000}
    twice = divmax.select_stream(np.array_split(X, 9), 20, passes=2, **settings)
    with pytest.warns(divmax.GapWarning, match="max_points=2000"):
        once = divmax.select_stream(np.array_split(X, 9), 20, eps=0.01, **settings)
    for result, gap in ((twice, best.gap + 0.005), (once, 0.15)):
        assert_true_of(result, X, 20, best.value, eps=gap, metric=metric)
        assert result.value >= 0.99 * best.value


@lenient
def test_merging_crowded_core_sets():
    X = np.random.default_rng(2).standard_normal((3000, 40))
    X[1500:] += 1
    first, *others = (filled([part], 10, max_points=500) for part in np.split(X, [5, 1500, 2990]))
    for other in others:
        first.merge(pickle.loads(pickle.dumps(other)))
    result, best = first.select(), divmax.select(X, 10).value
    assert_true_of(result, X, 10, best)
    assert result.value >= 0.99 * best


def test_memory_does_not_grow():
    rng, coreset, sizes = np.random.default_rng(3), divmax.Coreset(5, eps=0.3), []
    for _ in range(40):
        coreset.merge(filled([rng.random((5000, 2))], 5, eps=0.3))
        coreset.update(rng.random((20_000, 2)))
        sizes.append(len(pickle.dumps(coreset)))
    assert max(sizes) < 3 * sizes[3]
    assert coreset.select().gap <= 0.3


def test_chunks_of_any_form_in_a_reused_buffer():
    X = np.random.default_rng(4).integers(100, size=(3000, 2))
    coreset, buffer = divmax.Coreset(6), np.empty((500, 2))
    for chunk in ([], X[:500].tolist(), X[:0], pd.DataFrame(X[500:1000]), np.asfortranarray(X[1000:1500], ">f2")):
        coreset.update(chunk)
    for buffer[:] in X[1500:].reshape(3, 500, 2):
        coreset.update(buffer)
    buffer[:] = np.nan
    assert_true_of(coreset.select(), X, 6, divmax.select(X, 6).value, eps=0.1)
    assert filled([X.astype(np.uint8)], 6).select().points.dtype == np.uint8
    assert filled([[0, 1], [5]], 2).select().points.tolist() == [[0], [5]]


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        (np.r_[np.full((70_000, 2), 9.0), [[0, np.nan]]], "row 70500"),
        (np.ones((3, 3)), "3 columns"),
        ([1.0, 2.0], r"\[point\]"),
        ([[1e200, 0]], "overflow"),
        ([["a", "b"]], "text"),
        (scipy.sparse.eye_array(2), "dense"),
        (pd.DataFrame({"y": [1], "x": [2]}), "reorder"),
    ],
)
def test_a_refused_chunk_leaves_no_trace(chunk, message):
    coreset = filled([pd.DataFrame(np.random.default_rng(5).random((500, 2)), columns=["x", "y"])], 4)
    before = pickle.dumps(coreset)
    with pytest.raises((ValueError, TypeError), match=message):
        coreset.update(chunk)
    assert pickle.dumps(coreset) == before


def test_an_interrupted_update_leaves_no_trace(monkeypatch):
    X = np.random.default_rng(6).standard_normal((9000, 2))
    coreset = filled([X[:500]], 4)
    before = pickle.dumps(coreset)

    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Summary, "_scale", interrupt)
        with pytest.raises(KeyboardInterrupt):
            coreset.update(100 * X)
    assert pickle.dumps(coreset) == before
    coreset.update(X[500:])
    assert_true_of(coreset.select(), X, 4, divmax.select(X, 4).value, eps=0.1)


def test_copies_and_merged_core_sets_are_independent():
    X = np.random.default_rng(7).random((2000, 2))
    original, empty = filled([X], 4), divmax.Coreset(4)
    before = pickle.dumps(original)
    empty.merge(original)
    for twin in (empty, copy.copy(original), pickle.loads(before)):
        twin.update(X + 5)
        twin.merge(original)
        assert "of 6000 rows" in repr(twin)
    assert pickle.dumps(original) == before


def test_refused_merges():
    coreset = filled([np.eye(3, dtype=bool)], 2, metric="hamming")
    for other, message in (
        (coreset, "itself"),
        (np.eye(3), "only a Coreset"),
        (divmax.Coreset(3, metric="hamming"), "k=3"),
        (divmax.Coreset(2), "metric="),
        (filled([np.eye(4, dtype=bool)], 2, metric="hamming"), "4 columns"),
        (filled([np.eye(3)], 2, metric="hamming"), "booleans"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            coreset.merge(other)
    with pytest.raises(ValueError, match="booleans"):
        coreset.update([[0, 1, 2]])
    with pytest.raises(ValueError, match="overflow"):
        filled([[1e200]], 2).merge(filled([[-1e200]], 2))


def test_underflow_is_judged_on_all_rows():
    coreset = filled([np.arange(300) * 1e-200], 2)
    with pytest.raises(ValueError, match="underflow"):
        coreset.select()
    coreset.update([1.0])
    assert coreset.select().value == 1


@pytest.mark.parametrize("passes", [1, 2])
def test_few_rows(passes):
    X = np.arange(400.0).reshape(200, 2)
    for rows, k in ((X, 0), (X, 1), (X[:3], 3), (X, 200), (np.ones((500, 2)), 4)):
        result = divmax.select_stream([rows], k, passes=passes, eps=0)
        assert (len(set(result.indices)), len(result.points), result.status) == (k, k, "optimal")
    assert divmax.select_stream([], 0, passes=passes).value == 0
    with pytest.raises(ValueError, match="k=3 points from n=2"):
        divmax.select_stream([X[:2]], 3, passes=passes)


@pytest.mark.parametrize("objective", SUMS)
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
def test_two_passes_drop_only_copies_that_no_optimum_needs(objective, metric):
    dropped = 0
    for seed in range(25):
        rng, k = np.random.default_rng(seed), 2 + seed % 3
        X = rng.standard_normal((7, 2))[rng.integers(7, size=80)] + 0.05 * rng.standard_normal((80, 2))
        reader, rows = Reader(metric, None).read(X)
        block = next(blocks_of(rows, 0))
        summary = Summary(reader.geometry, Settings(k, 0.9, 40), 1, block)
        summary.add(block)
        answer, optima = Answer(summary, read_objective(objective), 60), []
        for points, radii in (summary.stand_ins(), (answer.points, answer.radii)):
            D = matrix_of(points.rows, metric)
            widened = (D + radii + radii[:, None]) * (1 - np.eye(len(D)))
            optima.append([optimum(widened, k, "clique")] * answer.scored)
            if objective != "clique" or not answer.scored:
                optima[-1].append(optimum(D, k, objective))
        assert optima[1] == pytest.approx(optima[0], rel=1e-12)
        dropped += len(summary.stand_ins()[0]) - len(answer.points)
    assert dropped


def test_two_passes_do_not_copy_each_centre_k_times(monkeypatch):
    sizes, stand_ins = [], Summary.stand_ins

    def noted(summary, *arguments):
        points, radii = stand_ins(summary, *arguments)
        sizes.append(len(points) / len(summary.counts))
        return points, radii

    monkeypatch.setattr(Summary, "stand_ins", noted)
    X = np.random.default_rng(10).random((200_000, 2))
    result = divmax.select_stream([X], 100, passes=2)
    assert_true_of(result, X, 100, divmax.select(X, 100).value, eps=0.1)
    assert max(sizes) < 5


def test_two_passes_need_the_same_rows_again():
    X = np.random.default_rng(8).random((900, 2))
    readings = iter([np.array_split(X, 3), np.array_split(X, 7)])
    assert divmax.select_stream(lambda: next(readings), 4, passes=2).gap <= 0.1
    nudged = X.copy()
    nudged[450, 0] += 1e-12
    for again in ([], [X[:-1]], [X, X], [X[::-1]], [nudged], [X.reshape(600, 3)]):
        with pytest.raises(ValueError, match="source changed"):
            divmax.select_stream(iter([[X], again]).__next__, 4, passes=2)
    with pytest.raises(TypeError, match="iterator"):
        divmax.select_stream(iter([X]), 4, passes=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chunks": np.eye(3)}, "one table"),
        ({"chunks": pd.DataFrame(np.eye(3))}, "one table"),
        ({"chunks": "rows.npy"}, "iterable of arrays"),
        ({"passes": 3}, "1 or 2"),
        ({"eps": 1}, "below 1"),
        ({"eps": None}, "eps must be a number"),
        ({"max_points": 3}, "at least 4"),
        ({"metric": "precomputed"}, "named metric"),
        ({"objective": "tree"}, "unknown objective"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        divmax.select_stream(**{"chunks": [np.eye(3)], "k": 2} | options)


@pytest.mark.parametrize(
    ("dtype", "order"), [("f8", "C"), ("f8", "F"), (">f4", "C"), ("f2", "C"), ("i8", "F"), ("u1", "C")]
)
def test_a_memory_map_is_not_copied(dtype, order, tmp_path):
    X = np.random.default_rng(9).integers(256, size=(300_000, 24), dtype=np.uint8)
    np.save(tmp_path / "X.npy", np.asarray(X, dtype, order))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    result = divmax.select(mapped, 20, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * X.size / 2  # half of a float32 copy
    assert_true(result, 20, value_of(matrix_of(X[result.indices])), divmax.select(X, 20).value, 0.02)


@lenient
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("passes", [1, 2])
def test_included_rows_against_brute_force(objective, passes):
    for rng, X, options, D in row_instances(40, (14, 22)):
        k = int(rng.integers(2, 5))
        include, sets = rng.permutation(len(X))[: rng.integers(1, k + 1)], all_sets(len(X), k)
        best = values_of(D, sets[np.isin(sets, include).sum(axis=1) == len(include)], objective).max()
        settings = options | {"max_points": k * int(rng.integers(2, 30)), "passes": passes, "include": include}
        result = divmax.select_stream(split(rng, X), k, objective=objective, **settings)
        assert set(include) <= set(result.indices)
        assert_true_of(result, X, k, best, objective, **options)


@pytest.mark.parametrize(
    ("include", "message"), [([9], "from 0 to 3"), ([1, 1], "more than once"), ([0, 1, 2], "raise k")]
)
def test_bad_included_rows(include, message):
    with pytest.raises(ValueError, match=message):
        divmax.select_stream([[0, 1], [2, 3]], 2, include=include)
