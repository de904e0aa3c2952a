"""The unified model's special function, its equation for tau, and the cases without a root."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain_models import mu, plain_fit, sample
from scipy import stats

from xtail import Unified
from xtail._models.solvers.unified_solver import log_mu, solve_tau

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
TAUS = [-99, -30.5, -7, -3, -1 - 1e-9, -1, -0.4, -1e-12, 0, 1e-9, 0.5, 1, 1 + 1e-9, 2, 3.3, 20, 99]


@pytest.mark.parametrize("t", [1e-9, 1e-5, 0.003, 0.05, 0.5, 1 - 1e-9, 1, 1.5, 4, 10, 25, 60])
def test_mu_against_mpmath(t):
    with mp.workdps(40):
        expected = [float(mp.log(mu(mp.mpf(tau), mp.mpf(t)))) for tau in TAUS]
    found = log_mu(np.array(TAUS, float), np.full(len(TAUS), float(t)))
    assert_allclose(found, expected, rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("t_wide", [1e-6, 0.004, 0.4, 3, 14])
@pytest.mark.parametrize("ratio", [0.1, 0.9])
def test_tau_is_recovered_from_its_equation(t_wide, ratio):
    # Far above t the left side is flat, and the root is lost in rounding.
    taus = np.array([-90, -20, -3, -0.5, 0, 0.3, 1, 1.7, 3, 4 + t_wide])
    t = t_wide - np.log(ratio)
    with mp.workdps(40):
        log_ratio = np.array([float(mp.log(mu(tau, t) / mu(tau, t_wide))) for tau in taus])
    found = solve_tau(log_ratio, np.full(taus.size, t), np.full(taus.size, float(t_wide)))
    assert_allclose(found, taus, atol=1e-8)


@pytest.mark.parametrize("k", [19, 20, 29, 70, 450, 498])
@pytest.mark.parametrize("law", [stats.pareto(2), stats.halfnorm(), stats.uniform(1)], ids=range(3))
def test_from_the_shortest_tail_to_the_whole_sample(law, k):
    series = sample(law, 500)
    expected, level = plain_fit(Unified(), series, k)
    found = series.tail.fit(k=k, p=1e-3).iloc[0]
    assert found.tau == pytest.approx(expected["tau"], abs=1e-9)
    assert found.theta == pytest.approx(expected["theta"], rel=1e-8)
    assert found.extreme_quantile == pytest.approx(float(level(np.log(1000))), rel=1e-8)


def test_the_upper_share_needs_two_values():
    found = sample(stats.expon()).tail.fit(k=[18, 19])
    assert (found.status == "too_few").tolist() == [True, False]


@pytest.mark.parametrize(("bounds", "tau"), [(None, 0), ((-1, 1), 0), ((0.25, 1), 0.25)])
def test_fallback_where_the_equation_has_no_root(bounds, tau):
    series = pd.Series([*np.linspace(1, 1.01, 400), 50, 60, 70])
    found = series.tail.fit(Unified(bounds), k=49).iloc[0]
    assert (found.status, found.tau) == ("tau_fallback", tau)
    assert found.theta == pytest.approx(plain_fit(Unified(bounds), series, 49)[0]["theta"], 1e-12)


def test_bounds_clip_tau_and_leave_it_alone_inside():
    series = sample(stats.lognorm(1))
    free = series.tail.fit(k=300).iloc[0]
    for low, high, moved in [(-1, 1, 0), (0.2, np.inf, 0.2), (-np.inf, -0.3, -0.3)]:
        found = series.tail.fit(Unified((free.tau + low, free.tau + high)), k=300).iloc[0]
        assert found.tau == pytest.approx(free.tau + moved, abs=1e-12)
        assert (found.theta == free.theta) == (moved == 0)


def test_at_tau_one_theta_is_hills_estimate():
    series = sample(stats.pareto(2))
    found = series.tail.fit(Unified(1), k=[5, 300]).theta
    assert_allclose(found, series.tail.fit("hill", k=[5, 300]).gamma, rtol=1e-13)
