"""What the pictures hold, read back from their artists."""

import itertools
import subprocess
import sys

import dask.array
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from reference import matrix_of, value_of
from scipy.spatial.distance import pdist

import divmax
from divmax import plot


@pytest.fixture
def ax():
    return Figure().subplots()


def cloud(n, d=2):
    return np.random.default_rng(0).standard_normal((n, d))


def joined(ax):
    """The pairs of markers that lines join."""
    *_, lines, markers = ax.collections
    position = {tuple(xy): i for i, xy in enumerate(markers.get_offsets().tolist())}
    return [sorted(position[tuple(end)] for end in line.tolist()) for line in lines.get_segments()]


@pytest.mark.parametrize("objective", ["clique", "star", "bipartition"])
@pytest.mark.parametrize(("d", "k", "options"), [(2, 6, {}), (7, 7, {"metric": "cityblock", "q": 2}), (1, 4, {})])
def test_the_lines_add_up_to_the_objective(ax, objective, d, k, options):
    X = cloud(80, d)
    result = divmax.select(X, k, objective=objective, **options)
    assert plot.selection(X, result, objective=objective, ax=ax, **options) is ax
    D = matrix_of(X[result.indices], **options)
    assert sum(D[i, j] for i, j in joined(ax)) == pytest.approx(value_of(D, objective=objective))


def test_the_edge_joins_each_member_to_its_nearest(ax):
    X = cloud(9)
    D = matrix_of(X) + np.diag(np.full(9, np.inf))
    pairs = joined(plot.selection(X, range(9), objective="edge", ax=ax))
    assert sorted(pairs) == sorted(sorted([i, j]) for i, j in enumerate(D.argmin(axis=1).tolist()))


def test_a_large_clique_is_thinned_to_distinct_pairs(ax):
    pairs = joined(plot.selection(cloud(300), range(200), ax=ax))
    assert len(pairs) == len(set(map(tuple, pairs))) == 3000
    assert set(map(tuple, pairs)) <= set(itertools.combinations(range(200), 2))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_a_tilted_plane_is_projected_without_distortion(ax, form):
    flat = cloud(100) * [3, 1]
    X = flat @ np.linalg.qr(cloud(30))[0].T + 50
    xy = plot.selection(form(X), [0, 1], ax=ax).collections[0].get_offsets()
    assert pdist(xy) == pytest.approx(pdist(flat))
    assert xy[:, 0].std() > xy[:, 1].std()


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, scipy.sparse.csr_matrix])
@pytest.mark.parametrize("d", [2, 5])
def test_cosine_ignores_lengths(form, d):
    X = cloud(50, d)
    plain, scaled = (
        plot.selection(form(Y), [0], metric="cosine", ax=Figure().subplots()).collections[0].get_offsets().data
        for Y in (X, X * np.arange(1, 51)[:, None])
    )
    assert plain == pytest.approx(scaled)


def test_haversine_draws_a_map(ax):
    plot.selection(np.radians([[10, 100], [-40, 20]]), [0, 1], metric="haversine", ax=ax)
    assert ax.collections[-1].get_offsets().data == pytest.approx(np.array([[100, 10], [20, -40]]))


