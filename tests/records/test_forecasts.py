"""Archives of forecasts: only members multiply the years."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

QUICK = {"model": "gpd", "k": 100, "interval": None}
STARTS = pd.date_range("1991", periods=25, freq="YS-MAY")
LEADS = pd.to_timedelta(np.arange(90), "D")
POOLED = ["init", "lead", "member"]


def hindcast(starts=STARTS, leads=LEADS, **attrs):
    values = np.random.default_rng(0).gamma(0.8, 9, (len(starts), len(leads), 10))
    coords = {"init": starts, "lead": ("lead", leads, attrs), "member": np.arange(10)}
    return xr.DataArray(values, coords, POOLED, name="pr")


def level(data, **options):
    return data.tail.return_level(100, **{"dim": POOLED} | QUICK | options)


def with_valid_time(data):
    return data.assign_coords(valid=data.init + data.lead)


FORMS = {
    "timedeltas": lambda: (hindcast(), {}),
    "integers": lambda: (hindcast(leads=np.arange(90), units="days"), {}),
    "hours": lambda: (hindcast(leads=np.arange(90) * 24, units="h"), {}),
    "unit in the name": lambda: (
        hindcast(leads=np.arange(90)).rename(lead="lead_day"),
        {"dim": ["init", "lead_day", "member"]},
    ),
    "lazy": lambda: (hindcast().chunk(init=9, lead=30, member=4), {"dim": POOLED[::-1]}),
    "cftime": lambda: (hindcast().convert_calendar("noleap", "init"), {}),
    "valid time": lambda: (with_valid_time(hindcast()), {"time": "valid", "dim": "member"}),
    "stacked": lambda: (hindcast().stack(sample=POOLED), {"dim": "sample"}),
    "series": lambda: (hindcast().to_series(), {}),
    "table": lambda: (hindcast().to_dataframe().reset_index(), {"value": "pr"}),
    "table with valid time": lambda: (
        with_valid_time(hindcast()).to_dataframe().reset_index(),
        {"value": "pr", "time": "valid", "dim": ["valid", *POOLED]},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_hindcast_has_a_year_for_each_start_and_member(form):
    data, options = FORMS[form]()
    expected = level(pd.Series(hindcast().values.ravel()), dim=None, years=250)
    found = level(data, **options)
    np.testing.assert_allclose(found.years, 250)
    np.testing.assert_allclose(found.return_level, expected.return_level.item())


def test_each_forecast_is_a_block():
    found = hindcast().tail.maxima(dim=POOLED).value
    np.testing.assert_array_equal(found, hindcast().max("lead").T.values.ravel())


def test_a_trend_in_forecasts_across_new_year():
    winters = hindcast(STARTS + pd.DateOffset(months=6))
    options = {"dim": POOLED, "duration": "3D", "year_start": "OCT", "trend": xtail.Trend("year")}
    plain, rising = (
        x.tail.fit("gumbel", **options) for x in (winters, winters + winters.init.dt.year)
    )
    assert (
        rising.slope.item() == pytest.approx(plain.slope.item() + 1, abs=1e-4) and rising.k == 250
    )


def test_monthly_leads():
    found = level(hindcast(leads=np.arange(1, 7), units="months"))
    assert found.years == pytest.approx(250) and found.status == 0


@pytest.mark.parametrize("as_table", [False, True])
def test_forecasts_count_the_time_that_they_cover(as_table):
    def years(days):
        data = hindcast(pd.date_range("1991", periods=120, freq="MS"), LEADS[:days])
        return level(data.to_series() if as_table else data).years.item()

    assert years(10) == pytest.approx(120 * 10 * 10 / 365.25)
    with pytest.warns(xtail.TailWarning, match="forecasts overlap: up to 2"):
        assert years(45) == pytest.approx(120 * 45 * 10 / 365.25)


def test_starts_and_leads_that_give_no_dates_are_refused():
    bare = hindcast(leads=np.arange(90))
    for data in (bare, bare.to_series(), hindcast(STARTS.year)):
        with pytest.raises(ValueError, match=r"both '\w+' and '\w+' measure time.*years="):
            level(data)
        assert level(data, years=250).years.item() == 250


def test_a_reanalysis_by_start_and_step():
    hours = pd.date_range("2001-01-01 01:00", periods=2 * 8760, freq="h")
    flat = xr.DataArray(np.random.default_rng(0).gamma(0.8, 9, hours.size), {"time": hours})
    coords = {"time": hours[::12] - pd.Timedelta("1h"), "step": hours[:12] - hours[0].floor("D")}
    folded = xr.DataArray(flat.values.reshape(-1, 12), coords)
    folded = folded.assign_coords(valid_time=folded.time + folded.step)
    expected = flat.tail.peaks(k=5, by="time.season")
    for data in (folded, folded.T.chunk(time=500)):
        found = data.tail.peaks(k=5, time="valid_time", by="valid_time.season")
        xr.testing.assert_allclose(found.compute(), expected)
    with pytest.raises(ValueError, match=r"also varies along \['step'\]"):
        folded.tail.fit(time="valid_time", dim="time")
