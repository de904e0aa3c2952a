"""model="auto": its posterior, its events, and what it promises on any kind of record."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special, stats

import xtail
from xtail._common.status import Status

DAYS = pd.date_range("1981", periods=14_610)
CENTURY = 1 / 36_525


def records(values):
    return xr.DataArray(values.astype("f4"), {"time": DAYS}, ("sample", "time"))


def covered(found, truth):
    return float(((found.return_level_lower < truth) & (truth < found.return_level_upper)).mean())


@pytest.mark.parametrize("gamma", [-0.25, 0.05, 0.5])
@pytest.mark.parametrize("shape", [None, (0.2, 0.1)])
def test_the_estimate_is_the_posterior_mean(gamma, shape):
    excess = stats.genpareto.ppf((np.arange(80) + 0.5) / 80, gamma, scale=3)
    found = pd.Series(excess).tail.fit(xtail.Auto(shape), threshold=0).iloc[0]
    gammas, sigmas = np.linspace(-0.99, 1.6, 131)[:, None, None], np.geomspace(1, 9, 100)[:, None]
    density = stats.genpareto.logpdf(excess, gammas, scale=sigmas).sum(axis=2)
    weights = special.softmax(density + stats.norm.logpdf(gammas[..., 0], *(shape or (0, 0.5))))
    weights, gammas = weights.sum(axis=1), gammas.ravel()
    mean = weights @ gammas
    sd = np.sqrt(weights @ (gammas - mean) ** 2)
    # The data's word is kept as three moments, which is close only where the prior agrees with it.
    assert found.gamma == pytest.approx(mean, abs=(0.5 if shape else 0.05) * sd)
    assert found.posterior_sd == pytest.approx(sd, rel=0.2 if shape else 0.05)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize(("gamma", "step"), [(-0.2, 0), (0, 0), (0.5, 0), (0.05, 0.5)])
def test_intervals_cover(gamma, step):
    values = special.boxcox(1 / (1 - np.random.default_rng(0).random((400, DAYS.size))), gamma)
    values = np.round(values / step) * step if step else values
    found = records(values).tail.return_level(100, "auto")
    # 95%, give or take four binomial errors; 2% of doubts, and as many more.
    assert 0.906 <= covered(found, special.boxcox(1 / CENTURY, gamma)) <= 0.994
    assert (found.status > 0).mean() <= 0.048


def test_a_storm_counts_once(rain):
    storms = rain.where(np.arange(rain.size) % 8 == 0, 0)
    lasting = storms + 0.99 * storms.shift(1, fill_value=0)
    once, twice = (x.tail.return_level(100, "auto").iloc[0] for x in (storms, lasting))
    assert once.k == twice.k == 120 and once.event_window == 5
    assert twice.return_level == pytest.approx(once.return_level, 1e-9)
    assert twice.cluster_size == pytest.approx(2, abs=0.1)
    assert len(lasting.tail.peaks("auto")) == 120
    with pytest.warns(xtail.TailWarning, match="clustered"):
        assert lasting.tail.fit("auto", decluster=False).event_window.item() == 0


def test_a_drought_counts_once():
    rng = np.random.default_rng(0)
    flow = np.exp(signal.lfilter([0.14], [1, -0.99], rng.standard_normal((60, DAYS.size))))
    with warnings.catch_warnings(action="ignore", category=xtail.TailWarning):
        found = records(flow).tail.return_level(10, "auto", side="lower", period="annual")
    # One steady record in a hundred seems to change. Four of 60 would have a chance of 0.003.
    assert found.status.isin([Status.ok, Status.changing]).all() and (found.status > 0).sum() < 4
    assert found.event_window.median() == 90 and (found.event_window > 30).all()
    assert (found.return_level_lower > 0).all()
    passed = records(flow).resample(time="YS").min().roll(sample=1) < found.return_level
    # 2,400 years give the rate a binomial error of 0.006, and the 60 fits as much again.
    assert float(passed.mean()) == pytest.approx(0.1, abs=0.035)


def test_one_reading_converted_in_two_ways_is_one_tie():
    rng = np.random.default_rng(0)
    celsius = (np.round(rng.normal(85, 3, (40, DAYS.size))) - 32) / 1.8
    mixed = np.where(rng.random(celsius.shape) < 0.15, celsius + 0.05, celsius)
    plain, twice = (
        records(x).tail.return_level(100, "auto").return_level for x in (celsius, mixed)
    )
    # Well within the step of 0.56.
    assert abs(twice - plain).mean() < 0.2


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@settings(max_examples=20)
@given(st.floats(-0.3, 0.6), st.integers(-8, 8), st.floats(-3, 3), st.integers(0, 10**6))
def test_levels_rise_with_the_period_and_follow_the_unit(gamma, power, shift, seed):
    values = pd.Series(stats.genpareto.rvs(gamma, size=7305, random_state=seed), DAYS[:7305])
    table = pd.DataFrame({"plain": values, "moved": (values + shift) * 10.0**power})
    found = table.tail.return_level([1, 2, 10, 1000], "auto")
    for name in ("return_level", "return_level_lower", "return_level_upper"):
        plain, moved = found[name]["plain"], found[name]["moved"]
        assert (np.diff(plain) > 0).all()
        np.testing.assert_allclose(moved / 10.0**power - shift, plain, 1e-5)


def test_it_answers_short_of_its_threshold(rain):
    found = rain.tail.ctm("auto", p=[0.1, 0.03])
    for p, own in found.iterrows():
        assert own.extreme_quantile == pytest.approx(rain.quantile(1 - p), 1e-9)
        assert own.ctm == pytest.approx(rain[rain > own.extreme_quantile].mean(), 0.02)
        assert own.extreme_quantile_lower < own.extreme_quantile < own.extreme_quantile_upper
    path = rain.tail.quantile(p=np.geomspace(0.1, 1e-5, 60), model="auto").extreme_quantile
    assert (np.diff(path) >= 0).all()
    with pytest.warns(xtail.TailWarning, match="only the data can answer"):
        assert xtail.predict(found, p=0.1).extreme_quantile.isna().all()


def test_predictive_levels_are_passed_at_the_stated_rate():
    values = np.random.default_rng(0).exponential(size=(1500, 400))
    data = xr.DataArray(values, dims=("sample", "value"))
    rates = [
        float(np.exp(-found.extreme_quantile).mean()) / 1e-3
        for predictive in (False, True)
        for found in [data.tail.quantile(p=1e-3, model="auto", dim="value", predictive=predictive)]
    ]
    # A rate spreads by about 1.5 between samples, so its mean has an error of 0.04.
    assert rates[0] > 1.2 and rates[1] == pytest.approx(1, abs=0.2)


def test_what_is_known_of_the_quantity_moves_the_prior(grid):
    plain, heat = (grid.assign_attrs(units=x).tail.fit("auto") for x in ("mm", "degC"))
    assert (heat.prior_centre < plain.prior_centre).all()
    xr.testing.assert_equal(heat.wide_gamma, plain.wide_gamma)


def test_annual_maxima_get_a_gev(rain):
    found = rain.resample("YS").max().tail.ctm("auto", return_period=[1, 100])
    assert found.attrs["period"] == "annual" and (found.k == 40).all()
    assert "mu" in found and "threshold" not in found and found.return_level.notna().all()
    assert found.ctm[1] == pytest.approx(rain.resample("YS").max().mean(), 0.02)


def test_a_river_that_runs_dry():
    flow = pd.Series(np.random.default_rng(0).lognormal(size=DAYS.size), DAYS)
    flow.iloc[[500, 3000, 8000, 12_000]] = 0
    found = flow.tail.return_level([3, 20], "auto", side="lower")
    assert found.return_level[3] > 0 and found.return_level[20] == 0
    assert not np.signbit(found.return_level_lower).any()


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize("interval", ["auto", "delta"])
def test_low_flows_stay_positive(shared, interval):
    flow = xr.load_dataset(shared / "networks/mopex_q.nc").q
    found = flow.tail.return_level(
        [2, 10, 100], "auto", side="lower", duration="7D", interval=interval
    )
    assert found.return_level.count("station").min() >= 145
    assert found.return_level_lower.min() >= 0


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize("name", ["danish.csv", "norwegianfire.csv", "secura.csv"])
def test_losses_are_not_held_to_the_shapes_of_weather(table, name):
    losses = table(name).iloc[:, -1]
    ours = losses.tail.ctm("auto", p=0.005).iloc[0]
    theirs = losses.tail.fit("gpd", k=int(ours.k)).iloc[0]
    assert abs(ours.gamma - theirs.gamma) < theirs.gamma_se
    assert ours.prior_spread == 0.5 and np.isfinite(ours.ctm)


@pytest.mark.parametrize("shape", [0.1, (0.1, 0), (0.1, -1), ("a", 1), (5, 1)])
def test_a_wrong_shape_is_refused(shape):
    with pytest.raises(ValueError, match=r"must be \(centre, spread\)"):
        xtail.Auto(shape)


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_a_tail_moment_is_the_mean_of_the_quantiles_beyond(side):
    noise = np.random.default_rng(0).standard_normal(DAYS.size)
    flow = pd.Series(np.exp(signal.lfilter([0.3], [1, -0.95], noise)), DAYS)
    # This p is rarer than rank 20, from which on the order statistics answer for droughts.
    fit = flow.tail.ctm("auto", p=0.001, side=side)
    fit["cluster_size"] = 2 * fit.far_cluster_size
    fit = xtail.predict(fit, p=0.001, beta=1)
    rarer, weights = np.polynomial.laguerre.laggauss(60)
    with warnings.catch_warnings(action="ignore", category=xtail.TailWarning):
        levels = xtail.predict(fit, p=0.001 * np.exp(-rarer)).extreme_quantile.to_numpy()
    assert fit.ctm.item() == pytest.approx(weights @ levels, 1e-3)
    assert fit.tail_variance.item() == pytest.approx(
        weights @ (levels - weights @ levels) ** 2, 1e-2
    )


@pytest.mark.parametrize("law", [stats.lognorm(0.25), stats.weibull_min(5), stats.gamma(3)])
def test_independent_positive_values_stay_positive_and_seldom_make_droughts(law):
    found = records(law.rvs((40, DAYS.size), random_state=0)).tail.return_level(
        1000, "auto", side="lower"
    )
    assert (found.return_level_lower >= 0).all()
    # Merging starts two and a half errors from what they show, so for one record in a hundred.
    assert (found.event_window == 5).mean() >= 0.9


@pytest.mark.parametrize("p", [0.1, 0.02, 0.001])
def test_quantiles_of_dependent_values_are_covered(p):
    noise = np.random.default_rng(0).standard_normal((200, DAYS.size))
    found = records(signal.lfilter([0.0975**0.5], [1, -0.95], noise)).tail.quantile(
        p=p, model="auto"
    )
    truth = stats.norm.isf(p)
    inside = (found.extreme_quantile_lower < truth) & (truth < found.extreme_quantile_upper)
    # 95% less four binomial errors.
    assert inside.mean() > 0.888


@pytest.mark.parametrize("options", [{"model": "auto"}, {"model": "gpd", "trend": xtail.Trend()}])
@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_constant_record_is_called_so(options, value):
    with pytest.warns(xtail.TailWarning, match="are constant"):
        pd.Series(value, DAYS).tail.fit(**options)


def test_irregular_readings_of_weather_are_no_losses(shared):
    waves = next(iter(xr.load_dataset(shared / "networks/ndbc_waves.nc").values()))[
        :, 2
    ].to_series()
    some = waves.dropna().sample(frac=0.2, random_state=0).sort_index()
    found = some.tail.fit("auto", years=21).iloc[0]
    assert found.prior_spread < 0.1 and found.k == pytest.approx(63, abs=5)


def test_a_handful_of_events_is_doubted(rain):
    with pytest.warns(xtail.TailWarning, match="short_record: .*ten events"):
        rain.nlargest(8).sort_index().tail.return_level(100, "auto", years=40)


def test_one_flood_a_year_is_not_mixed_with_the_ripples():
    rng = np.random.default_rng(0)
    melt = (
        np.exp(-(((DAYS.day_of_year - 150) / 20) ** 2)) * rng.gumbel(300, 60, 41)[DAYS.year - 1981]
    )
    flow = pd.Series(melt + np.repeat(rng.exponential(3, DAYS.size // 10), 10), DAYS)
    found = flow.tail.return_level(100, "auto", duration="8D").iloc[0]
    assert found.k <= 45 and found.return_level == pytest.approx(300 + 60 * np.log(100), rel=0.3)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
def test_common_low_flows_are_those_of_the_duration_curve(shared):
    flow = xr.load_dataset(shared / "networks/mopex_q.nc").q.astype(float)
    found = flow.tail.ctm("auto", p=[0.05, 0.003, 1e-3, 1e-4], side="lower")
    levels = found.extreme_quantile
    np.testing.assert_allclose(levels[:2], flow.quantile([0.05, 0.003], "time"), atol=1e-9)
    assert (levels.diff("p") <= 0).all() and (found.ctm <= levels + 1e-9).all()
    by_season = flow.tail.return_level(10, "auto", side="lower", by="time.season")
    # Dams and changes of land use give many of these rivers a true trend, which is no fault of a fit.
    assert (~by_season.status.isin([Status.ok, Status.changing])).mean() <= 0.1


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
def test_the_droughts_of_a_neighbour_change_nothing():
    rng = np.random.default_rng(0)
    lasting = np.exp(signal.lfilter([0.14], [1, -0.99], rng.standard_normal(DAYS.size)))
    # Means of rounded readings tie only to within floating-point error.
    both = records(np.stack([np.round(rng.lognormal(size=DAYS.size), 1), lasting]))
    together, alone = (x.tail.fit("auto", side="lower", duration="3D") for x in (both, both[:1]))
    assert together.drought_weight[0] == 0 < together.drought_weight[1]
    xr.testing.assert_allclose(together.isel(sample=[0]), alone, rtol=1e-12)
