"""Pictures of a selection and of a cell decomposition. Needs matplotlib."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from divmax._common.arrays import Array, Floats, Indices, spaced
from divmax._common.blas import one_blas_thread
from divmax._input.arguments import number
from divmax._input.constraints import read_indices
from divmax._input.containers import opened
from divmax._input.frames import column_names
from divmax._input.mixed import read_mixed
from divmax._input.sparse import Csr, is_sparse
from divmax._input.tables import is_lazy_array, read_table
from divmax._objectives import read_objective
from divmax._objectives.objective import Objective
from divmax._results import Cells, Selection
from divmax._spaces import Space, make_space
from divmax._spaces.metrics import read_metric

try:
    from matplotlib.axes import Axes
    from matplotlib.collections import EllipseCollection, LineCollection
    from matplotlib.colors import to_rgba_array
except ImportError as error:
    raise ImportError("divmax.plot needs matplotlib; install it, or divmax with its 'plot' extra") from error

__all__ = ["cells", "selection"]

_MOST_MARKERS = 20_000  # more points than this are drawn as one image
_MOST_EDGES = 3000
_PIXELS = 280  # along the longer side of that image
_BLUE, _ORANGE, _INK = "#1f6fb4", "#e2661a", "#30343a"
_PASTELS = ("#8fbfe3", "#f7b777", "#9bd49a", "#ee9c9c", "#c3aedd", "#e8d877", "#86d3cd", "#d3b39c", "#f2b5dc")


def selection(
    X: Any,
    chosen: Any,
    *,
    objective: str = "clique",
    metric: str | Callable[[Any, Any], float] = "euclidean",
    p: float | None = None,
    q: float = 1.0,
    radius: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the chosen points over the data, joined by the distances that the objective counts.

    Parameters
    ----------
    X : array-like, sparse matrix or data frame
        One point per row. More than two columns are projected on their first two principal components.
    chosen : Selection or sequence of int
        A result of `select` or `thin` on `X`, or positions in `X`.
    objective, metric, p, q
        As given to `select`. They decide which pair, star or cut is the lightest, before any projection.
    radius : float, optional
        As given to `thin`. No lines are then drawn; in the Euclidean plane and on a map, each kept point gets
        a disc of this diameter.
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib Axes
    """
    goal = read_objective(objective)
    metric = read_metric(metric, p)[0]
    rows = _read(X, metric)
    indices = read_indices("chosen", chosen.indices if isinstance(chosen, Selection) else chosen, rows.shape[0])
    view = _view(rows, metric, column_names(opened(X)))
    if radius is None:
        marked, edges = _structure(make_space(rows if callable(metric) else X, metric, p, q, 1).subset(indices), goal)
    else:
        radius = number("radius", radius, 0, finite=False)
        marked, edges = np.zeros(len(indices), bool), np.empty((0, 2), np.int64)
    ax = view.frame(ax)

    if len(view.xy) <= _MOST_MARKERS:
        _scatter(ax, view.xy, _marker_area(len(view.xy)), color="#b4b9c0")
    else:
        pixels, shape = view.pixels()
        counts = np.bincount(pixels, minlength=shape[0] * shape[1]).reshape(shape)
        # A lone point must show, since it is the kind that gets picked.
        opacity = np.where(counts, 0.33 + 0.37 * np.log(np.maximum(counts, 1)) / np.log(counts.max() + 1), 0)
        view.show(ax, np.dstack([np.full((*shape, 3), (0.38, 0.41, 0.46)), opacity]))

    ends, crowding = view.xy[indices], max(len(edges), 1) ** -0.5
    width, opacity = np.clip(6 * crowding, 0.4, 1.4), np.clip(4 * crowding, 0.06, 0.85)
    ax.add_collection(LineCollection(list(ends[edges]), colors=_BLUE, linewidths=width, alpha=opacity, zorder=2))
    area, outline = float(np.clip(1500 / max(len(indices), 1), 10, 55)), 0.7
    if radius is not None:
        if rows.shape[1] == 2 and len(ends) <= _MOST_MARKERS:
            _draw_discs(ax, ends, radius, metric)
        if len(ends) > 500:  # large markers would hide the data
            area, outline = max(5000 / len(ends), 0.3), 0
    colours = to_rgba_array([_BLUE, _ORANGE])[marked.astype(int)]
    _scatter(ax, ends, area, color=colours, edgecolors="white", linewidths=outline, zorder=3)
    return ax


