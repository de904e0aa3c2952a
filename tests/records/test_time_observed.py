"""`years` is right, or the user is told that it is in doubt."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import xtail

QUICK = {"model": "gpd", "k": 60, "interval": None}
DAYS = pd.date_range("2001", "2012-12-31", name="time")
HOURS = pd.date_range("2001", "2012-12-31 23:00", freq="h", name="time")


def on(stamps, seed=0):
    values = np.random.default_rng(seed).gamma(0.8, 9, len(stamps))
    return pd.Series(values * (np.arange(len(stamps)) != 5), stamps.rename("time"), name="x")


def containers(series):
    """Yield the same record as each kind of input, with the options that it needs."""
    array = xr.DataArray(series.to_numpy(), {"time": series.index})
    yield series, {}
    yield array.chunk(time=series.size // 3), {}
    yield series.reset_index().assign(site="a"), {"value": "x", "by": "site"}


def level(data, **options):
    found = data.tail.return_level(20, **QUICK | options)
    return found.compute() if isinstance(found, xr.Dataset) else found


def assert_same(found, expected, rtol=1e-6):
    for name in ("years", "return_level"):
        np.testing.assert_allclose(np.ravel(found[name]), np.ravel(expected[name]), rtol)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_daily_gauge_on_an_hourly_axis(missing):
    daily = on(DAYS).where(np.random.default_rng(1).random(DAYS.size) >= missing)
    alone = level(daily)
    assert alone.years.item() == pytest.approx(daily.count() / 365.25)
    for data, options in containers(daily.reindex(HOURS)):
        assert_same(level(data, **options), alone)


@pytest.mark.parametrize("options", [{"model": "gumbel", "k": None}, {"model": "auto", "k": None}])
def test_a_slow_gauge_under_other_models(options):
    assert_same(level(on(DAYS).reindex(HOURS), **options), level(on(DAYS), **options))


def test_a_duration_at_a_slow_gauge():
    options = {"duration": "3D", "aggregate": "sum", "decluster": "5D"}
    merged, expected = on(DAYS).reindex(HOURS), level(on(DAYS), **options)
    for data in (merged, merged.to_xarray()):
        assert_same(level(data, **options), expected)
    assert_same(level(pd.DataFrame({"a": merged, "b": on(HOURS)}), **options)[:1], expected)
    kept = (HOURS.year > 2002) | (HOURS.hour == 0)
    for data in (on(HOURS)[kept], on(HOURS).where(kept), on(HOURS).where(kept).to_xarray()):
        with pytest.warns(xtail.TailWarning, match=r"step changes.*resample"):
            level(data, **options)


def test_summers_and_months_on_a_finer_axis():
    summers = on(DAYS[DAYS.month.isin([6, 7, 8])]).reindex(HOURS)
    months = on(DAYS[DAYS.day == 1]).reindex(DAYS)
    for series in (summers, months):
        assert level(series).years.item() == pytest.approx(12, abs=0.01)


def test_columns_with_stamps_of_their_own():
    alone = {"a": on(DAYS + pd.Timedelta("7h")), "b": on(DAYS + pd.Timedelta("9h"), 1)}
    joined = pd.concat(alone, axis=1, sort=True)
    found = level(joined, duration="2D", decluster="3D")
    for name, series in alone.items():
        assert_same(found.loc[[name]], level(series, duration="2D", decluster="3D"))
    assert joined.tail.peaks(k=1).time.tolist() == [x.idxmax() for x in alone.values()]
    for name, series in alone.items():
        assert_same(level(joined.to_xarray(), value=name), level(series))


@pytest.mark.parametrize(
    "hours", [[24] * 3 + [1] * 9, [24] * 11 + [1], [1] * 4 + [3] * 8, [24] * 4 + [3] * 4 + [2] * 4]
)
def test_a_step_that_changes(hours):
    kept = HOURS.hour % np.array(hours)[HOURS.year - 2001] == 0
    series = on(HOURS)
    for data, options in [*containers(series[kept]), (series.where(kept), {})]:
        # Each change of step may misplace a few values.
        np.testing.assert_allclose(level(data, **options).years, 12, atol=0.02)
    maxima = series[kept].tail.maxima().value
    np.testing.assert_array_equal(maxima, series[kept].resample("YS").max())


@pytest.mark.parametrize("missing", [0.05, 0.2])
def test_a_step_that_changes_in_a_record_with_gaps(missing):
    kept = (HOURS.year > 2006) | (HOURS.hour == 9)
    kept &= np.random.default_rng(1).random(HOURS.size) > missing
    expected = (24 * kept[HOURS.year <= 2006].sum() + kept[HOURS.year > 2006].sum()) / 8766
    # The daily values are counted from their 2,000 gaps, to about 3%, and make up half the time.
    for data, options in containers(on(HOURS).where(kept)):
        np.testing.assert_allclose(level(data, **options).years, expected, rtol=0.045)


def test_a_finer_step_in_summer_is_no_season():
    kept = HOURS.month.isin([6, 7, 8]) | (HOURS.hour == 9)
    for series in (on(HOURS)[kept], on(HOURS).where(kept)):
        assert level(series).years.item() == pytest.approx(12, abs=0.1)
        assert len(series.tail.maxima()) == 12


def test_two_hourly_weeks_are_no_daily_year():
    kept = ((HOURS.year < 2005) & (HOURS.hour == 0)) | (HOURS.year >= 2005)
    assert len(on(HOURS[kept])[:"2012-01-15"].tail.maxima()) == 11


def test_days_that_were_parsed_month_first():
    early = DAYS.day <= 12
    with pytest.warns(xtail.TailWarning, match=r"shrank from 12 to 4\.73"):
        assert level(on(DAYS).where(early)).years.item() == pytest.approx(12 * 144 / 365.25)
    with pytest.warns(xtail.TailWarning, match=r"holds 4\.73.*years="):
        assert level(on(DAYS[early])).years.item() == pytest.approx(12 * 144 / 365.25)
    with pytest.warns(xtail.TailWarning, match=r"would hold 4\.73.*years="):
        level(1 + on(DAYS[early]))
    with pytest.raises(ValueError, match=r"NaT.*wrong format"):
        level(on(DAYS.where(early)))


def annual_peaks(seed):
    """75 peaks of water years, each on its own date, with 15 years absent."""
    rng = np.random.default_rng(seed)
    starts = pd.date_range("1930", periods=90, freq="YS-OCT").delete(rng.choice(90, 15, False))
    dates = starts + pd.to_timedelta(rng.integers(0, 365, 75), "D")
    return pd.Series(rng.gumbel(100, 20, 75), dates.rename("time"), name="x")


def test_annual_peaks_on_their_own_dates():
    peaks, gev = {seed: annual_peaks(seed) for seed in range(3)}, {"model": "gev", "k": None}
    expected = pd.concat(level(x.reset_index(drop=True), per_year=1, **gev) for x in peaks.values())
    np.testing.assert_array_equal(expected.years, 75)
    for data, options in containers(peaks[0]):
        assert_same(level(data, **gev, **options), expected[:1])
    assert_same(level(pd.concat(peaks, axis=1, sort=True), **gev), expected)
    assert_same(level(pd.concat(peaks, names=["site"]), **gev), expected)
    assert_same(level(peaks[0].asfreq("D"), **gev), expected[:1])


@pytest.mark.filterwarnings("ignore:.*fits are")
@pytest.mark.parametrize("copies", [[DAYS], [DAYS[:1100]], [DAYS, DAYS]])
def test_duplicates_are_named_whatever_years_says(copies):
    series = on(DAYS)
    for data, options in containers(pd.concat([series, *(series[x] for x in copies)])):
        with pytest.warns(xtail.TailWarning, match="duplicates"):
            level(data, years=12, **options)


def test_duplicates_at_one_station_of_many():
    series = on(DAYS[:800])
    each = [series] * 150 + [pd.concat([series, series])]
    with pytest.warns(xtail.TailWarning, match="800 of 121,600 rows are duplicates"):
        pd.concat(each, keys=range(151), names=["site"]).tail.peaks(k=3)


def test_events_that_share_a_date_are_no_duplicates():
    dates = DAYS[np.sort(np.random.default_rng(0).integers(0, DAYS.size, 3000))]
    for data, options in containers(on(dates)):
        np.testing.assert_array_equal(level(data, years=12, **options).years, 12)


@pytest.mark.parametrize("names", [["year", "month"], ["annee", "mois"], [None, None]])
def test_months_in_an_index_of_two_levels(names):
    index = pd.MultiIndex.from_product([range(1981, 2021), range(1, 13)], names=names)
    maxima = on(DAYS[:480]).set_axis(index)
    levels = [name or f"level_{i}" for i, name in enumerate(names)]
    with pytest.warns(xtail.TailWarning) as caught:
        level(maxima, per_year=12)
    assert f"dim={levels}" in str(caught[0].message)
    assert level(maxima, per_year=12, dim=levels).years.item() == 40


@pytest.mark.parametrize(("least", "axis"), [(1, DAYS), (1, HOURS), (15, DAYS)])
def test_dry_days_that_were_masked(rain, least, axis):
    wet = rain.where(rain > least).reindex(axis)
    with pytest.warns(xtail.TailWarning, match="scattered_gaps.*dry days"):
        level(wet)
    assert_same(level(wet.reindex(DAYS).fillna(0)), level(rain[DAYS]))


def test_monthly_summers_are_no_masked_days():
    months = pd.date_range("1971", "2020-12", freq="MS")
    found = level(1 + on(months[months.month.isin([6, 7, 8])]))
    assert found.years.item() == pytest.approx(50) and found.status.item() == "ok"


def test_a_random_fifth_of_the_rows_has_as_many_floods():
    rng = np.random.default_rng(0)
    pulses = rng.exponential(10, HOURS.size) * (rng.random(HOURS.size) < 0.004)
    flow = pd.Series(1 + lfilter([1], [1, -0.98], pulses), HOURS)
    options = {"threshold": flow.quantile(0.95), "decluster": "auto", "years": 12}
    evenly = len(flow.iloc[::5].tail.peaks(**options))
    # Either misses a few short floods, by chance.
    at_random = len(flow.sample(frac=0.2, random_state=0).tail.peaks(**options))
    assert at_random == pytest.approx(evenly, abs=3 * np.sqrt(evenly))


@pytest.mark.parametrize("lazy", [False, True])
def test_groups_by_a_coordinate(rain, lazy):
    days = rain.index
    labels = {
        "era": np.where(days.year < 2001, "early", "late"),
        "phase": days.year % 3,
        "winter": days.month.isin([11, 12, 1, 2]),
    }
    array = rain.to_xarray().assign_coords({name: ("time", x) for name, x in labels.items()})
    for name, own in labels.items():
        found = level(array.chunk(time=5000) if lazy else array, by=name)
        for label in np.unique(own):
            assert_same(found.sel({name: label}), level(rain[own == label]), rtol=1e-4)


def test_a_season_as_a_coordinate_has_its_own_blocks(rain):
    array = rain.to_xarray()
    named = array.assign_coords(part=array.time.dt.season).tail.maxima(by="part").value
    usual = array.tail.maxima(by="time.season").value
    np.testing.assert_array_equal(named.sel(part=usual.season.values), usual)


def test_groups_by_year(rain):
    expected = rain.groupby(rain.index.year).apply(lambda x: x.nlargest(21).min())
    for data, options in containers(rain.rename("x")):
        by = ["site", "time.year"] if options else "time.year"
        found = data.tail.fit("hill", k=20, **options | {"by": by})
        np.testing.assert_array_equal(np.ravel(found.threshold), expected)
        np.testing.assert_allclose(found.years, 1, atol=0.003)
