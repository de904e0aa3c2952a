"""Every model's parameters, levels and probabilities against the plain formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain_models import GPDS, MODELS, plain_fit, sample
from scipy import stats

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
every_model = pytest.mark.parametrize("model", MODELS, ids=repr)
P = [0.01, 1e-4, 1e-9]
HEAVY, LIGHT = sample(stats.burr12(2, 2.5, scale=30)), sample(stats.gamma(3, scale=5))


def assert_plain(model, series, **where):
    parameters, level = plain_fit(model, series, **where)
    found = series.tail.fit(model, p=P, interval=None, **where)
    for name, value in parameters.items():
        assert_allclose(found[name], value, rtol=1e-8, atol=1e-9, err_msg=name)
    assert_allclose(found.extreme_quantile, [float(level(-np.log(p))) for p in P], rtol=1e-8)
    return found.iloc[0]


@every_model
@pytest.mark.parametrize(("series", "k"), [(HEAVY, 199), (LIGHT, 304)], ids=["heavy", "light"])
def test_given_k(model, series, k):
    found = assert_plain(model, series, k=k)
    assert (found.k, found.n, found.threshold) == (k, series.size, series.nlargest(k + 1).min())


@every_model
def test_a_threshold_takes_the_place_of_the_next_value(model):
    found = assert_plain(model, HEAVY, threshold=35.0)
    assert (found.k, found.threshold) == ((HEAVY > 35).sum(), 35)


@every_model
def test_ties_stay_in_under_k_and_out_under_a_threshold(model):
    rounded = HEAVY.round()
    above = (rounded > 35).sum()
    assert assert_plain(model, rounded, k=above + 4).threshold == 35
    assert assert_plain(model, rounded, threshold=35).k == above


@every_model
@pytest.mark.parametrize("path", [{"k": [60, 333, 150]}, {"threshold": [30, 50, 41.5]}], ids=str)
def test_a_path_over_several_locations_equals_single_fits(model, path):
    ((name, steps),) = path.items()
    frame = pd.DataFrame({"long": HEAVY, "short": HEAVY[:1200] * 1.1})
    options = {"p": 1e-4, "beta": 1, "interval": "delta"}
    together = (
        frame.to_xarray().to_dataarray("place").tail.fit(model, dim="index", **path, **options)
    )
    for place in frame:
        for step in steps:
            alone = frame[place].dropna().tail.fit(model, **{name: step}, **options).iloc[0]
            shared = together.sel({"place": place, name: step})
            names = alone.index.drop(["status", "target_status", "record", "fit_pvalue"])
            assert_allclose([shared[x] for x in names], alone[names].astype(float), rtol=1e-6)


@every_model
def test_return_periods_are_probabilities(model):
    by_p = HEAVY.tail.quantile(model, p=1 / (50 * 80), k=200).extreme_quantile
    for time in ({"years": 25}, {"per_year": 80}):
        found = HEAVY.tail.return_level(50, model=model, k=200, **time)
        assert_allclose(found.return_level, by_p, rtol=1e-12)


@every_model
@pytest.mark.parametrize("series", [HEAVY, LIGHT], ids=["heavy", "light"])
def test_return_period_inverts_return_level(model, series):
    periods, options = np.array([0.2, 1, 30, 1e4]), {"model": model, "k": 200, "years": 25}
    levels = series.tail.return_level(periods, **options).return_level
    found = series.tail.return_period(levels.tolist(), **options)
    assert_allclose(found.return_period, periods, rtol=1e-9)
    assert_allclose(found.probability, 1 / (80 * periods), rtol=1e-9)


def test_a_level_past_the_end_point_never_returns():
    options = {"model": "gpd", "k": 500, "years": 25}
    bounded = sample(stats.beta(2, 3))
    fit = bounded.tail.fit(**options).iloc[0]
    found = bounded.tail.return_period(fit.threshold - fit.sigma / fit.gamma + 0.01, **options)
    assert (found.probability.item(), found.return_period.item()) == (0, np.inf)


@pytest.mark.parametrize(
    "model", [m for m in MODELS if m != xtail.Weibull("broniatowski")], ids=repr
)
def test_levels_follow_the_unit(model):
    frame = pd.DataFrame({unit: HEAVY * unit for unit in (1, 1e-9, 1e7)})
    found = frame.tail.quantile(model, p=1e-4, k=200).extreme_quantile
    assert_allclose(found / frame.columns, found.iloc[0], rtol=1e-9)


@every_model
def test_the_lower_tail_mirrors_the_upper(model):
    options = {"p": 1e-4, "k": 200, "interval": "delta"}
    upper = HEAVY.tail.fit(model, **options).iloc[0]
    lower = (-HEAVY).tail.fit(model, side="lower", **options).iloc[0]
    ends = ["extreme_quantile_lower", "extreme_quantile", "extreme_quantile_upper"]
    assert_allclose(lower[ends].astype(float), -upper[ends[::-1]].astype(float), rtol=1e-9)
    assert lower.threshold == -upper.threshold


@pytest.mark.parametrize("model", GPDS, ids=repr)
def test_the_gpd_keeps_its_digits_far_from_zero(model):
    frame = pd.DataFrame({shift: LIGHT + shift for shift in (0, -100, 1e6)})
    found = frame.tail.fit(model, k=200)
    assert_allclose(found[["gamma", "sigma"]], found[["gamma", "sigma"]].iloc[[0] * 3], atol=1e-9)
