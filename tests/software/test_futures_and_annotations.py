"""A grid that is wide enough for bands keeps the futures and the annotations of its graph."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


@pytest.fixture(autouse=True)
def little_memory():
    """The summaries of `grid` take about 110 kB. Dask drops annotations where it fuses tasks."""
    with dask.config.set({"xtail.summary-memory": "40 kB", "optimization.fuse.active": False}):
        yield


def takes_bands(result):
    return any("xtail-read" in str(key) for key in result.return_level.data.dask)


def mapped(array, function, *args, **kwargs):
    return array.map_blocks(function, *args, dtype=array.dtype, meta=array._meta, **kwargs)


def by_delayed_calls(array, future):
    blocks = (dask.delayed(np.multiply)(x.compute(), future) for x in array.blocks)
    shapes = ((steps, *array.shape[1:]) for steps in array.chunks[0])
    return da.concatenate(
        [da.from_delayed(x, shape, array.dtype) for x, shape in zip(blocks, shapes, strict=True)]
    )


@pytest.mark.parametrize(
    "multiply",
    [
        pytest.param(lambda x, future: mapped(x, np.multiply, future), id="argument"),
        pytest.param(lambda x, future: mapped(x, lambda x, by: x * by, by=future), id="keyword"),
        pytest.param(lambda x, future: mapped(x, lambda x, y: x * y[0], [future]), id="in a list"),
        pytest.param(lambda x, future: x * da.from_delayed(future, (5, 4), "f4"), id="array"),
        pytest.param(by_delayed_calls, id="delayed"),
    ],
)
def test_a_scattered_array_in_the_graph(grid, client, multiply):
    factors = np.arange(1, 21, dtype="f4").reshape(5, 4)
    lazy = 1 * grid.chunk(time=1500)
    assert takes_bands(lazy.tail.return_level(50))
    result = lazy.copy(data=multiply(lazy.data, client.scatter(factors, hash=False)))
    result = result.tail.return_level(50).compute(scheduler=client)
    xr.testing.assert_allclose(result, (grid * factors).tail.return_level(50))


@pytest.mark.parametrize("called_inside", [False, True])
def test_a_read_that_fails_once_is_retried(grid, client, tmp_path, called_inside):
    def fails_once(block):
        if not (marker := tmp_path / "failed").exists():
            marker.touch()
            raise OSError("The store is busy")
        return block

    lazy = 1 * grid.chunk(time=1500)
    with dask.annotate(retries=2):
        lazy = lazy.copy(data=mapped(lazy.data, fails_once))
        inside = lazy.tail.return_level(50)
    result = inside if called_inside else lazy.tail.return_level(50)
    assert takes_bands(result) == called_inside
    xr.testing.assert_allclose(result.compute(scheduler=client), grid.tail.return_level(50))
    assert (tmp_path / "failed").exists()


@pytest.mark.parametrize(
    ("when_made", "when_called"),
    [
        ({"resources": {"disk": 1}}, {}),
        ({"priority": 5}, {"priority": 1}),
        ({"priority": len}, {"priority": len}),
    ],
)
def test_other_annotations_stay_in_the_graph(grid, when_made, when_called):
    with dask.annotate(**when_made):
        lazy = 1 * grid.chunk(time=1500)
    with dask.annotate(**when_called):
        graph = lazy.tail.return_level(50).return_level.data.dask
    assert graph.layers[lazy.data.name].annotations == when_made
