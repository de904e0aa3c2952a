import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real records and R's results, which are not ours to redistribute."""
    if not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared is not there")
    return SHARED


@pytest.fixture(scope="session")
def table(shared):
    """Read a CSV file of real data, indexed by its dates if it has any."""

    @cache
    def read(name):
        frame = pd.read_csv(shared / "data" / name)
        return frame.set_index(pd.to_datetime(frame.pop("date"))) if "date" in frame else frame

    return lambda name: read(name).copy()


@pytest.fixture
def rain():
    """Forty years of simulated daily rain, dry on half of the days."""
    days = pd.date_range("1981", "2020-12-31", name="time")
    rng = np.random.default_rng(0)
    return pd.Series(
        rng.gamma(0.8, 9, days.size) * (rng.random(days.size) < 0.5), days, name="rain"
    )


@pytest.fixture
def grid():
    """Twelve years of simulated daily rain on 5 by 4 cells."""
    days = pd.date_range("2001", "2012-12-31")
    values = np.random.default_rng(1).gamma(0.8, 9, (days.size, 5, 4)).astype("f4")
    coords = {"time": days, "lat": np.arange(50.0, 55), "lon": np.arange(4.0)}
    return xr.DataArray(values, coords, name="pr", attrs={"units": "mm", "long_name": "rain"})


def pytest_collection_modifyitems(items):
    """`@pytest.mark.doubts("a", "b")` lets a warning pass if it names those statuses alone."""
    for item in items:
        if names := [name for mark in item.iter_markers("doubts") for name in mark.args]:
            line = rf"[^\n]* fits are ({'|'.join(names)})[^\n]*"
            only = rf"ignore:{line}(\n{line})*$:xtail.TailWarning"
            item.add_marker(pytest.mark.filterwarnings(only))


def pytest_configure(config):
    config.addinivalue_line("markers", "doubts(*statuses): doubts that the test's data deserves")


@pytest.fixture(scope="module")
def client():
    """Two worker processes on loopback, new for each module."""
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        yield own


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
