"""Data in memory gives the same result however the user has set dask up."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask
import pytest
import xarray as xr
from dask.callbacks import Callback

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


@pytest.fixture(autouse=True)
def several_tiles(monkeypatch):
    monkeypatch.setattr("xtail._engine.tiles._WIDEST_TILE", 4)
    with dask.config.set(num_workers=2):
        yield


def levels(grid):
    return grid.tail.return_level(100, k=100).return_level


def test_a_cache_of_tasks_never_answers_for_other_data(grid):
    """The callback does what `dask.cache.Cache` does, which needs a further package."""
    known = {}
    with Callback(
        start=lambda graph: graph.update({key: known[key] for key in graph.keys() & known.keys()}),
        posttask=lambda key, value, *_: known.update({key: value}),
    ):
        first, second = levels(grid), levels(2 * grid)
    assert known
    xr.testing.assert_allclose(second, 2 * first)


def test_inside_tasks_that_fill_a_configured_pool(grid):
    expected, pool = levels(grid), ThreadPoolExecutor(2)
    try:
        with dask.config.set(pool=pool):
            running = [pool.submit(levels, grid) for _ in range(2)]
            found = [x.result(timeout=120) for x in running]
            found += dask.compute(*(dask.delayed(levels)(grid) for _ in range(2)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    for own in found:
        xr.testing.assert_identical(own, expected)


def test_with_a_configured_pool_of_processes(grid):
    expected = levels(grid)
    with ProcessPoolExecutor(1) as pool, dask.config.set(pool=pool):
        xr.testing.assert_identical(levels(grid), expected)
