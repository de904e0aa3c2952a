"""Every use that `.tail` had before xtail is as it was."""

import copy
import functools
import inspect
import pickle
import pydoc
import subprocess
import sys
from operator import methodcaller
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

SERIES = pd.Series(np.arange(10.0), name="x")
FRAME = pd.DataFrame({"x": SERIES, "tail": SERIES % 2})
ARRAY = xr.DataArray(SERIES.to_numpy(), dims="time", name="x")
ALL = [SERIES, FRAME, ARRAY, ARRAY.to_dataset()]
VERBS = ["fit", "quantile", "return_level", "ctm", "return_period", "peaks", "extremal_index"]

each_container = pytest.mark.parametrize("data", ALL, ids=lambda x: type(x).__name__)


def last(data, count):
    return data.iloc[-count:] if hasattr(data, "iloc") else data.isel(time=slice(-count, None))


@each_container
def test_calls(data):
    assert data.tail().equals(last(data, 5))
    for found in (
        data.tail(3),
        data.tail(n=3) if hasattr(data, "iloc") else data.tail(time=3),
        type(data).tail(data, 3),
        data.pipe(type(data).tail, 3),
        methodcaller("tail", 3)(data),
        functools.partial(data.tail, 3)(),
        functools.wraps(data.tail)(lambda: data.tail(3))(),
        pickle.loads(pickle.dumps(data.tail))(3),
        pickle.loads(pickle.dumps(type(data).tail))(data, 3),
        copy.deepcopy(data.tail)(3),
    ):
        assert found.equals(last(data, 3))


def test_dimensions_with_awkward_names():
    for name in ("data", "args", "fit"):
        assert ARRAY.rename(time=name).tail(**{name: 2}).size == 2


def test_by_name_in_pandas():
    for data in (SERIES, FRAME):
        assert data.agg("tail").equals(last(data, 5))
        assert data.agg("tail", n=2).equals(last(data, 2))
        assert data.apply("tail", n=2).equals(last(data, 2))
        assert data.transform("tail", n=10).equals(data)
    assert FRAME.apply(pd.Series.tail, n=2).equals(last(FRAME, 2))
    assert FRAME.agg({"x": "tail"}).equals(last(FRAME[["x"]], 5))
    with pytest.raises(ValueError, match="axis=1"):
        FRAME.apply("tail", axis=1)


def test_groupby():
    assert FRAME.groupby("tail").tail(1).equals(last(FRAME, 2))
    assert FRAME.groupby("tail").x.apply(lambda x: x.tail(1)).tolist() == [8, 9]
    assert ARRAY.groupby(ARRAY % 2).map(lambda x: x.tail(1).sum()).values.tolist() == [8, 9]


def test_dask():
    dd = pytest.importorskip("dask.dataframe")
    assert dd.from_pandas(FRAME, npartitions=2).tail(3).equals(last(FRAME, 3))
    assert dd.from_pandas(SERIES, npartitions=2).tail(3).equals(last(SERIES, 3))
    assert ARRAY.chunk(time=4).tail(3).equals(last(ARRAY, 3))


def test_subclasses():
    class Shorter(pd.Series):
        def tail(self, n=2):
            return super().tail(n)

    assert Shorter(SERIES).tail().tolist() == [8, 9]
    assert Shorter(SERIES).xtail.peaks(k=1).value.item() == 9


@each_container
def test_introspection(data):
    original = type(data).tail
    assert inspect.isfunction(original)
    assert original.__module__.startswith(("pandas", "xarray"))
    assert (data.tail.__name__, data.tail.__doc__) == ("tail", original.__doc__)
    assert (data.tail.__func__, data.tail.__module__) == (original, original.__module__)
    assert data.tail.__self__ is data
    assert inspect.signature(data.tail) == inspect.signature(original.__get__(data))
    assert inspect.getsource(data.tail) == inspect.getsource(original)
    assert inspect.getdoc(original).splitlines()[0] in pydoc.render_doc(data.tail)
    assert len({data.tail, data.tail}) == 1
    assert data.tail != data.copy().tail
    assert {*VERBS, "plot"} <= set(dir(data.tail))
    assert "return_period" in inspect.signature(data.tail.return_level).parameters
    assert data.tail.fit.__doc__ == xtail.fit.__doc__
    with pytest.raises(AttributeError, match="return_levels"):
        _ = data.tail.return_levels


@each_container
def test_patching_is_undone(data):
    with mock.patch.object(type(data), "tail", return_value=1):
        assert data.tail() == 1
    assert data.tail.fit.__self__ is data


@each_container
def test_data_that_has_met_the_accessor_can_be_copied(data):
    data = data.copy()
    assert data.xtail.peaks(k=2).equals(xtail.peaks(data, k=2))
    for again in (pickle.loads(pickle.dumps(data)), copy.copy(data), copy.deepcopy(data)):
        assert again.equals(data)
        assert again.xtail.peaks.__self__ is again


def test_import_and_reload_warn_of_nothing():
    script = (
        "import importlib, warnings, pandas as pd, xarray as xr\n"
        "before = pd.Series.tail, xr.Dataset.tail\n"
        "warnings.simplefilter('error')\n"
        "import xtail, xtail._accessor\n"
        "for module in xtail, xtail._accessor, xtail: importlib.reload(module)\n"
        "assert (pd.Series.tail, xr.Dataset.tail) == before\n"
        "assert pd.Series([1, 2]).tail(1).item() == 2 and pd.Series([1]).xtail.fit\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr) == (0, "")
