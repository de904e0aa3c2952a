"""Levels that move with covariates, and observations that are moved with them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from marks import assert_same_lines, band, drawn, largest, legend
from numpy.testing import assert_allclose
from scipy import stats

import xtail

plt.switch_backend("agg")
# What the plots draw does not depend on the doubts about these short records.
pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


YEARS = np.arange(1981, 2021)
WARMTH = pd.Series(np.linspace(0, 1, 40) + 0.2 * np.sin(YEARS), YEARS, name="warmth")
PHASE = pd.Series(np.cos(2.0 * YEARS), YEARS, name="phase")


@pytest.fixture
def rising(rain):
    return rain * np.exp(0.3 * WARMTH[rain.index.year].to_numpy())


def maxima_of(series):
    return series.groupby(series.index.year).max()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", ["shift", "scale"])
def test_maxima_move_to_each_state(rising, form, sign):
    data, maxima = sign * rising, sign * maxima_of(rising)
    options = {"model": "gev", "trend": xtail.Trend(WARMTH, form)}
    options["side"] = "upper" if sign > 0 else "lower"
    fit = data.tail.fit(**options, at=0).iloc[0]

    def moved(values, by):
        return values + fit.slope * by if form == "shift" else values * np.exp(fit.slope * by)

    def level(q, at):
        return moved(sign * stats.genextreme.isf(q, -fit.gamma, sign * fit.mu, fit.sigma), at)

    ax, q = data.tail.plot.return_levels(at=[1, 0], **options), np.arange(1, 41) / 41
    for at, (x, y), points in zip(
        [1, 0], drawn(ax, "estimate"), drawn(ax, "observed"), strict=True
    ):
        assert_allclose(y, level(1 / x, at))
        assert_allclose(points, [1 / q, sign * largest(sign * moved(maxima, at - WARMTH))])
    assert legend(ax)[:2] == ["gev, warmth = 1", "gev, warmth = 0"]
    standardised = sign * largest(sign * moved(maxima, WARMTH.mean() - WARMTH))
    points = drawn(data.tail.plot.qq(**options), "observed")[0]
    assert_allclose(points, [level(q, WARMTH.mean()), standardised])
    ax = data.tail.plot.trend([5, 50], **options)
    assert_allclose(drawn(ax, "observed")[0], [YEARS, maxima])
    for period, curve in zip([50, 5], drawn(ax, "estimate"), strict=True):
        assert_allclose(curve, [YEARS, level(1 / period, WARMTH)])
    assert f"{fit.slope:+.3g}" in ax.get_legend().get_title().get_text()


def test_under_a_rate_the_periods_move(rising):
    options = {"model": "gpd", "threshold": 35, "trend": xtail.Trend(WARMTH)}
    events, fit = rising[rising > 35], rising.tail.fit(**options).iloc[0]
    days = rising.groupby(rising.index.year).size()

    def per_year(at):
        return (
            events.size
            * np.exp(fit.slope * at)
            / (days / 365.25 * np.exp(fit.slope * WARMTH)).sum()
        )

    def level(period, at):
        return stats.genpareto.isf(1 / period / per_year(at), fit.gamma, 35, fit.sigma)

    ax = rising.tail.plot.return_levels(at=[0, 1], **options)
    for at, (x, y), points in zip(
        [0, 1], drawn(ax, "estimate"), drawn(ax, "observed"), strict=True
    ):
        periods = events.size / np.arange(1, events.size + 1) / per_year(at)
        # A leap year counts as one year of exposure, or as 366 / 365.25.
        assert_allclose(points, [periods, largest(events)], rtol=1e-3)
        assert_allclose(y[1:], level(x[1:], at), rtol=1e-3)
    ax = rising.tail.plot.trend(20, against="warmth", at=1.5, **options)
    assert_allclose(drawn(ax, "observed")[0], [WARMTH[events.index.year], events])
    x, y = drawn(ax, "estimate")[0]
    assert (x[0], x[-1]) == pytest.approx((WARMTH.min(), 1.5))
    assert_allclose(y, level(20, x), rtol=1e-3)
    verb = rising.tail.return_level(20, at=x, **options)
    assert_allclose(band(ax, x), [verb.return_level_lower, verb.return_level_upper])


@pytest.mark.parametrize(("at", "phase"), [(None, PHASE[2020]), ({"phase": 0.5}, 0.5)])
def test_other_covariates_are_held(rising, at, phase):
    maxima = maxima_of(rising)
    options = {
        "model": "auto",
        "per_year": 1,
        "trend": xtail.Trend(pd.concat([PHASE, WARMTH], axis=1)),
    }
    ax = maxima.tail.plot.trend(10, against="warmth", at=at, **options)
    x, y = drawn(ax, "estimate")[0]
    fit = maxima.tail.return_level(10, at={"phase": phase, "warmth": x}, **options)
    fit = fit.xs("phase", level="covariate")
    assert_allclose(y, fit.return_level)
    assert_allclose(
        drawn(ax, "observed")[0], [WARMTH, maxima + fit.slope.iloc[0] * (phase - PHASE)]
    )
    assert ax.get_xlabel() == f"warmth, at phase = {phase:.4g}"


def test_a_water_year_has_the_covariate_of_the_year_it_ends_in(rising):
    data = rising["1981-10":"2020-09"]
    maxima = data.groupby(data.index.year + (data.index.month >= 10)).max()
    options = {"model": "gumbel", "trend": xtail.Trend(WARMTH), "year_start": "OCT"}
    for own in (data, data.to_xarray().convert_calendar("julian", use_cftime=True)):
        ax = own.tail.plot.trend(against="covariate", **options)
        assert_allclose(drawn(ax, "observed")[0], [WARMTH.loc[1982:], maxima])


def test_each_station_has_its_own_covariate(rising):
    wide = pd.DataFrame({"b": rising, "a": rising.to_numpy()[::-1]}).rename_axis(columns="site")
    own = pd.DataFrame({"a": PHASE, "b": WARMTH}).rename_axis(index="year", columns="site")
    options = {"model": "gumbel", "against": "x", "return_period": 10}
    alone = {
        x: wide[x].tail.plot.trend(trend=xtail.Trend(own[x].rename("x")), **options) for x in wide
    }
    stacked = own.stack().rename("x")
    long = wide.stack().rename("mm").reset_index()
    for data, covariate, roles in [
        (wide, stacked, {}),
        (long, stacked, {"value": "mm", "time": "time", "by": "site"}),
        (xr.DataArray(wide).chunk(time=5000), stacked.to_xarray(), {}),
    ]:
        for ax in data.tail.plot.trend(trend=xtail.Trend(covariate), **options, **roles):
            assert_same_lines(ax, alone[ax.get_title()])


def test_each_member_has_its_own_covariate(rising):
    wide = pd.DataFrame({"r1": rising, "r2": rising.to_numpy()[::-1]}).rename_axis(columns="member")
    own = pd.DataFrame({"r2": PHASE, "r1": WARMTH}).rename_axis(index="year", columns="member")
    options = {
        "model": "gumbel",
        "dim": ["member", "time"],
        "trend": xtail.Trend(xr.DataArray(own)),
    }
    ax = xr.DataArray(wide).tail.plot.trend(against="covariate", **options)
    expected = [np.r_[WARMTH, PHASE], maxima_of(wide).to_numpy().T.ravel()]
    assert_allclose(drawn(ax, "observed")[0], expected)


def test_a_page_with_a_trend(rising):
    options = {"model": "gpd", "k": 150, "trend": xtail.Trend(WARMTH), "at": [0, 1]}
    _, trend, stability, *rest = rising.tail.plot.diagnostics(**options).axes
    assert len(rest) == 3 and len(drawn(trend, "estimate")) == 3
    marks = [y.item() for _, y in drawn(stability, "chosen")]
    assert_allclose(marks, rising.tail.return_level(100, **options).return_level)


def test_a_rate_among_annual_maxima(rising):
    maxima, options = maxima_of(rising), {"per_year": 1, "trend": xtail.Trend(WARMTH, "rate")}
    ax = maxima.tail.plot.qq(model="auto", k=15, **options)
    assert_allclose(drawn(ax, "observed")[0][1], largest(maxima, 15))
