"""A wrong call is refused before any data is read, and a right one has the promised shape."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from xarray.backends import BackendArray
from xarray.core.indexing import LazilyIndexedArray

import xtail


class Unreadable(BackendArray):
    shape, dtype = (400, 2), np.dtype(float)

    def __getitem__(self, key):
        raise AssertionError("the data was read")


@pytest.fixture
def on_disk():
    variable = xr.Variable(("time", "x"), LazilyIndexedArray(Unreadable()))
    return xr.DataArray(variable, {"time": pd.date_range("2001", periods=400)}, name="pr")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 0.999}, r"p=0\.999.*p=0\.001"),
        ({"p": 100}, "p=100.*return_period="),
        ({"p": [0.001, 0]}, "p=0:.*between 0 and 1"),
        ({"p": "0.01"}, "p='0.01' must be a number"),
        ({"p": []}, r"p=\[\].*empty"),
        ({"return_period": -5}, "return_period=-5 must be positive"),
        ({"return_period": np.inf}, "return_period=inf"),
        ({"return_period": "100Y"}, "return_period='100Y'.*in years"),
        ({"return_period": pd.Timedelta("365D")}, "return_period=.*in years"),
        ({"return_period": [10, 10]}, "return_period=.*repeats"),
        ({"beta": 2}, "beta=2.*p=.* return_period="),
        ({"beta": 0, "p": 0.01}, "beta=0 must be positive"),
        ({"k": 0}, "k=0 must be whole numbers from 1"),
        ({"k": 1.0}, r"k=1\.0 must"),
        ({"k": 2.5}, r"k=2\.5 must"),
        ({"k": [0.01, 50]}, "k=.*or else shares"),
        ({"k": True}, "k=True"),
        ({"k": "best"}, "k='best'.*'stability'"),
        ({"k": range(10**10)}, "k=range.*larger step"),
        ({"k": xr.DataArray([10, 20], dims="x")}, "k= is labelled by location.*threshold="),
        ({"k": pd.Series({"a": 10, "b": 20})}, "k= is labelled by location"),
        ({"k": 10, "threshold": 3}, "k=10 and threshold="),
        ({"k": "guillou-hall", "model": "gpd"}, "'hill' and 'weibull', not 'gpd'"),
        ({"threshold": np.nan}, "threshold=nan"),
        ({"threshold": "95%"}, "threshold='95%'"),
        ({"threshold": xr.DataArray([1, 2, 3], dims="x")}, "threshold= has 3 values along 'x'"),
        ({"model": "kappa"}, "model='kappa'.*'gpd'"),
        ({"model": xtail.GPD}, r"model=.*xtail\.GPD\('pwm'\)"),
        ({"model": []}, r"model=\[\]"),
        ({"side": "min"}, "side='min'.*'lower'"),
        ({"decluster": 3}, "decluster=3.*'3D'"),
        ({"decluster": "3"}, "decluster='3'.*'3D'"),
        ({"decluster": True}, "decluster=True.*'3D'"),
        ({"decluster": "1M"}, "decluster='1M'"),
        ({"decluster": "-1D"}, "decluster='-1D'.*positive"),
        ({"years": 0}, "years=0 must be positive"),
        ({"years": [30, 40]}, "years=.*one number"),
        ({"years": 30, "per_year": 365}, "years= and per_year="),
        ({"interval": "exact"}, "interval='exact'.*'bootstrap'"),
        ({"interval": "profile", "model": "moment"}, "interval='profile'.*'moment'.*'delta'"),
        ({"confidence": 95}, r"confidence=95.*0\.95"),
        ({"ctm_method": "raw"}, "ctm_method='raw'.*'scaled'"),
        ({"seed": -1}, "seed=-1"),
        ({"treshold": 3}, "treshold=3.*Did you mean threshold="),
        ({"dim": "tme"}, "dim='tme'.*Did you mean 'time'"),
        ({"dim": ["time", "time"]}, "dim=.*repeats"),
        ({"dim": "x", "return_period": 10}, "years="),
        ({"dim": "x", "decluster": "3D"}, "decluster=.*clock time"),
        ({"dim": "x", "by": "time.month"}, "by='time.month' needs dates"),
        ({"by": "time.week"}, "by='time.week'.*'time.season'"),
        ({"by": ["time.season", "time.month"]}, "by=.*not both"),
        ({"by": np.arange(400)}, "by=<ndarray> must be a name"),
        ({"value": "tas"}, "value='tas'"),
        ({"value": ["pr"]}, r"value=\['pr'\] must be one name"),
        ({"time": "date"}, "time='date'.*'time'"),
    ],
)
def test_refused_before_reading(on_disk, options, message):
    for data in (on_disk, on_disk.to_dataset()):
        with pytest.raises((ValueError, TypeError), match=message):
            data.tail.fit(**options)


def test_a_right_call_does_read(on_disk):
    with pytest.raises(AssertionError, match="was read"):
        on_disk.tail.fit()


def test_options_that_a_verb_lacks(on_disk):
    for call, message in [
        (lambda: on_disk.tail.return_level(None), "return_period=None"),
        (lambda: on_disk.tail.quantile(0.001), "'p'"),
        (lambda: on_disk.tail.ctm(), "p=, return_period= or layer="),
        (lambda: on_disk.tail.peaks(k=[10, 20]), "one k"),
        (lambda: on_disk.tail.extremal_index(decluster="3D"), "decluster='3D' is no option"),
        (lambda: on_disk.tail.extremal_index(interval="bootstrap"), "'delta'"),
        (lambda: xtail.Runs(3), "length=3.*'3D'"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "Rain"}, "value='Rain'.*Did you mean 'rain'"),
        ({"by": "staton"}, "by='staton'.*Did you mean 'station'"),
        ({"by": "time.week"}, "by='time.week'.*'time.season', 'time.month'"),
        ({"by": len}, "by=.*must be a name"),
        ({"by": "rain", "value": "rain"}, "value= and by= both name 'rain'"),
        ({"by": "station", "dim": ["time", "station"]}, "by= and dim= both"),
        ({"time": "station", "return_period": 10}, "'station' holds values such as 'a'"),
        ({"value": "rain", "threshold": {"a": 3}}, "single location"),
    ],
)
def test_wrong_names_in_a_table(rain, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rain.reset_index().assign(station="a").tail.fit(**options)


def test_two_columns_of_dates(rain):
    frame = rain.rename_axis("start").reset_index().assign(end=rain.index)
    with pytest.raises(ValueError, match=r"\['start', 'end'\].*time="):
        frame.tail.fit()


@pytest.mark.parametrize(
    "k", [[50, 100], (50, 100), range(50, 101, 50), np.array([50.0, 100]), pd.Series([50, 100])]
)
def test_a_sequence_becomes_a_dimension(grid, k):
    found = grid.tail.fit("hill", k=k, p=[1e-4], beta=1)
    assert found.k.values.tolist() == [50, 100]
    assert found.gamma.dims == found.status.dims == ("k", "lat", "lon")
    assert found.ctm.dims == ("k", "p", "lat", "lon")
    assert found.n.dims == found.years.dims == ("lat", "lon")


@pytest.mark.parametrize(
    ("depth", "dims"),
    [({"k": 50}, ()), ({"k": [0.01, 0.02]}, ("share",)), ({"threshold": [20, 30]}, ("threshold",))],
)
@pytest.mark.doubts("contradicted", "uncertain")
def test_what_every_result_holds(grid, depth, dims):
    found = grid.assign_coords(height=2.0).tail.return_level(100, "hill", **depth)
    assert found.return_level.dims == (*dims, "lat", "lon")
    assert {"threshold", "k", "n", "status", "years", "height"} <= set(found.variables)
    assert {"gamma_se", "gamma_lower", "return_level_upper"} <= set(found)
    assert all({"long_name", "units"} <= x.attrs.keys() for x in found.values())
    table = grid.to_series().tail.return_level(100, "hill", **depth)
    assert table.index.names == ["lat", "lon", *dims]
    assert {"threshold", "k", "n", "status", "years"} <= set(table.reset_index())
    bare = grid.tail.return_level(100, "hill", interval=None, **depth)
    assert not [name for name in bare if name.endswith(("_se", "_lower", "_upper"))]


def test_a_share_is_rounded_down(rain):
    assert rain.tail.fit("hill", k=0.0101).k.item() == 147


def test_the_lower_tail_mirrors_the_upper(rain):
    upper = rain.tail.ctm("gpd", p=1e-4, k=200).iloc[0]
    lower = (-rain).tail.ctm(p=1e-4, k=200, side="lower").iloc[0]
    names = ["threshold", "extreme_quantile", "ctm"]
    assert (-lower[names]).tolist() == pytest.approx(upper[names].tolist())
