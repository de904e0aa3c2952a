"""Conditional tail moments and the tail variance against quadrature and closed forms."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from plain_models import GPDS, MODELS, descending, plain_fit, sample
from scipy import stats

from xtail import EPD, GPD, Hill, Moment, Unified, Weibull
from xtail._models.log_tail import LogTail
from xtail._models.peaks.unified import UnifiedEstimator

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
every_model = pytest.mark.parametrize("model", MODELS, ids=repr)
BETAS = [0.5, 1, 2, 2.5]
SERIES = sample(stats.burr12(2, 3.5, scale=30))


def integrated(level, p, beta):
    w = -mp.log(p)
    edges = [0, 1, 4, 16, 64, 256, 1024, 4096, 16384]
    return float(
        mp.quad(lambda v: level(w + v) ** beta * mp.exp(-v), edges, method="gauss-legendre")
    )


def assert_integrated(model, series, k, p, betas=BETAS):
    parameters, level = plain_fit(model, series, k)
    if parameters.get("tau", 0) > 1:
        w, at_p = -np.log(p), level(-np.log(p))
        index = parameters["theta"] * w ** (parameters["tau"] - 1)
        level = lambda v: at_p * mp.exp(index * (v - w))  # noqa: E731
    found = series.tail.ctm(model=model, p=p, beta=betas, k=k, interval=None)
    assert_allclose(found.ctm, [integrated(level, p, beta) for beta in betas], rtol=2e-8)
    return found, level


@every_model
@pytest.mark.parametrize("p", [0.08, 1e-5])
def test_integrated(model, p):
    found, level = assert_integrated(model, SERIES, 200, p)
    variance = integrated(level, p, 2) - integrated(level, p, 1) ** 2
    assert_allclose(found.tail_variance, variance, rtol=1e-6)


@pytest.mark.parametrize("tau", [-3, 0.9, 0.999, 1, 1.4])
def test_unified_on_either_side_of_pareto(tau):
    assert_integrated(Unified(tau), sample(stats.pareto(4)), 200, 1e-3, [1, 2])


@pytest.mark.parametrize("model", [Weibull(), Unified(0)], ids=repr)
@pytest.mark.parametrize("p", [0.4, 0.015, 1e-6])
def test_steep_light_tails(model, p):
    assert_integrated(model, sample(stats.weibull_min(0.3)), 1000, p, [0.3, 1, 4])


@pytest.mark.parametrize("model", [Hill(), Moment(), GPD(), EPD(), Unified(1)], ids=repr)
def test_moments_up_to_the_tail_index_and_infinite_from_there(model):
    series = sample(stats.pareto(1.4))
    parameters, _ = plain_fit(model, series, 400)
    limit = 1 / parameters.get("gamma", parameters.get("theta"))
    assert_integrated(model, series, 400, 1e-3, [1, 0.99 * limit])
    found = series.tail.ctm(model=model, p=1e-3, beta=[1.001 * limit, 2], k=400)
    assert np.isposinf(found[["ctm", "tail_variance"]]).all(axis=None)


def test_hill_closed_form():
    found = SERIES.tail.ctm(model="hill", p=1e-4, beta=BETAS, k=100)
    expected = found.extreme_quantile**BETAS / (1 - found.gamma * BETAS)
    assert_allclose(found.ctm, expected, rtol=1e-12)


def test_weibull_closed_form():
    found = SERIES.tail.ctm(model="weibull", p=1e-4, beta=2, k=100).iloc[0]
    w, power = np.log(1e4), 2 * found.theta
    expected = found.extreme_quantile**2 * 1e4 * mp.gammainc(power + 1, w) / w**power
    assert found.ctm == pytest.approx(float(expected), rel=1e-9)


@pytest.mark.parametrize("model", GPDS, ids=repr)
@pytest.mark.parametrize("shift", [0, -40])
def test_gpd_closed_form(model, shift):
    found = (sample(stats.norm(15, 5)) + shift).tail.ctm(model=model, p=1e-4, k=200).iloc[0]
    scale = found.sigma + found.gamma * (found.extreme_quantile - found.threshold)
    beyond = stats.genpareto(found.gamma, found.extreme_quantile, scale)
    assert found.ctm == pytest.approx(beyond.mean(), rel=1e-12)
    assert found.tail_variance == pytest.approx(beyond.var(), rel=1e-7)


@every_model
def test_scaled_sums_the_top_k_by_rank(model):
    rounded = SERIES.round()
    top = descending(rounded)[:201]
    assert top[199] == top[200]
    ratio = float(plain_fit(model, rounded, 200)[1](np.log(1e4))) / top[200]
    found = rounded.tail.ctm(model=model, p=1e-4, beta=BETAS, k=200, ctm_method="scaled")
    assert_allclose(found.ctm, [((ratio * top[:200]) ** b).mean() for b in BETAS], rtol=1e-8)
    assert_allclose(found.tail_variance, (ratio * top[:200]).var(), rtol=1e-8)


@every_model
@pytest.mark.parametrize("method", ["integrated", "scaled"])
def test_lower_side_keeps_the_sign_of_the_data(model, method):
    options = {"model": model, "p": 1e-3, "beta": [1, 2, 3], "k": 200, "ctm_method": method}
    upper, lower = SERIES.tail.ctm(**options), (-SERIES).tail.ctm(side="lower", **options)
    assert_allclose(lower.ctm, upper.ctm * [-1, 1, -1], rtol=1e-12)
    assert_allclose(lower.tail_variance, upper.tail_variance, rtol=1e-9)


def test_fractional_moment_of_low_flows():
    flows = 3 + sample(stats.weibull_min(2.5, scale=10))
    _, level = plain_fit(GPD(), -flows, 300)
    found = flows.tail.ctm(p=1e-3, beta=BETAS, k=300, side="lower")
    assert_allclose(found.ctm, [integrated(lambda w: -level(w), 1e-3, b) for b in BETAS], rtol=1e-8)


@pytest.mark.parametrize("model", ["gpd", "hill", "weibull"])
def test_a_negative_tail_has_no_fractional_moment(model):
    found = (-SERIES).tail.ctm(model=model, p=1e-3, beta=[0.5, 1], k=200, side="lower")
    assert found.ctm.isna().tolist() == [True, False]


@pytest.mark.parametrize("model", ["gpd", "hill"])
def test_an_infinite_mean_below_is_negative(model):
    found = (-sample(stats.pareto(0.7))).tail.ctm(
        model=model, p=1e-3, beta=[1, 2], k=300, side="lower"
    )
    assert found.ctm.tolist() == [-np.inf, np.inf]


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.floats(-100, 1), st.floats(2, 700), st.floats(1e-4, 0.42), st.sampled_from([10, 36]))
def test_the_unified_kernel_equals_the_same_rule_with_exp_and_log(tau, rarity, slope, nodes):
    estimator, betas = UnifiedEstimator(Unified(), None), [0.5, 1, 2, 0.7]
    rarity = np.array([rarity])
    fit = {"tau": np.array([tau]), "theta": slope * rarity ** (1 - tau)}
    plain = LogTail.growth_means(estimator, fit, rarity, betas, nodes)[1]
    assert_allclose(estimator.growth_means(fit, rarity, betas, nodes)[1], plain, rtol=1e-10)
