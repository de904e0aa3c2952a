"""A grid whose summaries would not fit is read in bands, and a large chunk in parts."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import Client

from xtail._engine.recipes import reads_in_parts, recipes_of

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning", "ignore:Consolidated metadata")


class Store:
    """An array in a file, which notes the size of each read."""

    def __init__(self, values):
        self.values, self.reads = values, []
        self.shape, self.dtype, self.ndim = values.shape, values.dtype, values.ndim

    def __getitem__(self, index):
        self.reads.append(self.values[index].size)
        return self.values[index]

    def lazy(self, chunks):
        return da.from_array(self, chunks, name=False, meta=self.values[:0])


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    """The summaries of `grid` take about 110 kB with the defaults, and a year of it 29 kB."""
    monkeypatch.setattr("xtail._engine.bands._SLAB_BYTES", 5000)
    monkeypatch.setattr("xtail._engine.bands._LARGE_CHUNK", 20_000)
    monkeypatch.setattr("xtail._engine.layout._LEAF_BYTES", 20_000)
    with dask.config.set({"xtail.summary-memory": "40 kB"}):
        yield


@pytest.mark.parametrize(
    "step",
    [
        lambda x: x,
        lambda x: x[40:-3, ::-1, 1:],
        lambda x: x[::-2][3:, 2],
        lambda x: np.log1p(86_400 * x[:, ::-1] - 0.0)[5:],
        lambda x: x * np.arange(4.0) + x[:1] - x[:, :1],
    ],
)
def test_a_part_of_a_chunk_is_read_alone(grid, step):
    store = Store(grid.values[:400])
    array = step(store.lazy((150, 3, -1)))
    for index, recipe in recipes_of(array).items():
        assert reads_in_parts(recipe)
        expected = array.blocks[index].compute(scheduler="sync")[3:7, 1:]
        store.reads.clear()
        np.testing.assert_array_equal(recipe[slice(3, 7), slice(1, None)](), expected)
        assert max(store.reads) <= expected.size


@pytest.mark.parametrize("model", ["unified", "auto", "gev"])
@pytest.mark.parametrize("steps", [7, 365])
def test_each_value_of_a_store_is_read_once_and_few_at_a_time(grid, model, steps):
    store = Store(grid.values)
    found = grid.copy(data=store.lazy((steps, -1, -1))).tail.return_level(50, model)
    assert not store.reads
    xr.testing.assert_allclose(found.compute(), grid.tail.return_level(50, model))
    assert sum(store.reads) == grid.size
    assert max(store.reads) * grid.dtype.itemsize <= 5000


def test_a_computed_chunk_is_made_again_only_where_memory_is_short(grid):
    for memory, passes in (("70 kB", 2), ("200 kB", 1)):
        store = Store(grid.values)
        lazy = grid.copy(data=store.lazy((365, -1, -1)).map_blocks(np.copy))
        with dask.config.set({"xtail.summary-memory": memory}):
            found = lazy.tail.return_level(50).compute()
        xr.testing.assert_allclose(found, grid.tail.return_level(50))
        assert sum(store.reads) == passes * grid.size


@pytest.mark.parametrize("steps", [100, 1000, -1])
def test_chunks_that_depend_on_all_others_are_left_to_dask(grid, steps):
    store = Store(grid.values)
    lazy = grid.copy(data=store.lazy((steps, -1, -1)).map_blocks(np.copy))
    found = (lazy / lazy.max("time")).chunk(time=100).tail.return_level(50).compute()
    xr.testing.assert_allclose(found, (grid / grid.max("time")).tail.return_level(50))
    assert sum(store.reads) == grid.size


@pytest.mark.parametrize("options", [{}, {"model": "auto"}])
def test_what_is_held_does_not_grow_with_the_record(grid, options):
    def most_held(data):
        held = []
        lazy = data.copy(data=Store(data.values).lazy((30, -1, -1)))
        with Callback(posttask=lambda key, value, graph, state, _: held.append(size(state))):
            lazy.tail.return_level(50, k=100, **options).compute(num_workers=4)
        return max(held)

    def size(state):
        return sum(x.nbytes for x in state["cache"].values() if isinstance(x, np.ndarray))

    # Two leaves, the slab after them, and the margins.
    assert most_held(grid) <= 3 * 20_000 < grid.nbytes / 5


@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
def test_packed_yearly_files_as_they_are_opened(grid, tmp_path, engine):
    packing = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -9999}
    for year, part in grid.where(grid.lat < 54)[:2190, :, :].groupby("time.year"):
        write = part.to_dataset().to_zarr if engine == "zarr" else part.to_netcdf
        write(tmp_path / str(year), encoding={"pr": packing})
    with xr.open_mfdataset(sorted(tmp_path.iterdir()), engine=engine) as files:
        rain = files.pr.sortby("lat", ascending=False)
        for data in (files.pr, rain):
            xr.testing.assert_allclose(
                data.tail.return_level(50).compute(), data.compute().tail.return_level(50)
            )
        assert all(map(reads_in_parts, recipes_of(files.pr.data).values()))


def test_bands_on_a_cluster(grid):
    lazy = grid.copy(data=Store(grid.values).lazy((365, -1, -1)))
    with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None):
        found = lazy.tail.return_level(50).compute()
        # The chunks are now the cluster's, and no recipe can make them.
        held = lazy.persist().tail.return_level(50).compute()
    for result in (found, held):
        xr.testing.assert_allclose(result, grid.tail.return_level(50))


def test_a_memory_setting_that_is_no_size(grid):
    lazy = grid.chunk(time=365) * 2
    with (
        dask.config.set({"xtail.summary-memory": "plenty"}),
        pytest.raises(ValueError, match="8 GiB"),
    ):
        lazy.tail.fit()
