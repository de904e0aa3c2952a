"""Importing is light, and the kernels' cache survives hard places."""

import errno
import os
import subprocess
import sys

import numpy as np
import pytest

from xtail._common.compiled import kernel

FIT = """
import numpy as np, pandas as pd, xtail
print(pd.Series(2 ** np.arange(6), dtype="{}").tail.fit("hill", k=3).gamma.round(4).item())
"""


def start(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    )


def output(process):
    return process.communicate(timeout=300)[0].strip()


def test_import_loads_nothing_heavy_of_its_own():
    code = """
import sys, pandas, xarray
before = set(sys.modules)
import xtail
new = {name.partition(".")[0] for name in set(sys.modules) - before}
print(new & {"numba", "scipy", "dask", "matplotlib"}, "xtail._summary" in sys.modules)
print(all(name in dir(xtail) and hasattr(xtail, name) for name in xtail.__all__))
"""
    assert output(start(code)).split() == ["set()", "False", "True"]


def test_processes_that_start_together_share_a_cache(tmp_path):
    for _ in range(2):
        processes = [
            start(FIT.format(x), NUMBA_CACHE_DIR=str(tmp_path)) for x in ("f4", "f8", "f4")
        ]
        assert [output(process) for process in processes] == ["1.3863"] * 3
    assert list(tmp_path.rglob("*.nbi"))


def test_without_any_writable_cache():
    unwritable = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""
    assert output(start(unwritable + FIT.format("f8"))) == "1.3863"


def doubled(values):
    return 2 * values[0]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return tmp_path


def test_a_full_disk_leaves_the_kernel_in_memory(cache, monkeypatch):
    def no_space(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", no_space)
    assert kernel(doubled)(np.ones(1)) == 2
    assert not list(cache.rglob("*.nbi"))


@pytest.mark.parametrize("kind", ["*.nbi", "*.nbc"])
def test_a_cache_file_that_was_cut_short_is_ignored(cache, kind):
    kernel(doubled)(np.ones(1))
    (file,) = cache.rglob(kind)
    file.write_bytes(file.read_bytes()[:40])
    assert kernel(doubled)(np.ones(1)) == 2


def test_without_the_compiler_it_says_so(monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    with pytest.raises(RuntimeError, match="Unset NUMBA_DISABLE_JIT"):
        kernel(doubled)(np.ones(1))
