"""Short records, rounding, huge values and damaged results."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from stations import MODELS, assert_same, levels, station

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
SHORT = [47.8, 78, 73.8, 76.8, 59.7, 41.4, 59.7, 61.5, 69.8, 51.6, 41.3, 72.7, 70.2, 65.3, 40.7]
PERIODS = np.geomspace(2, 1000, 30)


def test_predictive_levels_of_a_short_record_rise():
    options = {"model": "gev", "per_year": 1, "predictive": True}
    found = levels(pd.Series(SHORT), periods=PERIODS, **options).return_level
    assert (found.diff()[1:] > 0).all()
    for period in PERIODS[[11, 15]]:
        alone = levels(pd.Series(SHORT), periods=period, **options)
        assert alone.return_level.item() == pytest.approx(found[period])
    periods = xtail.return_period(pd.Series(SHORT), np.linspace(70, 90, 41), **options)
    assert (periods.return_period.diff()[1:] >= 0).all()


@pytest.mark.parametrize("model", ["gev", "lp3", "auto", "gpd"])
def test_predictive_levels_rise_for_any_bounded_sample(model):
    values = stats.genextreme(0.3, 50, 10).rvs((15, 100), random_state=0)
    options = {"per_year": 1, "predictive": True, "interval": None, "dim": "year"}
    options |= {"k": 13} if model == "gpd" else {}
    found = levels(xr.DataArray(values, dims=("year", "site")), model, PERIODS, **options)
    assert found.return_level.notnull().any()
    assert not (found.return_level.diff("return_period") < -1e-7).any()


def test_change_says_that_its_levels_are_not_predictive(rain):
    fit = levels(rain, "gev", trend=xtail.Trend(), predictive=True)
    with pytest.warns(xtail.TailWarning, match="not the predictive ones"):
        xtail.change(fit, (1981, 2020), return_period=50)


def test_a_winter_gauge_beside_a_summer_one():
    table = pd.concat({x: station(x) for x in ("winters", "summers")}, axis=1, sort=True)
    found = levels(table, "gev", by="time.season").loc[[("winters", "DJF")]]
    assert np.isfinite(found.return_level.item())
    assert_same(found, levels(station("winters"), "gev", by="time.season"))


@pytest.mark.parametrize("model", ["gpd", "auto", "unified", "gev"])
@pytest.mark.parametrize("seed", range(4))
def test_totals_that_tie_do_so_in_any_type_and_unit(rain, model, seed):
    tenths = rain.sample(frac=1, random_state=seed).set_axis(rain.index).round(1)
    options = {"model": model, "duration": "3D", "aggregate": "sum"}
    expected = levels(tenths, **options)
    for scale, dtype in [(1, "f4"), (10, "f8"), (10, "f4"), (25.4, "f8")]:
        found = levels((tenths / scale).astype(dtype), **options)
        assert found.k.item() == expected.k.item()
        assert scale * found.return_level.item() == pytest.approx(expected.return_level, rel=1e-4)


def test_a_length_that_a_block_model_cannot_use(rain):
    with pytest.warns(xtail.TailWarning, match="do not change with years="):
        found = levels(rain, "gev", years=300)
    assert_same(found, levels(rain, "gev"), ["return_level"])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("interval", ["auto", "delta"])
@pytest.mark.parametrize("scale", [1e160, 1e-160, 1e290])
def test_huge_and_tiny_values(rain, model, interval, scale):
    expected = levels(rain, model, interval=interval).iloc[0]
    found = levels(rain * scale, model, interval=interval).iloc[0]
    for name in ("return_level", "return_level_lower", "return_level_upper"):
        assert found.status != "ok" or found[name] / scale == pytest.approx(
            expected[name], rel=1e-3
        )


@pytest.mark.parametrize("model", ["auto", "gev", "gpd"])
def test_a_result_without_any_one_variable(grid, model):
    whole = levels(grid[:, 0], model)
    expected = xtail.predict(whole, return_period=20).return_level
    for name in whole:
        for result in (
            whole.drop_vars(name),
            levels(grid[:, 0].to_pandas(), model).drop(columns=name),
        ):
            try:
                found = xtail.predict(result, return_period=20)
            except ValueError as error:
                assert name in str(error)
            else:
                np.testing.assert_allclose(found.return_level, expected, rtol=1e-6, err_msg=name)


def test_an_unstacked_result_is_refused(grid):
    result = levels(grid[:, 0].to_pandas(), "gev", [10, 100])
    for level in (0, 1):
        with pytest.raises(ValueError, match=r"result=.*stack"):
            xtail.predict(result.unstack(level), return_period=20)


def test_an_empty_selection(grid):
    for empty in (
        levels(grid, "gev").sel(lat=slice(9, 1)),
        levels(grid[:, 0].to_pandas(), "gev")[:0],
    ):
        for step in (xtail.pool, lambda x: xtail.predict(x, return_period=20)):
            try:
                assert step(empty).return_level.size == 0
            except ValueError as error:
                assert "result=" in str(error)
