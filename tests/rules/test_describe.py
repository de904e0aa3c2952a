"""What `describe` says of a record, against plain computations."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats
from stations import station

import xtail
from xtail._common.status import Status

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


@pytest.mark.parametrize(
    ("kind", "record", "step_hours", "years"),
    [
        ("daily", "series", 24, 20),
        ("six-hourly", "series", 6, 20),
        ("monthly", "series", 730.5, 20),
        ("annual", "maxima", 8766, 20),
        ("annual peaks on their dates", "maxima", 8766, 20),
        ("summers", "series", 24, 20),
    ],
)
def test_each_kind_of_record(kind, record, step_hours, years):
    own = station(kind)
    found = own.tail.describe().iloc[0]
    assert (found.record, found.quantity, found.status) == (record, "other", "ok")
    assert (found.step_hours, found.years) == pytest.approx((step_hours, years), rel=1e-3)
    assert (found.first_year, found.last_year, found.n) == (1991, 2010, own.size)
    assert (found.years_complete, found.years_dropped) == (20, 0)
    assert (found.largest, found.largest_repeats) == (own.max(), 1)


def test_a_list_has_no_step(rain):
    found = rain[rain > 30].tail.describe().iloc[0]
    assert found.record == "events" and np.isnan(found.step_hours)


def test_the_lower_side_and_the_water_year(rain):
    found = rain.tail.describe(side="lower", year_start="OCT").iloc[0]
    assert (found.largest, found.largest_repeats) == (0, (rain == 0).sum())
    assert (found.first_year, found.last_year) == (1981, 2021)
    assert (found.years_complete, found.years_dropped) == (39, 2)


def test_values_without_dates():
    found = pd.Series([3.0, 9, 9, np.nan, 1]).tail.describe().iloc[0]
    assert (found.record, found.n, found.largest, found.largest_repeats) == ("events", 4, 9, 2)
    assert found[["years", "first_year", "trend_pvalue", "break_year"]].isna().all()


@settings(max_examples=40)
@given(st.integers(8, 90), st.floats(0, 2), st.integers(0, 2), st.integers(0, 2**16))
def test_the_tests_of_the_annual_maxima(count, rise, decimals, seed):
    noise = np.random.default_rng(seed).gumbel(size=count)
    maxima = (10 + noise + np.linspace(0, rise, count)).round(decimals)
    found = (
        pd.Series(maxima, pd.date_range("1901", periods=count, freq="YS")).tail.describe().iloc[0]
    )

    # SciPy's test has the same variance under ties, but no correction for continuity.
    signs = np.sign(maxima[None] - maxima[:, None])
    score = abs(np.triu(signs).sum())
    if score:
        z = stats.norm.isf(stats.kendalltau(range(count), maxima, method="asymptotic").pvalue / 2)
        assert found.trend_pvalue == pytest.approx(2 * stats.norm.sf(z * (score - 1) / score))

    before = np.arange(1, count)
    pettitt = np.abs(2 * stats.rankdata(maxima).cumsum()[:-1] - before * (count + 1))
    first_after = pettitt.argmax() + 1
    pvalue = 2 * np.exp(-6 * pettitt.max() ** 2 / (count**3 + count**2))
    assert found.break_pvalue == pytest.approx(min(pvalue, 1))
    assert found.break_year == 1901 + first_after
    assert found.break_ratio == pytest.approx(
        np.median(maxima[first_after:]) / np.median(maxima[:first_after])
    )


def test_a_grid_stays_lazy(grid):
    def refuse(graph):
        raise AssertionError("The data was read")

    with Callback(start=refuse):
        lazy = grid.chunk(time=1000, lat=2).tail.describe()
    assert all(x.chunks for x in lazy.values())
    xr.testing.assert_identical(lazy.compute(), grid.tail.describe())


def test_a_description_is_no_fit(rain):
    with pytest.raises(ValueError, match="describe"):
        xtail.predict(rain.tail.describe(), return_period=10)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_sound_records_are_seldom_doubted(memory):
    days, cells = pd.date_range("1981", "2020-12-31"), 1000
    noise = np.random.default_rng(6).standard_normal((days.size, cells), "f4")
    weather = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)
    season = np.sin(2 * np.pi * days.day_of_year.to_numpy() / 365.25)[:, None]
    flow = xr.DataArray(np.exp(3 + weather / 2 + season).round(1), {"time": days}, ("time", "cell"))
    doubted = (flow.tail.describe().status != Status.ok).sum()
    # At the promised rate of 1%, more than this many would come once in a thousand times.
    assert doubted <= stats.binom(cells, 0.01).isf(0.001)
