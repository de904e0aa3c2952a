"""For each status, an input that gets it, and the advice of its message followed."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import xtail
from xtail._common.status import Status

DAYS = pd.date_range("1981", "2020-12-31")
AUTO = 'model="auto"', {"model": "auto"}


def daily(values):
    return pd.Series(values, DAYS[: len(values)])


def ideal(law, size=DAYS.size):
    """A law's own quantiles, shuffled: a sample without luck."""
    return daily(np.random.default_rng(0).permutation(law.isf((np.arange(size) + 0.5) / size)))


def with_values(series, *values):
    series = series.copy()
    series.iloc[100 : 100 * (len(values) + 1) : 100] = values
    return series


RAIN, LOSSES = ideal(stats.expon(scale=8)), ideal(stats.pareto(2))
FLOW = daily(np.exp(signal.lfilter([0.3], [1, -0.95], ideal(stats.norm()))))
YEAR = pd.Series(np.arange(40.0), range(1981, 2021))
GAPPY = pd.concat({"a": YEAR, "b": YEAR.where(YEAR != 7)}, names=["station", "year"])

# The data, the options, a phrase of the message, and the options or the data that it advises.
CASES = {
    "infinite_value": (with_values(RAIN, np.inf), {}, "NaN", lambda x: x.replace(np.inf, np.nan)),
    "fill_value": (with_values(RAIN, -9999 * 0.1), {}, "missing=[-999.9]", {"missing": [-999.9]}),
    "no_exceedances": (RAIN, {"threshold": 500}, "use k=", {"threshold": None, "k": 500}),
    "too_few": (RAIN, {"k": 20_000}, "Change k", {"k": 300}),
    "constant": (RAIN.clip(upper=66), {"k": 3, "model": "gpd"}, "larger k", {"k": 900}),
    "not_positive": (RAIN - 40, {"k": 500}, 'model="gpd"', {"model": "gpd"}),
    "no_maximum": (ideal(stats.beta(1, 0.9)), {"model": "gpd"}, *AUTO),
    "no_solution": (
        RAIN.where(RAIN < 40, RAIN + 160),
        {"model": "epd", "threshold": 40},
        'model="auto"',
        {"model": "auto", "threshold": 200},
    ),
    "many_zeros": ((FLOW - 0.65).clip(0), {"side": "lower"}, *AUTO),
    "tied_top": (
        pd.Series(np.r_[np.linspace(19.6, 23.5, 22), 24.2, 24.2]),
        {"per_year": 2},
        *AUTO,
    ),
    "bad_covariate": (
        pd.DataFrame({"b": RAIN}).rename_axis(columns="station"),
        {"trend": xtail.Trend(GAPPY)},
        "Complete the covariate",
        {"trend": xtail.Trend(GAPPY.interpolate())},
    ),
    "suspect_value": (with_values(RAIN, 888), {}, "missing=[888]", {"missing": [888]}),
    "tau_fallback": (
        with_values(30 + RAIN / 99, 50, 60, 70),
        {"k": 49},
        "outliers",
        lambda x: x.where(x < 49),
    ),
    "quantile_dips": (ideal(stats.invweibull(2)) ** 2 + 9000, {"model": "epd", "k": 40}, *AUTO),
    "endpoint_below_data": (
        with_values(ideal(stats.beta(2, 3)), 1.05),
        {"model": xtail.GPD("pwm")},
        *AUTO,
    ),
    "many_ties": ((RAIN / 8).round(), {"k": 400}, *AUTO),
    "no_standard_error": (
        ideal(stats.genpareto(-0.7)),
        {"model": "gpd"},
        'interval="bootstrap"',
        {"interval": "bootstrap"},
    ),
    "bootstrap_failures": (
        RAIN,
        {"model": "gpd", "k": 7, "interval": "bootstrap"},
        "larger k",
        {"k": 200},
    ),
    "poor_fit": (RAIN.where(RAIN < 30, 30 + (RAIN - 30) * 4), {}, *AUTO),
    "heavier_than_pareto": (
        with_values(RAIN, *np.geomspace(1e2, 1e5, 60)),
        {"k": 600},
        "outliers",
        lambda x: x.where(x < 99),
    ),
    "clustered": (
        FLOW,
        {"model": "gpd"},
        'decluster="auto"',
        {"decluster": "auto"},
    ),
    "annual_maxima": (RAIN.resample("YS").max(), {"model": "gpd"}, 'model="gev"', {"model": "gev"}),
    "scattered_gaps": (RAIN.where(RAIN > 6), {}, ".fillna(0)", lambda x: x.fillna(0)),
    "invalid_values": (
        RAIN.to_xarray().assign_attrs(valid_max=8.0),
        {},
        "delete that attribute",
        lambda x: x.to_series(),
    ),
    "many_years_dropped": (
        RAIN.where((DAYS.year < 2005) | (DAYS.day < 26)),
        {"model": "gev"},
        "Lower min_valid",
        {"min_valid": 0.8},
    ),
    "changing": (
        RAIN.where(DAYS.year < 2001, RAIN / 2),
        {"model": "gumbel"},
        "fit the years since the break",
        lambda x: x["2001":],
    ),
    "contradicted": (with_values(RAIN, 150), {}, "Check that value", lambda x: x.where(x < 150)),
    "short_record": (RAIN[:1000], {}, "shorter period", {"return_period": 5}),
    "out_of_range": (
        ideal(stats.lognorm(0.25)) - 0.36,
        {"side": "lower", "return_period": 1e3},
        *AUTO,
    ),
    "infinite_moment": (LOSSES, {"model": "hill", "beta": 3}, "smaller beta", {"beta": 1}),
    "uncertain": (
        ideal(stats.lognorm(1), 4000),
        {"model": "hill", "k": 1200},
        'model="auto"',
        {"model": "auto", "k": None},
    ),
}


