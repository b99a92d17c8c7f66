"""Pick the k most diverse of n points, with a proof of how close to the optimum they are."""

import importlib
from types import ModuleType

from divmax._bisection import min_bisection
from divmax._cells import cells
from divmax._results import Bisection, Cells, GapWarning, Selection, TriangleWarning
from divmax._select import diversity, select
from divmax._stream import Coreset, select_stream

__all__ = [
    "Bisection",
    "Cells",
    "Coreset",
    "GapWarning",
    "Selection",
    "TriangleWarning",
    "cells",
    "diversity",
    "min_bisection",
    "select",
    "select_stream",
]


def __getattr__(name: str) -> ModuleType:
    """Import the submodules on first use, since some need optional packages."""
    if name in ("compat", "datasets", "plot"):
        return importlib.import_module(f"divmax.{name}")
    raise AttributeError(f"module 'divmax' has no attribute {name!r}")
