"""The laws of block maxima, their intervals, and their place beside the threshold models."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import xtail

BLOCK_MODELS = ["gev", xtail.GEV("lmoments"), "gumbel", "lp3"]


def maxima(gamma, size, samples, seed=0):
    rates = np.random.default_rng(seed).exponential(size=(size, samples))
    return xr.DataArray(100 + 10 * special.boxcox(1 / rates, gamma), dims=("time", "sample"))


def test_ideal_quantiles_in_raw_units():
    ideal = pd.Series(stats.genextreme.ppf((np.arange(40) + 0.5) / 40, -0.25, 800, 250))
    found = ideal.tail.return_level(100, "gev", per_year=1).iloc[0]
    assert (round(found.gamma, 3), round(found.return_level)) == (0.251, 2923)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@settings(max_examples=25)
@given(st.floats(-0.45, 0.7), st.integers(20, 80), st.integers(-6, 6), st.integers(0, 10**6))
def test_scipy_finds_no_higher_likelihood_and_units_do_not_matter(gamma, size, power, seed):
    values = maxima(gamma, size, 1, seed).values[:, 0].round(1)
    found, scaled = pd.DataFrame({0: values, 1: values * 10.0**power}).tail.fit("gev").itertuples()
    assert scaled.gamma == pytest.approx(found.gamma, abs=1e-6, nan_ok=True)
    shape, *rest = stats.genextreme.fit(values, -gamma, loc=100, scale=10)
    if shape < 0.9:
        ours = stats.genextreme.logpdf(values, -found.gamma, found.mu, found.sigma).sum()
        assert ours >= stats.genextreme.logpdf(values, shape, *rest).sum() - 1e-7


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize("model", ["gev", xtail.GEV("lmoments"), "auto"])
@pytest.mark.parametrize("gamma", [-0.3, 0, 0.3])
def test_default_intervals_cover(model, gamma):
    found = maxima(gamma, 40, 600).tail.return_level(100, model, per_year=1)
    truth = stats.genextreme.isf(0.01, -gamma, 100, 10)
    inside = (found.return_level_lower < truth) & (truth < found.return_level_upper)
    # 95%, give or take four binomial errors.
    assert 0.914 <= inside.mean() <= 0.986


@pytest.mark.parametrize("model", BLOCK_MODELS)
def test_periods_and_levels_invert_each_other(rain, model):
    level = rain.tail.return_level([2, 50], model).return_level.to_numpy()
    np.testing.assert_allclose(rain.tail.return_period(level, model).return_period, [2, 50], 1e-7)
    mean = rain.tail.return_level(-1 / np.log(0.98), model, period="mean")
    assert mean.return_level.item() == pytest.approx(level[1], 1e-9)


def test_a_list_has_one_meaning_of_the_period(rain):
    both = rain.tail.return_level(5, ["gev", "auto", "unified"])
    assert both.attrs["period"] == "annual"
    for model in ("gev", "auto", "unified"):
        alone = rain.tail.return_level(5, model, period="annual").return_level.item()
        assert both.return_level[model] == pytest.approx(alone, 1e-12)
    mean = rain.tail.return_level(-1 / np.log(0.8)).return_level.item()
    assert both.return_level["unified"] == pytest.approx(mean, 1e-12)
    assert np.isnan(both.threshold["gev"]) and both.k["gev"] == 40


@pytest.mark.parametrize("model", ["gev", "gumbel", "auto"])
def test_a_lower_tail_mirrors_an_upper_one(rain, model):
    upper, lower = (
        rain.tail.return_level(50, model),
        (-rain).tail.return_level(50, model, side="lower"),
    )
    assert lower.return_level.item() == pytest.approx(-upper.return_level.item(), 1e-9)
    assert lower.return_level_lower.item() == pytest.approx(-upper.return_level_upper.item(), 1e-7)


@pytest.mark.parametrize("model", ["gev", "auto", "unified"])
def test_a_duration_is_a_trailing_window(rain, model):
    rain = rain.mask(np.random.default_rng(1).random(rain.size) < 0.005)
    found = rain.tail.return_level(
        20, model, duration="3D", aggregate="sum", decluster=None if model == "gev" else "5D"
    )
    rolled = (
        rain.rolling(3)
        .sum()
        .tail.return_level(20, model, decluster=None if model == "gev" else "5D")
    )
    assert found.n.item() == rolled.n.item()
    assert found.return_level.item() == pytest.approx(rolled.return_level.item(), 1e-6)


@pytest.mark.doubts("uncertain")
@pytest.mark.parametrize("aggregate", ["sum", "mean"])
def test_auto_never_crosses_between_durations(shared, aggregate):
    rain = xr.load_dataset(shared / "networks/aemet_pr.nc").pr.sel(time=slice("1971", None))
    options = {"duration": ["1D", "5D", "2D", "3D"], "aggregate": aggregate}
    with pytest.warns(xtail.TailWarning):
        found = rain.tail.return_level([2, 100], "auto", **options).sortby("duration")
        alone = rain.tail.return_level([2, 100], "auto", duration="1D")
    first = found.return_level.isel(duration=0).where(alone.status == 0)
    np.testing.assert_allclose(first, alone.return_level.where(alone.status == 0), 1e-12)
    way = 1 if aggregate == "sum" else -1
    for result in (found, xtail.predict(found, return_period=500)):
        assert not (way * result.return_level.diff("duration") < 0).any()
        # The bounds of a doubted fit move no others, so only those of sound fits are in order.
        for name in ("return_level_lower", "return_level_upper"):
            assert not (
                way * result[name].where(result.target_status == 0).diff("duration") < 0
            ).any()
        assert not (result.return_level_upper < result.return_level).any()
        assert not (result.return_level_lower > result.return_level).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "gev", "k": 20}, "k= is for threshold models"),
        ({"model": "lp3", "threshold": 20}, "threshold= is for threshold models"),
        ({"model": "gumbel", "decluster": "3D"}, "decluster= is for threshold models"),
        ({"model": "gev", "layer": (1, 2)}, "layer= is for threshold models"),
        ({"model": xtail.GEV("lmoments"), "interval": "profile"}, "it has 'auto'"),
        ({"duration": "6h"}, "shorter than the record's step of 1D"),
        ({"model": "gev", "year_start": "Octember"}, "must be a month"),
        ({"model": "gev", "min_valid": 90}, "share from 0 to 1"),
    ],
)
def test_wrong_calls_say_what_would_work(rain, options, message):
    with pytest.raises(ValueError, match=message):
        rain.tail.fit(**options)


def test_years_of_zero_are_a_mass_with_an_error_of_its_own():
    lows = pd.Series(np.r_[10 ** stats.norm.isf((np.arange(60) + 0.5) / 60, 2, 0.2), np.zeros(6)])
    options = {"side": "lower", "per_year": 1}
    found = lows.tail.ctm("lp3", return_period=[8, 12], **options)
    own = found.loc[8]
    law = stats.lognorm(own.log_sd * np.log(10), scale=10**own.log_mean)
    assert own.ctm == pytest.approx(8 * 60 / 66 * law.expect(ub=own.return_level), 1e-4)
    assert own.return_level_lower == found.return_level[12] == 0 < found.return_level_upper[12]
    dry = lows.tail.return_period(0, "lp3", **options).iloc[0]
    wilson = stats.binomtest(6, 66).proportion_ci(method="wilson")
    np.testing.assert_allclose(
        [1 / dry.return_period_upper, 1 / dry.return_period_lower], wilson, 1e-6
    )


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize("model", ["gev", xtail.GEV("lmoments"), "auto"])
def test_predictive_levels_are_passed_at_the_stated_rate(model):
    found = maxima(0.05, 30, 1000).tail.return_level(100, model, per_year=1, predictive=True)
    rate = 100 * np.nanmean(stats.genextreme.sf(found.return_level, -0.05, 100, 10))
    assert 0.8 < rate < 1.25


def test_a_doubted_duration_moves_no_sound_one(rain):
    fit = rain.to_xarray().tail.return_level(100, "auto", duration=["1D", "2D", "4D"])
    wild = fit.assign(
        gamma=fit.gamma + np.array([0, 0, 1]), status=fit.status + np.int8([0, 0, 26])
    )
    found = xtail.predict(wild, return_period=100).return_level
    np.testing.assert_allclose(found, fit.return_level[[0, 1, 1]], 1e-9)
