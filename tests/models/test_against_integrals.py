"""Moments, layers, predictive levels and changes, against SciPy's laws and plain integrals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
SIDES = {1: "upper", -1: "lower"}


def ideal(law, size=60):
    return law.isf((np.arange(size) + 0.5) / size)


def gev_of(fit, sign=1):
    return stats.genextreme(-fit.gamma, sign * fit.mu, fit.sigma)


@pytest.mark.parametrize("sign", SIDES)
@pytest.mark.parametrize("gamma", [-0.7, 0.3, 0.46, 0.9])
def test_moments_of_a_maximum_are_incomplete_gamma_functions(gamma, sign):
    maxima = pd.Series(sign * ideal(stats.genextreme(-gamma, 100, 20)))
    fit = maxima.tail.ctm("gev", return_period=20, beta=[1, 2], per_year=1, side=SIDES[sign])
    mu, sigma, gamma = fit[["mu", "sigma", "gamma"]].iloc[0]
    # X = a + b * E**-gamma for a standard exponential E, which lies below `end` once in 20 years.
    a, b, end = sign * mu - sigma / gamma, sigma / gamma, -np.log1p(-1 / 20)
    first, second = (
        20 * special.gammainc(x, end) * special.gamma(x) if x > 0 else np.inf
        for x in (1 - gamma, 1 - 2 * gamma)
    )
    expected = [sign * (a + b * first), a**2 + 2 * a * b * first + b**2 * second]
    assert_allclose(fit.ctm, expected, rtol=1e-5)


@pytest.mark.parametrize("sign", SIDES)
@pytest.mark.parametrize(("skew", "known"), [(-1.2, None), (0.005, None), (0.6, -0.4)])
def test_log_pearson_with_years_of_zero(skew, known, sign):
    logs, zeros = ideal(stats.pearson3(skew, 2, 0.2)), 6 / 66
    law = stats.pearson3(known or stats.skew(logs, bias=False), logs.mean(), logs.std(ddof=1))

    def level(q):
        rest = ((1 - q if sign > 0 else q) - zeros) / (1 - zeros)
        return 10 ** law.ppf(rest) if rest > 0 else 0

    data, periods = pd.Series(np.r_[10**logs, np.zeros(6)]), [1.05, 2, 8, 50]
    options = {"model": xtail.LogPearson3(skew=known), "per_year": 1, "side": SIDES[sign]}
    fit = data.tail.ctm(return_period=periods, **options)
    assert_allclose(fit.return_level, [level(1 / x) for x in periods], rtol=1e-6)
    assert_allclose(data.tail.return_period(level(1 / 8), **options).return_period, 8, rtol=1e-6)
    mean = 8 * integrate.quad(level, 0 if sign > 0 else zeros, 1 / 8, epsrel=1e-6)[0]
    assert_allclose(fit.ctm[8], mean, rtol=1e-4)


def test_periods_and_probabilities_of_a_block_model(rain):
    law, periods = gev_of(rain.tail.fit("gev").iloc[0]), np.array([0.5, 10])
    mean = rain.tail.return_level(periods, "gev", period="mean")
    assert_allclose(mean.return_level, law.ppf(np.exp(-1 / periods)))
    found = rain.tail.return_period(70, "gev").iloc[0]
    assert_allclose(found.probability, 1 - law.cdf(70) ** (1 / 365.25))
    assert_allclose(found.return_period, 1 / law.sf(70))
    summer = rain.tail.quantile("gev", p=1e-3, by="time.season").loc["JJA"]
    assert_allclose(summer.extreme_quantile, gev_of(summer).ppf(0.999**92))


def test_an_annual_period_of_a_threshold_model(rain):
    fit = rain.tail.return_level(5, "gpd", k=100, period="annual").iloc[0]
    rate = 100 / 40 * stats.genpareto.sf(fit.return_level, fit.gamma, fit.threshold, fit.sigma)
    assert_allclose(stats.poisson.sf(0, rate), 1 / 5)


@pytest.fixture
def storms(rain):
    """Values that stay high for days, and for longer where they are less high."""
    return rain.ewm(alpha=0.3).mean() + 1


@pytest.mark.parametrize(
    ("options", "layer"),
    [
        ({"model": "gpd", "k": 300}, (16, 25)),
        ({"model": "unified", "k": 300}, (16, np.inf)),
        ({"model": "gpd", "k": 300, "trend": xtail.Trend("year"), "at": 2030}, (16, np.inf)),
        ({"model": "auto"}, (8, 25)),
        ({"model": "auto"}, (18, np.inf)),
        ({"model": "auto", "side": "lower"}, (0.5, 2)),
    ],
    ids=str,
)
def test_a_layer_is_the_integral_of_the_probability(storms, options, layer):
    levels = np.geomspace(layer[0], min(layer[1], 300), 2000)
    chance = storms.tail.return_period(levels, interval=None, **options).probability
    fit = storms.tail.fit(layer=layer, **options).iloc[0]
    # The rule errs by a small part of a step where the probability is the data's own, in steps.
    assert_allclose(fit.layer_mean, integrate.trapezoid(chance, levels), rtol=1e-3)
    assert_allclose(fit.layer_per_year, 365.25 * fit.layer_mean)


def test_a_moment_of_clustered_values_is_the_mean_of_their_quantiles(storms):
    further = np.linspace(0, 25, 501)
    levels = storms.tail.quantile("auto", p=5e-3 * np.exp(-further)).extreme_quantile
    mean = integrate.simpson(levels * np.exp(-further), x=further)
    assert_allclose(storms.tail.ctm("auto", p=5e-3).ctm, mean, rtol=1e-3)


def test_short_of_the_threshold_the_data_answers(storms):
    p = np.array([0.1, 0.05])
    fit = storms.tail.quantile("auto", p=p)
    assert (fit.extreme_quantile < fit.threshold).all()
    assert_allclose(fit.extreme_quantile, storms.quantile(1 - p))


@pytest.mark.parametrize("gamma", [-0.3, 0.4])
def test_a_predictive_level_against_a_posterior_on_a_grid(gamma):
    values = ideal(stats.genpareto(gamma, 0, 10), 4000)
    excess = values[:100] - values[100]
    shape, scale = np.meshgrid(np.linspace(-0.6, 0.9, 90), excess.mean() * np.geomspace(0.3, 2, 60))
    density = stats.genpareto.logpdf(excess[:, None, None], shape, 0, scale).sum(axis=0)
    weights = special.softmax(density + stats.norm.logpdf(shape, 0.1, 0.15))
    options = {"model": xtail.Auto(shape=(0.1, 0.15)), "years": 40, "k": 100, "predictive": True}
    fit = pd.Series(values).tail.return_level(100, **options).iloc[0]

    def rate(level):
        return 100 / 40 * (weights * stats.genpareto.sf(level, shape, values[100], scale)).sum()

    expected = optimize.brentq(lambda x: rate(x) - 1 / 100, values[100], 1e5)
    # The approximation must be lost in the sampling error: a fiftieth of the interval.
    assert abs(fit.return_level - expected) < (fit.return_level_upper - fit.return_level_lower) / 50


@pytest.mark.parametrize(
    ("model", "law"),
    [("gev", stats.genextreme(-0.1)), ("gumbel", stats.gumbel_r()), ("lp3", stats.lognorm(0.5))],
)
def test_a_predictive_level_is_passed_at_its_rate(model, law):
    samples = pd.DataFrame(law.rvs((30, 1000), random_state=0))
    fit = samples.tail.return_level(100, model, per_year=1, predictive=True, interval=None)
    # The chance varies by 1.5 times its mean between samples, so this is 4 standard errors.
    assert 100 * np.nanmean(law.sf(fit.return_level)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("sign", SIDES)
@pytest.mark.parametrize("form", ["shift", "scale"])
def test_a_change_between_two_states(form, sign):
    years = np.arange(1951, 2021)
    noise = np.random.default_rng(0).permutation(ideal(stats.genextreme(0.05, 30, 2), 70))
    data = pd.Series(sign * (noise + 0.03 * (years - 1951)), years)
    options = {"per_year": 1, "side": SIDES[sign], "trend": xtail.Trend("year", form)}
    fit = data.tail.fit("gev", at=[1960, 2020], **options)
    before, after = (gev_of(row, sign) for _, row in fit.iterrows())
    then, event = before.isf(1 / 50), after.isf(1 / 50)
    expected = [1 / 50 / before.sf(event), sign * (event - then), event / then]
    for asked in ({"return_period": 50}, {"level": sign * event}):
        found = xtail.change(fit, (1960, 2020), **asked)
        assert_allclose(found[["probability_ratio", "level_change", "level_ratio"]], [expected])


def test_a_change_in_the_rate_is_that_of_its_slope(rain):
    fit = rain.tail.fit("gpd", k=200, trend=xtail.Trend("year"))
    ratio = xtail.change(fit, (1990, 2020), return_period=50).iloc[0]
    slope, error = fit.slope.item(), fit.slope_se.item()
    assert_allclose(ratio.probability_ratio, np.exp(30 * slope))
    ends = np.log([ratio.probability_ratio_lower, ratio.probability_ratio_upper]) / 30
    # One of 512 even draws is a step of 0.034 standard errors at these percentiles.
    assert_allclose(ends, stats.norm.interval(0.95, slope, error), atol=0.034 * error)
