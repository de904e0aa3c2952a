"""Inputs on which fits of this kind are known to go silently wrong."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain_models import plain_fit
from scipy import stats

import xtail

Q50 = pd.Series(stats.genpareto.ppf((np.arange(50) + 0.5) / 50, 0.2, scale=10))
doubts_allowed = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-9, 0), (1 / 86_400, 0), (1e6, 0), (1, 30)])
def test_gpd_in_any_unit(unit, shift, dtype):
    found = (Q50 * unit + shift).astype(dtype).tail.fit("gpd", threshold=shift).iloc[0]
    assert_allclose([found.gamma, found.sigma / unit], [0.167, 10.247], atol=5e-4)


def test_gpd_by_moments():
    found = Q50.tail.fit(xtail.GPD("moments"), threshold=0).iloc[0]
    assert_allclose([found.gamma, found.sigma], [0.138, 10.570], atol=5e-4)


def test_a_likelihood_without_a_maximum():
    with pytest.warns(xtail.TailWarning):
        found = pd.Series([1, 2, 3, 4, 5]).tail.fit("gpd", threshold=0).iloc[0]
    assert found.status == "no_maximum" and np.isnan(found.gamma)


def test_hill_on_doubling_values():
    found = pd.Series([1, 2, 4, 8, 16, 32]).tail.fit("hill", k=3)
    assert found.gamma.item() == pytest.approx(2 * np.log(2), rel=1e-14)


def test_nidd_near_gamma_zero(table):
    flow = table("nidd.csv").flow
    gamma = flow.tail.fit("gpd", threshold=100).gamma.item()
    assert gamma == pytest.approx(0.0033, abs=5e-5)
    assert gamma == pytest.approx(plain_fit(xtail.GPD(), flow, threshold=100)[0]["gamma"], abs=1e-9)


def test_gamma_exactly_zero():
    # The likelihood equations hold at gamma = 0 when the mean square is twice the squared mean.
    rest = stats.expon.ppf((np.arange(40) + 0.5) / 41)
    largest = max(np.roots([41 - 2, -4 * rest.sum(), 41 * (rest**2).sum() - 2 * rest.sum() ** 2]))
    series = pd.Series([*rest, largest])
    found = series.tail.fit("gpd", threshold=0, p=1e-3).iloc[0]
    assert found.gamma == pytest.approx(0, abs=1e-12)
    assert found.extreme_quantile == pytest.approx(series.mean() * np.log(1000), rel=1e-11)


@doubts_allowed
def test_coarse_gauges_give_levels_of_the_size_of_the_data(table):
    gauges = table("colorado_prcp.csv").filter(like="USS")
    found = gauges.tail.return_level(20, model="gpd", k=0.01)
    assert len(found) > 5
    assert (found.gamma < 1).all()
    ratio = found.return_level / gauges.max()
    assert ratio.between(0.5, 2).all()
    # The largest of 30 years is seldom below the 20-year level. Where ties inflate it, we say so.
    assert set(found.status[ratio > 1]) == {"many_ties"}


@doubts_allowed
@pytest.mark.parametrize("model", ["unified", "weibull", "gpd", "moment"])
def test_wind_in_whole_knots(table, model):
    wind = table("irish_wind.csv").round()
    found = wind.tail.return_level(20, model=model)
    assert (found.return_level / wind.max()).between(0.8, 1.25).all()


def test_gpd_solver_against_brute_force():
    script = runpy.run_path(Path(__file__).parents[2] / "examples/gpd_solver_check.py")
    table = script["compare"](480, seed=1)
    assert set(table.verdict) - {"too tied"} == {"same maximum", "no maximum"}
    assert (table.gamma - table.searched).abs().max() < 1e-5
