"""After an upgrade the new code runs, although Numba's cache still holds the old machine code."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import xtail

# The kernel `total` depends on three other modules, and its own file never changes.
MODULES = {
    "upgraded_caller": """
import upgraded_settings
from upgraded_callee import scaled
from upgraded_settings import OFFSET, TABLE, Code
from xtail._common.compiled import kernel

@kernel
def total(values):
    def shifted(x):
        return scaled(x) + OFFSET

    return shifted(values[0]) + TABLE[1000] + Code.last.value + upgraded_settings.EXTRA
""",
    "upgraded_callee": """
import upgraded_inner
from upgraded_settings import FACTORS
from xtail._common.compiled import kernel

@kernel
def scaled(x):
    return 2.0 * upgraded_inner.rounded(x) * FACTORS[1]
""",
    "upgraded_inner": """
import numpy as np
from numpy import abs as magnitude
from xtail._common.compiled import kernel

@kernel
def rounded(x):
    return np.floor(magnitude(x)) + 3.0
""",
    "upgraded_settings": """
import enum
import numpy as np

OFFSET = 100.0
EXTRA = 0.0
FACTORS = (7.0, 1.0)
TABLE = np.zeros(2000)
TABLE[1000] = 1000.0

class Code(enum.IntEnum):
    last = 10000
""",
}
BEFORE = 11_108


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Return a function that writes the modules with one edit, and imports them afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        for name in MODULES:
            sys.modules.pop(name, None)

    def install(old="", new=""):
        for name, source in MODULES.items():
            path, source = tmp_path / f"{name}.py", source.replace(old, new)
            if not path.exists() or path.read_text() != source:
                path.write_text(source)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("upgraded_caller").total

    yield install
    forget()


def cache_files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.nb[ic]")}


@pytest.mark.parametrize(
    ("old", "new", "after"),
    [
        pytest.param("2.0 *", "4.0 *", BEFORE + 8, id="a number in a callee"),
        pytest.param("+ 3.0", "- 3.0", BEFORE - 12, id="an operator in the callee of a callee"),
        pytest.param("np.floor", "np.ceil", BEFORE + 2, id="the name of a NumPy function"),
        pytest.param("abs as", "positive as", BEFORE - 6, id="what an imported name stands for"),
        pytest.param("100.0\n", "200.0\n", BEFORE + 100, id="an imported constant"),
        pytest.param("7.0, 1.0", "7.0, 2.0", BEFORE + 8, id="a tuple that a callee reads"),
        pytest.param("= 1000.0", "= 2000.0", BEFORE + 1000, id="the middle of a long array"),
        pytest.param("= 10000", "= 20000", BEFORE + 10_000, id="a member of an enumeration"),
        pytest.param("EXTRA = 0.0", "EXTRA = 1.0", BEFORE + 1, id="an attribute of a module"),
    ],
)
def test_a_change_in_another_module_takes_effect(install, old, new, after):
    values = np.array([-1.5])
    assert install()(values) == BEFORE
    assert install(old, new)(values) == after


def test_a_change_that_the_kernel_does_not_read_keeps_the_cache(install, tmp_path):
    install()(np.ones(1))
    files = cache_files(tmp_path)
    assert install("\nOFFSET =", "\n# A comment.\nUNUSED = 1\nOFFSET =")(np.ones(1)) == BEFORE
    assert files and cache_files(tmp_path) == files


def run(code, folder, **environment):
    """Run some code in a new process, which imports xtail from `folder`."""
    environment = os.environ | {"PYTHONPATH": str(folder)} | environment
    return subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=folder, env=environment, stdout=subprocess.PIPE, text=True, check=True,
    ).stdout  # fmt: skip


FINGERPRINTS = """
import importlib, pkgutil, sys, xtail
from xtail._common.compiled import Kernel

for layer in ("_common", "_summary", "_sample", "_models", "_steps"):
    package = importlib.import_module(f"xtail.{layer}")
    for module in pkgutil.walk_packages(package.__path__, f"xtail.{layer}."):
        for name, value in vars(importlib.import_module(module.name)).items():
            if isinstance(value, Kernel):
                print(f"{module.name}.{name}", value.fingerprint)
"""


def fingerprints(folder, **environment):
    return dict(line.split() for line in run(FINGERPRINTS, folder, **environment).splitlines())


def test_the_cache_keys_of_xtail_change_with_its_code_and_with_nothing_else(tmp_path):
    package = Path(xtail.__file__).parent
    shutil.copytree(package, tmp_path / "xtail", ignore=shutil.ignore_patterns("__pycache__"))
    original = fingerprints(package.parent, PYTHONHASHSEED="1")
    assert fingerprints(tmp_path, PYTHONHASHSEED="2") == original

    # A method of the class that writes the vector instructions, which no kernel names itself.
    vectors = tmp_path / "xtail/_common/vectors.py"
    vectors.write_text(vectors.read_text("utf-8").replace("align=1", "align=4"), "utf-8")
    edited = fingerprints(tmp_path)
    changed = {name.split(".")[1] for name in original if edited[name] != original[name]}
    assert "_summary" in changed and "_steps" not in changed
