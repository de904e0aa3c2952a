"""Covariates are matched to the record by their labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

YEARS = np.arange(1975, 2025)
WARMING = pd.Series(np.linspace(0, 1, 50) + 0.1 * np.sin(YEARS), YEARS, name="warming")
JANUARIES = pd.date_range("1975", periods=50, freq="YS")
SITES = pd.Index(["a", "b"], name="site")
# In the other order than the data.
BY_SITE = xr.DataArray([2 * WARMING, WARMING], {"site": SITES[::-1], "year": YEARS}, name="warming")


@pytest.fixture
def heat(rain):
    return rain + 30 * WARMING[rain.index.year].to_numpy()


def slope(data, x, model="gumbel", **options):
    return np.ravel(data.tail.fit(model, trend=xtail.Trend(x), interval=None, **options).slope)


def in_calendar(name):
    days = xr.date_range("1975", periods=50, freq="YS", calendar=name, use_cftime=True)
    return xr.DataArray(WARMING.to_numpy(), {"time": days})


def test_a_shift_is_matched_year_by_year(heat, rain):
    # Adding 30 x to every value adds 30 to the slope, and only if each year has its own x.
    assert slope(heat, WARMING) == pytest.approx(slope(rain, WARMING) + 30, abs=1e-4)


@pytest.mark.parametrize(
    "labelled",
    [
        lambda: WARMING[::-1],
        lambda: WARMING.set_axis(YEARS * 1.0),
        lambda: WARMING.set_axis(pd.Index(YEARS, dtype=object)),
        lambda: WARMING.set_axis(JANUARIES + pd.offsets.YearEnd()),
        lambda: WARMING.set_axis(JANUARIES.to_period("Y")),
        lambda: WARMING.set_axis(JANUARIES).resample("MS").ffill(),
        lambda: in_calendar("360_day"),
        lambda: in_calendar("noleap").chunk(time=20),
        lambda: in_calendar("julian").expand_dims(lat=[0.0], lon=[0.0]),
    ],
)
def test_any_labels_of_the_years(heat, labelled):
    for data in (heat, heat.to_xarray().chunk(time=8000)):
        np.testing.assert_allclose(slope(data, labelled()), slope(heat, WARMING))


def test_water_years_are_named_after_their_greater_part(heat):
    maxima = heat.resample("YS-OCT").max()[1:-1]
    expected = slope(maxima.set_axis(maxima.index.year + 1), WARMING, per_year=1)
    starts = JANUARIES - pd.DateOffset(months=3)
    for x in (WARMING.loc[1982:2020], WARMING.set_axis(starts)):
        np.testing.assert_allclose(slope(heat, x, year_start="OCT"), expected)
    long = pd.concat(dict.fromkeys("abcde", heat), names=["site"])
    np.testing.assert_allclose(slope(long, WARMING.loc[:2020], year_start="OCT"), expected[0])


@pytest.mark.parametrize("model", ["gumbel", "gpd"])
def test_a_covariate_for_each_location(heat, model):
    wide = pd.DataFrame(dict.fromkeys(SITES, heat)).rename_axis(columns="site")
    grid, expected = xr.DataArray(wide), slope(heat, WARMING, model) / [1, 2]
    for data, x in [
        (grid, BY_SITE),
        (grid.chunk(site=1), BY_SITE.chunk(site=1)),
        (grid, BY_SITE.to_series().rename_axis([None, None])),
        (wide, BY_SITE),
        (wide, BY_SITE.to_pandas().T),
        (wide.stack(), BY_SITE.to_series()),
    ]:
        np.testing.assert_allclose(slope(data, x, model), expected, rtol=1e-5)


def test_a_covariate_for_each_member(rain):
    members = xr.DataArray(
        pd.DataFrame({"a": rain, "b": rain[::-1].to_numpy()}), dims=["time", "site"]
    )
    warmed = members + 30 * BY_SITE.sel(year=members.time.dt.year).drop_vars("year")
    before, after = (slope(x, BY_SITE, dim=["site", "time"]) for x in (members, warmed))
    assert after == pytest.approx(before + 30, abs=1e-4)


def test_years_that_enter_no_fit_need_no_covariate(heat):
    short, expected = WARMING.loc[:2015], slope(heat[:"2015"], WARMING)
    for data in (heat[:"2016-03"], heat.mask(heat.index.year > 2015)):
        np.testing.assert_allclose(slope(data, short), expected)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (WARMING.loc[:2018], "no value for the year 2019, 2020"),
        (WARMING.mask(YEARS == 1990), "no value for the year 1990"),
        (WARMING.mask(YEARS == 1990, -999.9), "holds -999.9"),
        (WARMING.reset_index(drop=True), "labels count rows"),
        (WARMING.set_axis(YEARS.astype(str)), "whole years or by dates"),
        (pd.concat([WARMING, WARMING]), "repeats the label 1975"),
        (pd.concat([WARMING, WARMING]).to_xarray(), "repeats the year 1975"),
        (0 * WARMING + 3, "'warming' is constant"),
        (pd.DataFrame({"u": WARMING, "v": 1 - 2 * WARMING}), r"\['u', 'v'\] are collinear"),
        (BY_SITE.sel(site=["a"]), "no value for 'b'"),
        (BY_SITE.rename(site="season"), "varies along 'season'"),
    ],
)
def test_a_wrong_covariate_is_an_error_that_names_the_cause(heat, x, message):
    with pytest.raises(ValueError, match=message):
        slope(pd.DataFrame(dict.fromkeys(SITES, heat)).rename_axis(columns="site"), x)


@pytest.mark.parametrize("model", ["gumbel", "gpd"])
@pytest.mark.parametrize("spoilt", [BY_SITE.year == 1990, BY_SITE.year > 0])
def test_a_wrong_covariate_at_one_location_is_a_status(heat, model, spoilt):
    x = BY_SITE.where((BY_SITE.site == "a") | ~spoilt, 1 if spoilt.all() else np.nan)
    with pytest.warns(xtail.TailWarning, match="1 of 2 fits are bad_covariate"):
        found = slope(heat.to_xarray().expand_dims(site=SITES), x, model)
    np.testing.assert_allclose(found, [*slope(heat, WARMING, model), np.nan], rtol=1e-5)
