"""Under a cap on memory a call gives a result or a refusal, never a MemoryError."""

import subprocess
import sys

import pytest

from xtail._plan.limits import within_memory

SCRIPT = """
import resource, warnings
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
import dask, numpy as np, pandas as pd, xarray as xr, xtail
dask.config.set(scheduler="sync")
warnings.simplefilter("ignore")
values = np.random.default_rng(0).pareto(4, (200, 10_000))
grid = xr.DataArray(values, {"time": pd.date_range("2001", periods=200)}, ("time", "cell"))
series, fit = grid[:, 0].to_series(), grid.tail.fit("hill", k=20)
for call in (
    lambda: xtail.predict(fit, return_period=np.arange(2, 100_002)),
    lambda: xtail.predict(fit, return_period=np.arange(2, 12_002)),
    lambda: series.tail.return_level(np.arange(2, 10**7)),
    lambda: series.tail.return_level(iter(range(2, 10**9))),
    lambda: series.tail.return_level(np.arange(2, 500_000), interval="bootstrap"),
    lambda: grid[:, :10].tail.peaks(k=10**8),
):
    try:
        print(call().sizes["event"])
    except ValueError:
        print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
def test_calls_that_are_too_large(monkeypatch):
    # Each thread of these libraries reserves address space, and there is one for each core.
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout.split() == ["refused"] * 5 + ["200"], done.stderr


def test_a_shortage_that_only_the_data_shows_has_a_remedy():
    with pytest.raises(ValueError, match=r"more memory.*chunk"), within_memory():
        bytearray(2**60)