def test_every_status_has_a_case():
    assert list(CASES) == [x.name for x in Status][2:]


@pytest.mark.parametrize("status", CASES)
def test_the_remedy_works(status):
    data, options, phrase, remedy = CASES[status]
    options = {"return_period": 100} | options
    with pytest.warns(xtail.TailWarning, match=f"are {status}: .*{re.escape(phrase)}"):
        found = data.tail.fit(**options)
    counted = xtail.statuses(found)
    assert counted["count"].to_dict() == {status: 1} and counted.remedy.item()
    assert counted.has_estimate.item() == np.isfinite(found.return_level.item())
    with warnings.catch_warnings(action="error"):
        mended = (
            remedy(data).tail.fit(**options)
            if callable(remedy)
            else data.tail.fit(**options | remedy)
        )
    own = mended.iloc[0]
    assert (
        own.status == "ok" and own.return_level_lower <= own.return_level <= own.return_level_upper
    )


def test_too_few_years_name_those_left_out():
    gappy = RAIN.where((np.arange(DAYS.size) % 70 >= 10) | (DAYS.year < 1984))
    with pytest.warns(xtail.TailWarning, match="min_valid=0.9 left out 37 incomplete years"):
        assert gappy.tail.fit("gev").status.item() == "too_few"
    assert gappy.tail.fit("gev", min_valid=0.8).k.item() == 40


def test_a_level_short_of_the_tail_names_a_k_that_reaches_it():
    with pytest.warns(xtail.TailWarning, match="k=147 reaches"):
        assert LOSSES.tail.quantile(p=0.01, model="hill").extreme_quantile.isna().all()
    assert LOSSES.tail.quantile(p=0.01, model="hill", k=147).extreme_quantile.notna().all()


def test_a_profile_needs_no_standard_error():
    found = ideal(stats.genpareto(-0.7)).tail.return_level(100, "gpd", interval="profile").iloc[0]
    assert found.status == "ok" and found.return_level_lower < found.return_level_upper


def test_statuses_counts_each_fit_once(grid):
    grid = grid.where(grid.lat > 50)
    table = grid.stack(cell=["lat", "lon"]).to_pandas()
    for data in (grid, grid.chunk(lat=2), table):
        counted = data.tail.return_level([2, 5], "auto").tail.statuses()
        assert counted["count"].to_dict() == {"ok": 16, "no_data": 4}


def test_a_list_of_peaks_lacks_the_low_maxima():
    with pytest.warns(xtail.TailWarning, match='scattered_gaps: some years.*model="auto"'):
        RAIN[RAIN > 48].tail.return_level(100, "gev", years=40)
    assert RAIN[RAIN > 48].tail.return_level(100, "auto", years=40).status.item() == "ok"