def test_a_frame_names_the_axes(ax):
    plot.selection(pd.DataFrame(cloud(9), columns=["age", "income"]), [2, 3], ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("age", "income")


def test_many_points_become_an_image_that_keeps_a_lone_one(ax):
    X = np.random.default_rng(0).random((50_000, 2))
    X[777] = (5, 3)
    opacity = plot.selection(X, [0, 1], ax=ax).images[0].get_array()[..., 3]
    assert opacity[-1, -1] > 0.2
    assert opacity[-1, 0] == opacity[0, -1] == 0
    assert ax.get_xlim()[1] > 5
    assert sum(len(artist.get_offsets()) for artist in ax.collections) < 10


@pytest.mark.parametrize(
    "X", [np.ones((30_000, 2)), np.ones((5, 4)), [[1, 2]], cloud(30_000) * [1, 0], cloud(30_000, 1)]
)
@pytest.mark.parametrize("chosen", [[], [0]])
def test_degenerate_pictures_render(ax, tmp_path, X, chosen):
    plot.selection(X, chosen, objective="star", ax=ax)
    plot.cells(X, divmax.cells(X, 1), ax=ax)
    ax.figure.savefig(tmp_path / "picture.png", dpi=20)
    assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()


def test_a_cell_has_one_colour_and_the_nearest_cell_another(ax):
    X = cloud(1500)
    cells = divmax.cells(X, 0.6)
    points, centres = plot.cells(X, cells, ax=ax).collections
    colours = points.get_facecolors()
    assert np.array_equal(centres.get_offsets(), X[cells.centers])
    assert np.array_equal(colours, colours[cells.centers[cells.labels]])
    nearest = np.argsort(matrix_of(X[cells.centers]))[:, 1]
    assert (colours[cells.centers] != colours[cells.centers[nearest]]).any(axis=1).all()


def test_many_points_in_cells_become_an_image(ax):
    X = np.random.default_rng(0).random((60_000, 2))
    X[::2] += 4
    image = plot.cells(X, divmax.cells(X, 2), ax=ax).images[0].get_array()
    assert image[5, 5, 3] == image[-5, -5, 3] == 1
    assert image[5, -5, 3] == 0
    assert (image[5, 5] != image[-5, -5]).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax: plot.selection(cloud(5), [5], ax=ax), "positions run from 0 to 4"),
        (lambda ax: plot.selection(cloud(5), [0], objective="tree", ax=ax), "unknown objective"),
        (lambda ax: plot.selection(np.zeros((3, 3)), [0], metric="precomputed", ax=ax), "no coordinates"),
        (lambda ax: plot.selection([[0, 1], [np.nan, 1]], [0], ax=ax), "row 1"),
        (lambda ax: plot.selection(np.empty((0, 2)), [], ax=ax), "no points"),
        (lambda ax: plot.selection(dask.array.ones((4, 2)), [0], ax=ax), "X.compute"),
        (lambda ax: plot.cells(cloud(5), divmax.cells(cloud(6), 1), ax=ax), "6 points but X has 5"),
        (lambda ax: plot.cells(cloud(5), 0.5, ax=ax), "result of divmax.cells"),
    ],
)
def test_bad_input_is_refused_before_anything_is_drawn(ax, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(ax)
    assert not ax.collections


def test_without_ax_a_figure_is_made():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = plot.selection(cloud(5), [0, 1])
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_without_matplotlib_only_plot_fails():
    code = "import sys; sys.modules['matplotlib'] = None; import divmax; print(divmax.diversity([0, 2])); divmax.plot"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert run.stdout == "2.0\n"
    assert "ImportError: divmax.plot needs matplotlib" in run.stderr


def test_a_thinning_has_discs_and_no_lines(ax):
    X = cloud(3000)
    result = divmax.thin(X, 0.1, method="greedy")
    plot.selection(X, result, radius=0.1, ax=ax)
    _, lines, discs, markers = ax.collections
    assert not lines.get_segments()
    assert discs.get_offsets().tolist() == markers.get_offsets().tolist() == X[result.indices].tolist()
    assert np.allclose([discs.get_widths(), discs.get_heights()], 0.1)


def test_discs_widen_toward_the_poles_and_are_left_out_of_a_projection(ax):
    plot.selection(np.radians([[0, 0], [60, 20]]), [0, 1], radius=np.radians(2), metric="haversine", ax=ax)
    assert ax.collections[2].get_widths() == pytest.approx([2, 4])
    assert len(plot.selection(cloud(50, 3), [0, 1], radius=1, ax=Figure().subplots()).collections) == 3
    with pytest.raises(ValueError, match="radius"):
        plot.selection(cloud(50), [0, 1], radius=-1, ax=ax)
