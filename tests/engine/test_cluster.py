"""dask.distributed on worker processes, on loopback."""

import os
import signal

import pytest
import xarray as xr


@pytest.fixture(autouse=True)
def many_tasks(monkeypatch):
    monkeypatch.setattr("xtail._engine.layout._LEAF_CHUNKS", 2)


def levels(grid):
    return grid.tail.return_level([10, 100], k=[100, 200], decluster="3D")


def test_same_result_as_with_threads(client, grid):
    lazy = levels(grid.chunk(time=365, lat=2))
    xr.testing.assert_identical(client.compute(lazy).result(120), lazy.compute(scheduler="threads"))


def test_same_result_when_a_worker_is_lost(client, grid, tmp_path):
    mark = tmp_path / "lost"

    def die_once_in_mid_run(block, block_id=None):
        if block_id == (7, 1, 0) and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        return block

    lazy = grid.chunk(time=365, lat=2)
    risky = lazy.copy(data=lazy.data.map_blocks(die_once_in_mid_run, meta=lazy.data._meta))
    future = client.compute(levels(risky))
    result = future.result(120)
    assert mark.exists()
    xr.testing.assert_identical(result, levels(lazy).compute(scheduler="threads"))
