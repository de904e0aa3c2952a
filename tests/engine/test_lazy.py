"""A dask array stays lazy, is read once, and gives the same on any scheduler."""

import threading
from collections import Counter

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import xtail


def refuse(*args, **kwargs):
    raise AssertionError("computed too early")


def counted(grid, chunks):
    """Return the grid as a dask array, and the count of reads of each chunk."""
    reads, lock = Counter(), threading.Lock()

    def read(block, block_id=None):
        with lock:
            reads[block_id] += 1
        return block

    lazy = grid.chunk(chunks)
    return lazy.copy(data=lazy.data.map_blocks(read, meta=lazy.data._meta)), reads


@pytest.fixture
def small_tasks(monkeypatch):
    monkeypatch.setattr("xtail._engine.layout._LEAF_CHUNKS", 2)
    monkeypatch.setattr("xtail._engine.layout._SUMMARY_BYTES", 3000)


@pytest.mark.parametrize(
    "options",
    [
        {"k": range(50, 200, 50), "p": [1e-4, 1e-5], "beta": [1, 2]},
        {"return_period": 50, "decluster": "3D", "by": "time.season"},
        {"model": ["hill", "gpd"], "threshold": 30, "interval": "bootstrap"},
    ],
)
@pytest.mark.usefixtures("small_tasks")
def test_each_chunk_is_read_once_and_not_before_compute(grid, options):
    lazy, reads = counted(grid, {"time": 365, "lat": 3})
    with dask.config.set(scheduler=refuse):
        result = lazy.tail.fit(**options)
    assert not reads
    result.compute()
    assert len(reads) == lazy.data.npartitions
    assert set(reads.values()) == {1}


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.usefixtures("small_tasks")
def test_from_yearly_files_to_zarr(grid, tmp_path):
    for year, part in grid.groupby("time.year"):
        part.to_netcdf(tmp_path / f"{year}.nc")
    with xr.open_mfdataset(sorted(tmp_path.glob("*.nc"))) as files:
        lazy, reads = counted(files.pr, {"lat": (2, 3)})
        lazy.tail.return_level([10, 100]).to_zarr(tmp_path / "levels.zarr")
    assert set(reads.values()) == {1}
    xr.testing.assert_allclose(
        xr.open_zarr(tmp_path / "levels.zarr"), grid.tail.return_level([10, 100])
    )


@pytest.mark.parametrize("options", [{}, {"decluster": "2D"}, {"interval": "bootstrap"}])
@pytest.mark.usefixtures("small_tasks")
def test_pooled_members_in_any_chunks(grid, options):
    options |= {"dim": ["time", "lon"], "k": 100}
    found = grid.chunk(time=1000, lon=3, lat=2).tail.return_level(100, **options)
    xr.testing.assert_allclose(found, grid.tail.return_level(100, **options))


def test_a_lazy_threshold_map_stays_lazy(grid):
    lazy = grid.chunk(time=365, lat=2)
    with dask.config.set(scheduler=refuse):
        found = lazy.tail.fit("gpd", threshold=4 * lazy.mean("time"))
    xr.testing.assert_allclose(
        found, grid.tail.fit("gpd", threshold=(4 * lazy.mean("time")).compute())
    )


def test_a_wide_chunk_is_split_in_space():
    days = xr.date_range("2001", periods=3650)
    month = dask.array.zeros((days.size, 720, 1440), dtype="f4", chunks=(30, -1, -1))
    result = xr.DataArray(month, {"time": days}, ("time", "lat", "lon")).tail.fit(k=300)
    assert np.prod(result.theta.data.chunksize) * 301 * 4 <= 2**26


def test_the_graph_is_smaller_than_the_input_s():
    days = xr.date_range("1901", periods=36_500)
    data = dask.array.zeros((days.size, 500, 500), dtype="f4", chunks=(365, 50, 50))
    result = xr.DataArray(data, {"time": days}, ("time", "lat", "lon")).tail.return_level(100)
    # Each variable takes one task for each of its blocks. The rest do the work.
    blocks = result.theta.data.npartitions
    work = len(result.__dask_graph__()) - data.npartitions - len(result) * blocks
    assert blocks <= 0.02 * data.npartitions and work < 0.1 * data.npartitions


def test_threads_in_memory_change_nothing_and_report_progress(grid, monkeypatch):
    expected, finished = grid.tail.return_level(100), []
    monkeypatch.setattr("xtail._engine.tiles._WIDEST_TILE", 4)
    with Callback(posttask=lambda key, *_: finished.append(key)):
        xr.testing.assert_allclose(xtail.return_level(grid, 100), expected)
    assert len(finished) == 5


@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("maxima", {}),
        ("maxima", {"duration": ["1D", "3D"], "by": "time.season"}),
        ("peaks", {}),
        ("peaks", {"k": 0.01}),
        ("peaks", {"k": 40, "decluster": "3D"}),
        ("peaks", {"k": 40, "decluster": "auto"}),
    ],
)
def test_a_list_of_bounded_length_stays_lazy(grid, verb, options):
    lazy, reads = counted(grid, {"time": 365, "lat": 3})
    with dask.config.set(scheduler=refuse):
        found = getattr(lazy.tail, verb)(**options)
    found, expected = found.compute(), getattr(grid.tail, verb)(**options)
    assert set(reads.values()) == {1}
    # The bound may be longer than any location's list.
    longest = expected.sizes["event"]
    assert found.value.isel(event=slice(longest, None)).isnull().all()
    xr.testing.assert_equal(found.isel(event=slice(longest)), expected)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.usefixtures("small_tasks")
def test_auto_where_a_stretch_has_fewer_peaks_than_the_list(grid, monkeypatch):
    monkeypatch.setattr("xtail._summary.select._SCOUTS", 1)
    monkeypatch.setattr("xtail._engine.layout._SUMMARY_BYTES", 2**24)
    dry = grid.where(grid > 5, 0)
    found = dry.chunk(time=200).tail.return_level(50, "auto").compute()
    xr.testing.assert_allclose(found, dry.tail.return_level(50, "auto"))
