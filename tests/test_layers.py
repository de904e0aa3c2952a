"""Imports follow the flow of the data."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "xtail"
# The order of the table in the architecture page.
LAYERS = re.findall(
    r"^\| `(_\w+)(?:\.py)?` ", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M
)
WITHOUT_LABELS = (
    "_common",
    "_request",
    "_summary",
    "_facts",
    "_sample",
    "_models",
    "_answers",
    "_plan",
)


def imported(layer):
    for path in [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_the_page_lists_every_layer():
    assert sorted(LAYERS) == sorted(path.stem for path in PACKAGE.glob("_[a-z]*"))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    used = {name[1] for name in imported(layer) if name[0] == "xtail"}
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


@pytest.mark.parametrize("layer", WITHOUT_LABELS)
def test_the_numerical_code_sees_no_labels(layer):
    assert not {name[0] for name in imported(layer)} & {"pandas", "xarray", "dask"}
