"""Which years have a maximum, against plain pandas."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xtail

pytestmark = pytest.mark.filterwarnings("ignore:.*fits are")


def plain_maxima(series, first_month=1, min_valid=0.9, days=1):
    """The maxima of a daily series' trailing means, in the years that have enough of them."""
    padded = pd.date_range(str(series.index[0].year - 1), f"{series.index[-1].year + 1}-12-31")
    full = series.reindex(padded).rolling(days).mean()
    years = full.groupby((padded.year * 12 + padded.month - first_month) // 12)
    return years.max()[years.count() >= min_valid * years.size() - 1e-9].to_numpy()


def values(found):
    own = np.ravel(found.value)
    return own[~np.isnan(own)]


@settings(max_examples=40)
@given(
    start=st.integers(0, 1500),
    length=st.integers(1500, 4000),
    holes=st.lists(st.tuples(st.floats(0, 1), st.integers(1, 200)), max_size=2),
    first_month=st.integers(1, 12),
    min_valid=st.sampled_from([0.5, 0.9, 1]),
    days=st.sampled_from([1, 3, 7]),
    sign=st.sampled_from([1, -1]),
    form=st.sampled_from(["NaN", "absent", "lazy", "long"]),
)
def test_maxima_match_pandas(start, length, holes, first_month, min_valid, days, sign, form):
    dates = pd.date_range("1896", periods=start + length, name="time")[start:]
    series = pd.Series(np.random.default_rng(start).gamma(2, 5, length), dates, name="x")
    for place, size in holes:
        series[dates[int(place * length) :][:size]] = np.nan
    options = {"year_start": first_month, "min_valid": min_valid}
    options |= {
        "side": "upper" if sign > 0 else "lower",
        "duration": f"{days}D" if days > 1 else None,
    }
    data = {
        "NaN": series,
        "absent": series.dropna(),
        "lazy": series.to_xarray().chunk(time=700),
        "long": pd.concat({"a": series.dropna()[::-1]}, names=["site"]),
    }[form]
    expected = sign * plain_maxima(sign * series, first_month, min_valid, days)
    np.testing.assert_allclose(values(data.tail.maxima(**options)), expected)


def test_stubs_are_no_blocks(rain):
    for cut in (rain[:"1991-01-05"], rain["1981-12-27":"1991"]):
        assert len(cut.tail.maxima()) == 10
    assert len(rain[:"1991-01-05"].tail.maxima(min_valid=0)) == 11


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian"])
def test_every_calendar_has_whole_years(calendar):
    days = xr.date_range("1897", "1905", calendar=calendar, use_cftime=True, inclusive="left")
    array = xr.DataArray(np.random.default_rng(0).gamma(2, 5, days.size), {"time": days})
    np.testing.assert_array_equal(
        array.tail.maxima(min_valid=1).value, array.resample(time="YS").max()
    )
    found = array.tail.maxima(min_valid=1, year_start="MAR")
    np.testing.assert_array_equal(values(found), array.resample(time="YS-MAR").max()[1:-1])


def test_december_goes_with_the_january_after_it(rain):
    found = rain.tail.maxima(by="time.season").value
    seasons = rain.resample("QS-DEC").max()[1:-1]
    for month, name in {12: "DJF", 3: "MAM", 6: "JJA", 9: "SON"}.items():
        np.testing.assert_array_equal(found[name], seasons[seasons.index.month == month])


def test_a_station_of_summers(rain):
    days = rain.index
    summers = rain[days.month.isin([6, 7, 8])]
    expected = summers.resample("YS").max()
    for data in (summers, summers.reindex(days)):
        np.testing.assert_array_equal(data.tail.maxima(min_valid=1).value, expected)
    assert len(summers[:-20].tail.maxima()) == 39
    # A few whole years do not make the summers incomplete.
    assert len(rain[days.month.isin([6, 7, 8]) | (days.year > 2017)].tail.maxima()) == 40


@pytest.mark.parametrize("step", ["MS", "ME", "QS", "YS", "YE"])
def test_coarse_steps_hold_the_same_maxima(rain, step):
    found = rain.resample(step).max().tail.maxima(min_valid=1)
    np.testing.assert_array_equal(found.value, rain.resample("YS").max())


def test_a_year_may_lack_one_month_of_twelve(rain):
    months = rain.resample("MS").max()
    assert [len(months.drop(months.index[5:stop]).tail.maxima()) for stop in (6, 7)] == [40, 39]


def test_a_list_of_events_loses_its_partial_years(rain):
    days = rain.index
    wet = rain[(rain > 0) & ~((days.year == 1990) & (days.month > 3)) & (days.year != 2000)]
    expected = rain.resample("YS").max().drop(["1981", "1990", "2000", "2020"])
    np.testing.assert_array_equal(wet["1981-09":"2020-03"].tail.maxima().value, expected)


def test_each_member_and_station_has_its_own_years(rain):
    each = {"a": rain, "b": 2 * rain["1990-07":"2001"]}
    expected = np.concatenate([plain_maxima(x, 10) for x in each.values()])
    long, wide = pd.concat(each, names=["site"]), pd.DataFrame(each).rename_axis(columns="site")
    for data in (long, wide, long.to_xarray().chunk(time=5000)):
        for dim in ("time", ["site", "time"]):
            found = data.tail.maxima(dim=dim, year_start="OCT")
            np.testing.assert_array_equal(np.sort(values(found)), np.sort(expected))


def test_values_without_dates_are_maxima_only_at_one_a_year(rain):
    with pytest.raises(ValueError, match="Block maxima need dates"):
        rain.reset_index(drop=True).to_frame().tail.fit("gev", per_year={"rain": 365.25})


def test_a_duration_over_dropped_dry_days_is_doubted(rain):
    options = {"duration": "3D", "aggregate": "sum"}
    for wet in (rain[rain > 0], rain[rain > 0].to_xarray()):
        with pytest.warns(xtail.TailWarning, match=r"absent rows.*fill_value=0"):
            wet.tail.maxima(years=40, **options)
    restored = rain[rain > 0].asfreq("D", fill_value=0).tail.maxima(**options)
    np.testing.assert_allclose(restored.value, rain.rolling(3).sum().resample("YS").max())
