"""`years` is the time observed, on every kind of time axis."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

# The values are noise, and their fits beside the point.
pytestmark = pytest.mark.doubts("annual_maxima", "clustered", "uncertain")
QUICK = {"model": "hill", "k": 5, "interval": None}
DAYS = pd.date_range("1981", "2010-12-31")
SUMMER = (DAYS.month >= 4) & (DAYS.month <= 10)


def on(index):
    return pd.Series(np.random.default_rng(0).pareto(4, len(index)) + 1, index)


def years(data, **options):
    return np.asarray(data.tail.fit(**QUICK, **options)["years"]).squeeze()


def every_container(series):
    """The same record as a Series, a long table, a DataArray and a dask array."""
    array = xr.DataArray(series.to_numpy(), {"time": series.index.to_numpy()})
    long = pd.concat({"a": series, "b": series}, names=["station", "time"])
    return [series, long, array, array.chunk(time=len(series) // 3 + 1)]


@pytest.mark.parametrize(
    ("freq", "periods", "expected"),
    [
        ("min", 525_960, 1),
        ("10min", 26_298, 0.5),
        ("h", 87_660, 10),
        ("6h", 14_610, 10),
        ("D", 1461, 4),
        ("3D", 4870, 40),
        ("W", 1461, 28),
        ("28D", 1461, 112),
        ("30D", 487, 40),
        ("45D", 487, 60),
        ("MS", 120, 10),
        ("ME", 18, 1.5),
        ("BME", 120, 10),
        ("2MS", 120, 20),
        ("QE", 120, 30),
        ("6MS", 60, 30),
        ("YS", 50, 50),
        ("YE-SEP", 50, 50),
        ("5YS", 30, 150),
    ],
)
def test_steps(freq, periods, expected):
    series = on(pd.date_range("1950", periods=periods, freq=freq))
    assert years(series) == pytest.approx(expected, rel=1e-9)
    series.iloc[10] = np.nan
    for gappy in (series, series.dropna()):
        assert years(gappy) == pytest.approx(expected * (1 - 1 / periods), rel=2e-3)


@pytest.mark.parametrize(
    "kept", [DAYS.day.isin([1, 11, 21]), DAYS.day.isin([1, 16]), DAYS.day_of_year % 8 == 1]
)
def test_steps_that_start_afresh_each_month_or_year(kept):
    series, summer = on(DAYS[kept]), SUMMER[kept]
    assert years(series) == pytest.approx(30, rel=1e-3)
    for data in (series[summer], series.where(summer)):
        # Half a step: the number of stamps in a season can differ in leap years.
        assert years(data) == pytest.approx(30, rel=0.5 / (summer.sum() / 30))


def test_whole_years_lost_from_a_monthly_record():
    months = DAYS[(DAYS.day == 1) & (DAYS.year % 3 > 0)]
    assert years(on(months)) == pytest.approx(20)


def test_month_starts_that_slip_into_the_month_before():
    starts = pd.date_range("1990", periods=240, freq="MS", tz="Europe/London")
    assert years(on(starts.tz_convert(None))) == pytest.approx(20)


@pytest.mark.parametrize(
    "calendar", ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
)
@pytest.mark.parametrize("freq", ["D", "MS", "YS"])
@pytest.mark.parametrize("start", [801, 2281])
def test_calendars(calendar, freq, start):
    first, last = f"{start:04}-01-01", f"{start + 12:04}-01-01"
    stamps = xr.date_range(first, last, freq=freq, calendar=calendar, use_cftime=True)[:-1]
    array = xr.DataArray(on(stamps).to_numpy(), {"time": stamps})
    assert years(array) == pytest.approx(12)
    assert years(array.to_series()) == pytest.approx(12)
    if freq != "YS":
        winter = array.time.dt.season == "DJF"
        assert years(array[winter]) == pytest.approx(12)
        assert years(array.where(winter)) == pytest.approx(12)
        np.testing.assert_allclose(years(array, by="time.season"), [12] * 4)


def test_years_beyond_nanoseconds():
    stamps = np.arange("2281", "2293", dtype="M8[D]").astype("M8[s]")
    assert years(on(stamps)) == pytest.approx(12)
    assert years(on(pd.Index(stamps.astype("M8[D]").tolist(), dtype=object))) == pytest.approx(12)
    assert years(on(pd.period_range("1001", periods=900, freq="Y"))) == pytest.approx(900)


def test_a_span_that_overflows_nanoseconds():
    stamps = np.arange("1701", "2201", dtype="M8[D]").astype("M8[ns]")
    np.testing.assert_allclose(years(on(stamps), by="time.season"), [500] * 4, rtol=1e-4)


@pytest.mark.parametrize(
    "restamp",
    [
        lambda x: x.tz_localize("Europe/Berlin"),
        lambda x: x.tz_localize("America/Denver").tz_convert("UTC"),
        lambda x: x.to_period("D"),
        lambda x: x.as_unit("s"),
        lambda x: x.as_unit("ns") + pd.Timedelta("1D") - pd.Timedelta(1, "ns"),
        lambda x: pd.Index(x.date),
        lambda x: pd.Index(x.tz_localize("Europe/Berlin"), dtype=object),
        lambda x: pd.CategoricalIndex(x),
        lambda x: pd.CategoricalIndex(x.to_period("D")),
        lambda x: pd.Index(x, dtype="timestamp[us][pyarrow]"),
        lambda x: pd.Index(x.date, dtype="date32[pyarrow]"),
    ],
)
def test_kinds_of_stamp(restamp):
    options = {"by": "time.month", "decluster": "2D", **QUICK}
    expected = on(DAYS).tail.return_level(100, **options)
    found = on(restamp(DAYS)).tail.return_level(100, **options)
    pd.testing.assert_frame_equal(found[["n", "years"]], expected[["n", "years"]], rtol=1e-6)
    np.testing.assert_allclose(found.return_level, expected.return_level, rtol=1e-6)


def test_hours_through_clock_changes():
    zoned = on(pd.date_range("2001", periods=35_064, freq="h", tz="Europe/Berlin"))
    assert years(zoned) == pytest.approx(4)
    assert years(zoned.tz_localize(None)) == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize("decluster", [None, "3D", xtail.Runs("2D")])
@pytest.mark.parametrize(
    "order", [slice(None, None, -1), np.random.default_rng(0).permutation(DAYS.size)]
)
def test_order_of_rows(order, decluster):
    options = {"model": "hill", "k": 200, "decluster": decluster, "interval": None}
    expected = on(DAYS).tail.return_level(100, **options).return_level.item()
    for data in every_container(on(DAYS).iloc[order]):
        np.testing.assert_allclose(data.tail.return_level(100, **options).return_level, expected)


@pytest.mark.parametrize(
    ("kept", "expected"),
    [
        (SUMMER, 30),
        (~SUMMER, 30),
        (DAYS.month == 7, 30),
        (DAYS.month != 2, 30),
        (DAYS.month.isin([4, 5, 9, 10]), 30),
        (SUMMER & (DAYS.year < 1983), 2),
        (SUMMER & (DAYS >= "1981-07-17"), 29.5),
        (SUMMER & ((DAYS.year < 1990) | (DAYS.year > 1999)), 20),
        (SUMMER & (DAYS.year % 2 == 0), 15),
        (DAYS.month.isin([12, 1, 2]) & (DAYS > "1981-06") & (DAYS < "2010-06"), 29),
        ((DAYS.year < 1990) | (DAYS.year > 1999), 20),
        (DAYS.year % 3 > 0, 20),
        (DAYS < "1982-07-02", 1.5),
        (DAYS < "1981-07-02", 0.5),
        (DAYS.strftime("%m-%d") != "02-29", 29.98),
    ],
)
def test_seasons_and_holes_absent_or_masked(kept, expected):
    series = on(DAYS)
    for data in (*every_container(series[kept]), *every_container(series.where(kept))):
        np.testing.assert_allclose(years(data), expected, atol=0.02)


@pytest.mark.parametrize(
    ("freq", "tolerance"), [("h", 1e-9), ("3D", 0.01), ("W", 0.01), ("MS", 1e-9)]
)
def test_seasons_at_other_steps(freq, tolerance):
    series = on(pd.date_range("1981", "2000-12-31 23:00", freq=freq))
    summer = series.index.month.isin([6, 7, 8])
    for found in (series[summer], series.where(summer)):
        assert years(found) == pytest.approx(20, rel=tolerance)
    np.testing.assert_allclose(years(series, by="time.season"), 20, rtol=tolerance)


def test_a_thinned_season_keeps_its_years():
    assert years(on(DAYS[SUMMER]).iloc[::3]) == pytest.approx(30, rel=0.005)


def test_each_location_has_its_own_years():
    series = on(DAYS)
    frame = pd.DataFrame(
        {"whole": series, "summers": series.where(SUMMER), "late": series["2001":], "none": np.nan}
    )
    array = xr.DataArray(frame, dims=["time", "station"])
    long = frame.stack(future_stack=True)
    for data in (frame, array, array.chunk(time=365, station=3)):
        np.testing.assert_allclose(years(data), [30, 30, 10, 0], atol=0.01)
    np.testing.assert_allclose(years(long), [10, 0, 30, 30], atol=0.01)
    np.testing.assert_allclose(years(long.dropna()), [10, 30, 30], atol=0.01)


def test_scattered_nan_is_time_not_observed():
    series = on(DAYS).where(np.random.default_rng(1).random(DAYS.size) < 0.7)
    assert years(series) == pytest.approx(series.count() / 365.25)


def test_a_few_absent_rows_are_gaps():
    series = on(DAYS)[np.random.default_rng(1).random(DAYS.size) < 0.95]
    assert years(series) == pytest.approx(series.size / 365.25)


def _event_axes():
    """The stamps, their years, and how far the first and last event may lie from the ends."""
    rng = np.random.default_rng(2)
    wet = rng.random(DAYS.size) < 0.3
    instants = DAYS[0] + pd.to_timedelta(np.sort(rng.random(900)) * DAYS.size, "D")
    floods = DAYS[100::173].to_numpy()[:, None] + np.arange(200) * np.timedelta64(15, "m")
    no_nineties = (DAYS.year < 1991) | (DAYS.year > 2000)
    return {
        "wet days": (DAYS[wet], 30, 0.03),
        "wet summer days": (DAYS[wet & SUMMER], 30, 14 / 214),
        "wet days and a hole": (DAYS[wet & no_nineties], 20, 0.05),
        "wet summer days and a lost summer": (
            DAYS[wet & SUMMER & (DAYS.year != 1990)],
            29,
            14 / 214,
        ),
        "weekdays": (DAYS[DAYS.day_of_week < 5], 30, 0.01),
        "instants": (instants, 30, 0.2),
        "floods logged every 15 minutes": (pd.DatetimeIndex(floods.ravel()), 30, 0.7),
        "claims dated by year": (pd.date_range("1981", "2010", freq="YS").repeat(40), 30, 0.01),
    }


EVENT_AXES = _event_axes()


@pytest.mark.parametrize("kind", EVENT_AXES)
def test_lists_of_events_count_their_span_and_warn(kind):
    stamps, expected, tolerance = EVENT_AXES[kind]
    for data in every_container(on(stamps)):
        with pytest.warns(xtail.TailWarning, match=r"list of events.*years=") as caught:
            np.testing.assert_allclose(years(data), expected, atol=tolerance)
        assert len(caught) == 1
        np.testing.assert_array_equal(years(data, years=25), 25)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize("count", [7, 10, 15, 40])
def test_a_few_events_are_never_read_as_a_short_record(count):
    for seed in range(40):
        stamps = DAYS[np.sort(np.random.default_rng(seed).choice(DAYS.size, count, replace=False))]
        span = (stamps[-1] - stamps[0]).days / 365.25
        assert 0.6 * span < years(on(stamps)) < 1.4 * span, seed


def test_no_warning_where_both_readings_agree():
    repeated = DAYS.append(DAYS[:500])
    assert years(on(repeated)) == pytest.approx(30, abs=0.01)
    jitter = pd.to_timedelta(np.random.default_rng(0).uniform(-20, 20, DAYS.size), "min")
    assert years(on(DAYS + jitter)) == pytest.approx(30, abs=0.01)


def test_stations_without_by_are_pointed_out():
    with pytest.warns(xtail.TailWarning, match="by="):
        assert years(on(DAYS.repeat(3))) == pytest.approx(30, abs=0.01)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize("kind", ["wet days", "weekdays"])
def test_events_that_are_masked(kind):
    series = on(EVENT_AXES[kind][0])
    summers = series.where(series.index.month.isin([6, 7, 8]))
    for data in every_container(summers):
        np.testing.assert_allclose(years(data), 30, atol=0.03)
    members = every_container(summers)[1]
    for data in (members, members.to_xarray()):
        assert years(data, dim=["station", "time"]) == pytest.approx(60, abs=0.06)
    np.testing.assert_allclose(years(summers, by="time.season"), [0, 0, 30, 0], atol=0.03)
    assert years(series.where(series.index.year > 1990)) == pytest.approx(20, rel=0.03)


def test_seasons_of_a_list_of_events():
    with pytest.warns(xtail.TailWarning, match="years="):
        found = years(on(EVENT_AXES["wet days"][0]), by="time.season")
    np.testing.assert_allclose(found, [30] * 4, atol=0.03)


@pytest.mark.parametrize("kept", [slice(None), SUMMER])
def test_pooled_members_add_up(kept):
    values = np.random.default_rng(0).pareto(4, (DAYS.size, 2, 3))
    array = xr.DataArray(values, {"time": DAYS, "site": ["a", "b"], "member": [1, 2, 3]})[kept]
    array = array.where((array.member < 3) | (array.time.dt.year > 1990))
    long, pooled = array.to_series(), {"dim": ["member", "time"]}
    expected = array.tail.return_level(100, **QUICK, **pooled)
    np.testing.assert_allclose(expected.years, 80, atol=0.01)
    for data, options in [
        (array.chunk(member=1, time=4000), {}),
        (long, {}),
        (long.dropna().sample(frac=1, random_state=0), {}),
        (long.reset_index(name="x"), {"value": "x", "by": "site"}),
        (long.unstack("site"), {}),
        (long.unstack("member").swaplevel().sort_index().unstack("site"), {}),
    ]:
        found = data.tail.return_level(100, **QUICK, **pooled, **options)
        np.testing.assert_allclose(found.return_level, expected.return_level)
    stacked = array.stack(sample=["member", "time"])
    for data in (stacked, stacked.dropna("sample"), stacked.chunk(sample=9000)):
        np.testing.assert_allclose(years(data), 80, atol=0.01)
    wide = array.sel(site="a").to_pandas()
    assert years(wide, **pooled) == pytest.approx(80, abs=0.01)


def test_a_member_with_one_row_adds_nothing_to_doubt():
    long = pd.concat({1: on(DAYS), 2: on(DAYS[:1])}, names=["member", "time"])
    assert years(long, dim=["member", "time"]) == pytest.approx(30, abs=0.01)


def test_durations_have_no_seasons():
    lead = pd.to_timedelta(np.arange(73), "D")
    array = xr.DataArray(np.random.default_rng(0).pareto(4, (50, 73)), dims=["member", "step"])
    array = array.assign_coords(step=lead)
    assert years(array, dim=["step", "member"]) == pytest.approx(10, abs=0.01)
    with pytest.raises(ValueError, match=r"needs dates.*durations"):
        years(array, dim="step", by="time.season")


def test_start_dates_by_leads_without_a_unit_have_no_known_length():
    coords = {"time": DAYS[::365], "step": np.arange(90)}
    array = xr.DataArray(np.random.default_rng(0).pareto(4, (31, 90)), coords)
    with pytest.raises(ValueError, match=r"both 'step' and 'time'.*years="):
        array.tail.return_level(100, dim=["time", "step"], **QUICK)


@pytest.mark.parametrize("name", ["valid_time", "date", "t"])
def test_time_is_found_by_its_dates(grid, name):
    expected = grid.tail.return_level(100, **QUICK)
    renamed = grid.rename(time=name).transpose("lat", "lon", name)
    beside = renamed.assign_coords(row=(name, np.arange(grid.time.size))).swap_dims({name: "row"})
    for data in (renamed, beside):
        xr.testing.assert_allclose(data.tail.return_level(100, **QUICK), expected)


def test_dates_among_the_variables_of_a_dataset():
    dataset = on(DAYS).rename_axis("date").reset_index(name="x").to_xarray()
    for named in ({}, {"time": "date"}):
        assert years(dataset, value="x", **named) == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize(
    "index", [np.arange(DAYS.size), DAYS.strftime("%d/%m/%Y"), DAYS.strftime("%Y-%m-%d"), DAYS.year]
)
def test_numbers_and_text_are_never_dates(index):
    for data in (on(index), xr.DataArray(on(index).to_numpy(), {"time": np.asarray(index)})):
        found = data.tail.quantile(p=1e-4, **QUICK)
        assert "years" not in found
        assert np.isfinite(found.extreme_quantile.item())
        with pytest.raises(ValueError, match=r"years=.*per_year=.*pd\.to_datetime"):
            data.tail.return_level(100, **QUICK)
        with pytest.raises(ValueError, match=r"decluster=.*pd\.to_datetime"):
            data.tail.fit(decluster="3D")
        assert years(data, per_year=365.25) == pytest.approx(30, abs=0.01)


def test_stamps_that_cannot_be_meant():
    with pytest.raises(ValueError, match=r"1970.*format"):
        years(on(pd.to_datetime(DAYS.strftime("%Y%m%d").astype(int))))
    with pytest.raises(ValueError, match="1 missing stamps"):
        years(on(DAYS.insert(5, pd.NaT)))
    with pytest.raises(TypeError, match="mixed with values such as '03/04/2011'"):
        years(on(pd.Index([*DAYS[:50], "03/04/2011"], dtype=object)))
    with pytest.raises(ValueError, match="single stamp"):
        on(DAYS[:1].repeat(50)).tail.return_level(100, **QUICK)
    blank_line = pd.concat([on(DAYS), pd.Series([np.nan], pd.DatetimeIndex([pd.NaT]))])
    assert years(blank_line) == pytest.approx(30, abs=0.01)


def test_a_season_passes_its_ten_year_level_once_in_ten_years():
    days = pd.date_range("1901", "2000-12-31")
    scale = np.where(days.month.isin([6, 7, 8]), 3.0, 1.0)[:, None]
    values = np.random.default_rng(0).exponential(scale, (days.size, 40))
    array = xr.DataArray(values, {"time": days, "cell": np.arange(40)})
    found = array.tail.return_level(10, "gpd", k=300, by="time.season", interval=None)
    np.testing.assert_allclose(found.years, 100, atol=0.02)
    passed = (array.groupby("time.season") > found.return_level).groupby("time.season").sum()
    np.testing.assert_allclose(passed.mean("cell"), 10, rtol=0.1)


def test_a_period_too_short_for_the_tail():
    with pytest.warns(xtail.TailWarning, match=r"below the threshold.*longer return_period"):
        found = on(DAYS).tail.return_level([0.1, 100], "hill", k=100)
    assert found.return_level.isna().tolist() == [True, False]
    assert (found.status == "ok").all()
