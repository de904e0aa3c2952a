"""From the data to a pooled result on two worker processes, of which one is killed."""

import os
import signal

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
WARMING = xtail.Trend(pd.Series(np.linspace(0, 1, 12) ** 2, range(2001, 2013), name="gmst"))


def dying_once(mark):
    """Return an identity that kills the first process to call it."""

    def identity(values):
        try:
            mark.touch(exist_ok=False)
        except FileExistsError:
            return values
        os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

    return identity


def fitted(data, **long):
    return xtail.return_level(data, [10, 100], "auto", trend=WARMING, at=[0, 1], **long)


def test_a_grid_to_zarr(client, grid, tmp_path):
    fit, mark = fitted(grid.chunk(time=1461, lat=2)), tmp_path / "lost"
    # The worker dies with summaries and fits in its memory, which must be made again.
    gamma = fit["gamma"].data
    fit["gamma"] = fit["gamma"].copy(data=gamma.map_blocks(dying_once(mark), meta=gamma._meta))
    pooled = xtail.pool(fit, neighbours=6)
    writing = pooled.to_zarr(tmp_path / "pooled.zarr", consolidated=False, compute=False)
    client.compute(writing).result(120)
    assert mark.exists()
    found = xr.open_zarr(tmp_path / "pooled.zarr", consolidated=False).load()
    expected = xtail.pool(fitted(grid), neighbours=6)
    assert (found["pool_size"] == 6).all() and found["return_level"].notnull().all()
    xr.testing.assert_allclose(found, expected, rtol=1e-9)
    assert found.attrs == expected.attrs


def test_a_long_table(client, grid, monkeypatch):
    monkeypatch.setattr("xtail._api.lazy_tables.graph._ROWS_LEFT_OVER", 0)
    table = grid.to_dataframe().reset_index()
    long = {"value": "pr", "time": "time", "by": ["lat", "lon"]}
    # The shuffle that dask takes under a default client.
    with dask.config.set({"dataframe.shuffle.method": "p2p"}):
        pooled = xtail.pool(fitted(dd.from_pandas(table, 2), **long), neighbours=6)
        found = client.compute(pooled).result(120)
    pd.testing.assert_frame_equal(found, xtail.pool(fitted(table, **long), neighbours=6), rtol=1e-7)
