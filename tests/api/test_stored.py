"""Results that a release pickled must open whole. Never regenerate the file: add one for a new format."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest

import divmax

# Written by commit 4a7dccc, for the points 0, 1, 5 and 9 on a line.
FORMAT_1 = Path(__file__).with_name("format1.pickle")
SELECTED = {"indices": [0, 3], "value": 9, "upper_bound": 9, "gap": 0, "status": "optimal"}
EXPECTED = [
    (divmax.Selection, {**SELECTED, "points": None}),
    (divmax.Selection, {**SELECTED, "points": np.array([[0], [9]])}),
    (
        divmax.Bisection,
        {"left": [0, 2], "right": [1, 3], "value": 18, "lower_bound": 18, "gap": 0, "status": "optimal"},
    ),
    (divmax.Cells, {"centers": [0, 2, 3], "labels": [0, 0, 1, 2]}),
]

# The format of commit df41596 adds `Traversal`: of the same points, and of a batch of them twice.
FORMAT_2 = Path(__file__).with_name("format2.pickle")
TRAVERSALS = [
    (divmax.Traversal, {"indices": [0, 3, 2], "distances": [np.inf, 9, 4], "radius": 1}),
    (
        divmax.Traversal,
        {"indices": np.array([[0, 3]] * 2), "distances": np.array([[np.inf, 9]] * 2), "radius": [4, 4]},
    ),
]


@pytest.mark.parametrize(("file", "expected"), [(FORMAT_1, EXPECTED), (FORMAT_2, TRAVERSALS)])
def test_each_format_opens_whole(file, expected):
    for result, (kind, fields) in zip(pickle.loads(file.read_bytes()), expected, strict=True):
        assert type(result) is kind
        assert repr(result).startswith(kind.__name__)
        assert [field.name for field in dataclasses.fields(result)] == list(fields)
        for name, value in fields.items():
            assert getattr(result, name) == pytest.approx(value, abs=1e-11)
