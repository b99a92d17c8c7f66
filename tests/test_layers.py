"""The layers are as docs/architecture.md says."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCE = ROOT / "src" / "divmax"


def levels():
    """The row of each layer in the page's table."""
    section = (ROOT / "docs" / "architecture.md").read_text().split("## The layers")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (`[^|]*)\|", section, re.MULTILINE)
    return {name: level for level, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}


def test_imports_point_down():
    level = levels()
    for path in SOURCE.rglob("*.py"):
        layer = Path(path.relative_to(SOURCE).parts[0]).stem
        if layer != "__init__":
            imported = set(re.findall(r"^\s*(?:from|import) divmax\.(\w+)", path.read_text(), re.MULTILINE)) - {layer}
            assert [other for other in imported if level[other] <= level[layer]] == [], path


@pytest.mark.parametrize("init", sorted(SOURCE.glob("_*/**/__init__.py")), ids=lambda init: init.parent.name)
def test_each_map_names_all_its_modules(init):
    modules = {path.stem for path in init.parent.iterdir() if path.suffix in (".py", ".pyx", ".pxd")}
    modules |= {path.parent.name for path in init.parent.glob("*/__init__.py")}
    assert modules - set(re.findall(r"\w+", ast.get_docstring(ast.parse(init.read_text())))) == {"__init__"}