def _draw_discs(ax: Axes, centres: Floats, diameter: float, metric: Any) -> None:
    """Only where a ball of the metric is a disc in the picture, or on a map nearly an ellipse."""
    if metric == "euclidean" and diameter < np.inf:
        widths = heights = np.full(len(centres), diameter)
    elif metric == "haversine" and diameter <= 0.2:
        heights = np.full(len(centres), np.degrees(diameter))
        widths = np.minimum(heights / np.cos(np.radians(centres[:, 1])).clip(1e-9), 360)
    else:
        return
    style: dict[str, Any] = {"facecolors": _BLUE, "alpha": 0.18, "linewidths": 0, "zorder": 2}
    discs = EllipseCollection(widths, heights, 0, units="xy", offsets=centres, offset_transform=ax.transData, **style)
    ax.add_collection(discs, autolim=False)


def cells(X: Any, decomposition: Cells, *, metric: Any = "euclidean", ax: Axes | None = None) -> Axes:
    """Draw each point in the colour of its cell, and mark the centres.

    Parameters
    ----------
    X, ax
        As in `selection`.
    decomposition : Cells
        The result of `divmax.cells` on `X`.
    metric : str or callable
        As given there. "haversine" draws a map, and "cosine" draws directions.

    Returns
    -------
    matplotlib Axes
    """
    if not isinstance(decomposition, Cells):
        raise TypeError(f"decomposition must be a result of divmax.cells, not {type(decomposition).__name__}")
    metric = read_metric(metric, None)[0]
    rows, labels = _read(X, metric), decomposition.labels
    if len(labels) != rows.shape[0]:
        raise ValueError(f"the cells hold {len(labels)} points but X has {rows.shape[0]}; pass the X they came from")
    view = _view(rows, metric, column_names(opened(X)))
    ax, centres = view.frame(ax), view.xy[decomposition.centers]
    colours = to_rgba_array(_PASTELS)[_colouring(centres if view.to_scale else centres * (1, 0))]
    if len(labels) <= _MOST_MARKERS:
        _scatter(ax, view.xy, 2 * _marker_area(len(labels)), color=colours[labels])
    else:
        pixels, shape = view.pixels()
        owners = np.full(shape[0] * shape[1], -1)
        owners[pixels] = labels
        view.show(ax, np.vstack([colours, np.zeros(4)])[owners.reshape(shape)])
    if len(centres) <= _MOST_MARKERS:
        _scatter(ax, centres, np.clip(1200 / len(centres), 0.5, 16), color=_INK, zorder=3)
    return ax


@dataclass
class _View:
    """The points in the plane of the picture."""

    xy: Floats
    names: tuple[str, str]
    to_scale: bool = True

    def __post_init__(self) -> None:
        self.low, self.high = (np.array([extreme(column) for column in self.xy.T]) for extreme in (np.min, np.max))
        spans = self.high - self.low
        self.to_scale &= bool(spans.max() <= 20 * spans.min())  # else the picture would be a sliver
        flat = spans == 0
        room = np.maximum(np.abs(self.low), 1) / 2
        self.low, self.high = self.low - flat * room, self.high + flat * room

    def frame(self, ax: Axes | None) -> Axes:
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        ax.set(xlabel=self.names[0], ylabel=self.names[1], aspect="equal" if self.to_scale else "auto")
        return ax

    def pixels(self) -> tuple[Indices, tuple[int, int]]:
        """Each point's position in a flattened image, and the image's height and width."""
        spans = self.high - self.low
        width, height = np.ceil(_PIXELS * (spans / spans.max() if self.to_scale else np.ones(2))).astype(int)
        column, row = (
            np.minimum(((self.xy[:, j] - self.low[j]) * (size / spans[j])).astype(np.int64), size - 1)
            for j, size in enumerate((width, height))
        )
        return row * width + column, (height, width)

    def show(self, ax: Axes, rgba: Floats) -> None:
        extent = (self.low[0], self.high[0], self.low[1], self.high[1])
        image = ax.imshow(rgba, origin="lower", extent=extent, aspect=ax.get_aspect())
        # Leave the usual margin, so that markers on the rim are not cut off.
        image.sticky_edges.x.clear()
        image.sticky_edges.y.clear()
        ax.autoscale()


def _read(X: Any, metric: Any) -> Any:
    """Dense or sparse rows of finite numbers."""
    if metric == "precomputed":
        raise ValueError("a distance matrix has no coordinates to draw; pass points, such as an embedding of it")
    if is_lazy_array(X):
        raise TypeError("a Dask array is not gathered for a picture; pass X.compute(), or a sample of it")
    if metric == "gower":
        rows = np.nan_to_num(read_mixed(X), nan=0.5)
    elif is_sparse(X):
        rows = X.tocsr()
    else:
        table = read_table(X, in_memory=True)
        rows = table.dense() if isinstance(table, Csr) else table.unpacked().rows[:]
    if not make_space(rows, metric if metric in ("cosine", "haversine") else "euclidean", None, 1, 1).n:
        raise ValueError("X has no points to draw")
    return rows


def _view(rows: Any, metric: Any, columns: list[Any] | None) -> _View:
    n, d = rows.shape
    if d > 2:
        return _View(_project(rows, metric == "cosine"), ("first principal component", "second principal component"))
    xy = np.asarray(rows.toarray() if hasattr(rows, "toarray") else rows, np.float64)
    names = [str(name) for name in (columns if columns and len(columns) == d else [""] * d)]
    if d == 1:
        return _View(np.column_stack([xy, np.arange(n)]), (names[0], "row"), to_scale=False)
    if metric == "haversine":
        return _View(np.degrees(xy[:, ::-1]), ("longitude", "latitude"))
    return _View(xy / np.hypot(*xy.T)[:, None] if metric == "cosine" else xy, (names[0], names[1]))


def _project(rows: Any, directions: bool) -> Floats:
    """The first two principal components, found on a sample by subspace iteration, which keeps sparse rows so."""
    n, d = rows.shape

    def block(part: slice | Indices) -> Any:
        points = rows[part].astype(np.float64)
        if not directions:
            return points
        if isinstance(points, np.ndarray):
            return points / np.linalg.norm(points, axis=1, keepdims=True)
        return points.multiply(1 / np.sqrt(np.asarray(points.power(2).sum(axis=1))).reshape(-1, 1)).tocsr()

    sample = block(spaced(n, 4000))
    mean = np.asarray(sample.mean(axis=0)).ravel()
    axes = np.random.default_rng(0).standard_normal((d, min(d, 8)))
    with one_blas_thread(max(n, d)):
        for _ in range(6):
            images = sample @ axes - mean @ axes
            axes = np.linalg.qr(sample.T @ images - np.outer(mean, images.sum(axis=0)))[0]
        images = sample @ axes - mean @ axes
        axes = axes @ np.linalg.eigh(images.T @ images)[1][:, :-3:-1]
        axes *= np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
        step = max(1, (1 << 20) // d) if isinstance(rows, np.ndarray) else 1 << 16
        return np.vstack([block(slice(start, start + step)) @ axes for start in range(0, n, step)]) - mean @ axes


def _structure(space: Space, objective: Objective) -> tuple[Array, Indices]:
    """Which points stand out (such as the star's centre), and the pairs to join."""
    if space.n < 2:
        return np.zeros(space.n, bool), np.empty((0, 2), np.int64)
    return objective.structure(space, _MOST_EDGES)


def _scatter(ax: Axes, xy: Floats, area: float, linewidths: float = 0, **style: Any) -> None:
    ax.scatter(xy[:, 0], xy[:, 1], area, linewidths=linewidths, **style)


def _marker_area(n: int) -> float:
    return float(np.clip(400 / np.sqrt(n), 2, 22))


def _colouring(centres: Floats) -> Indices:
    """For each cell in turn, the colour whose nearest use so far is farthest away."""
    colours = np.arange(len(centres)) % len(_PASTELS)
    if len(centres) > 4000:  # cells of a few pixels
        return colours
    nearest = np.full((len(_PASTELS), len(centres)), np.inf)
    for i, centre in enumerate(centres):
        colours[i] = colour = nearest[:, i].argmax()
        nearest[colour] = np.minimum(nearest[colour], np.square(centres - centre).sum(axis=1))
    return colours
