"""The robust extended Pareto fit: its solver, its covariance and its robustness."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plain_models import EPD_NODES, EPD_WEIGHTS, descending, epd_density, sample
from scipy import stats

from xtail import EPD
from xtail._models.peaks.epd import limit_covariance

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


def sandwich(gamma, rho, alpha):
    """Return the covariance of Basu et al. (1998) at delta = 0, by quadrature."""
    density = epd_density(EPD_NODES, gamma, 0, rho)
    steps = [(gamma + 1e-20j, 0), (gamma, 1e-20j)]
    score = np.array([epd_density(EPD_NODES, *step, rho).imag * 1e20 / density for step in steps])
    once, twice = (EPD_WEIGHTS * density ** (1 + times * alpha) for times in (1, 2))
    bread = np.linalg.inv(score * once @ score.T)
    return bread @ (score * twice @ score.T - np.outer(score @ once, score @ once)) @ bread


def test_covariance_value():
    assert_allclose(limit_covariance(0.5, -1, 0.5), [2.538931, 3.617261, 5.913756], atol=5e-7)


@pytest.mark.parametrize("alpha", [0, 0.1, 0.5, 2])
@pytest.mark.parametrize(("gamma", "rho"), [(0.5, -1), (0.2, -0.3), (0.9, -4)])
def test_covariance_is_the_sandwich(gamma, rho, alpha):
    expected = sandwich(gamma, rho, alpha)[np.triu_indices(2)]
    assert_allclose(limit_covariance(gamma, rho, alpha), expected, rtol=1e-7)


@pytest.mark.parametrize("interval", ["delta", "asymptotic"])
def test_standard_errors(interval):
    found = sample(stats.invweibull(2)).tail.fit(EPD(0.3, -2), k=400, interval=interval).iloc[0]
    expected = np.sqrt(np.diag(sandwich(found.gamma, -2, 0.3)) / 400)
    assert_allclose([found.gamma_se, found.delta_se], expected, rtol=1e-7)


def test_solver_against_many_starts():
    # In its own process, for SciPy's threaded linear algebra crawls on a busy machine.
    script = Path(__file__).parents[2] / "examples/epd_solver_check.py"
    serial = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    report = subprocess.check_output([sys.executable, script, "80"], env=serial, text=True)
    assert "same minimum" in report and "no minimum" in report
    assert "Disagreements: 0" in report, report


def test_a_tiny_alpha_is_nearly_maximum_likelihood():
    found = sample(stats.invweibull(2)).tail.fit([EPD(0), EPD(1e-7), EPD(1e-12)], k=400)
    assert_allclose(found.gamma, found.gamma.iloc[0], atol=1e-6)


@pytest.mark.parametrize(
    "excesses",
    [np.linspace(5, 6, 30), np.exp(np.r_[np.linspace(1e-9, 1e-6, 14), np.linspace(1, 3, 16)])],
    ids=["a gap above the threshold", "a heap on the threshold"],
)
@pytest.mark.parametrize("alpha", [0, 0.5])
def test_a_search_that_leaves_the_bounds_gives_a_status(excesses, alpha):
    found = pd.Series(excesses).tail.fit(EPD(alpha), threshold=1, p=1e-3).iloc[0]
    assert found.status == "no_solution"
    assert found[["gamma", "delta", "extreme_quantile"]].isna().all()


def test_a_quantile_that_dips_gives_a_status():
    values = stats.invweibull(2).rvs((200, 300), random_state=np.random.default_rng(0))
    found = pd.DataFrame(values).tail.fit(EPD(), k=40).dropna(subset="gamma")
    dips = found.delta > found.gamma
    assert 0 < dips.sum() < len(found)
    assert (dips == (found.status == "quantile_dips")).all()


def test_estimated_rho():
    series = sample(stats.burr12(2, 1), 1000)
    x, depth = descending(series), int(1000**0.995)
    m1, m2, m3 = ((np.log(x[:depth] / x[depth]) ** j).mean() for j in (1, 2, 3))
    a, b, c = np.log(m1), np.log(m2 / 2) / 2, np.log(m3 / 6) / 3
    statistic = (a - b) / (b - c)
    rho = 3 * (statistic - 1) / (statistic - 3)
    found = series.tail.fit(EPD(rho="estimate"), k=[100, 300])
    assert_allclose(found.rho, rho, rtol=1e-10)
    assert_allclose(found.gamma, series.tail.fit(EPD(rho=rho), k=[100, 300]).gamma, rtol=1e-8)


@pytest.mark.parametrize(
    ("law", "factor"),
    [(stats.invweibull(2), 2), (stats.burr12(1, 2), 1.2)],
    ids=["Fréchet", "Burr"],
)
def test_two_percent_of_outliers_do_little_harm(law, factor):
    rng, shape = np.random.default_rng(0), (2000, 200)
    outliers = stats.pareto(0.5, scale=factor * law.isf(1e-4)).rvs(shape, random_state=rng)
    values = np.where(rng.random(shape) < 0.02, outliers, law.rvs(shape, random_state=rng))
    data = xr.DataArray(values, dims=("sample", "draw"))
    found = data.tail.quantile([EPD(0.5), "hill"], p=1 / 500, dim="draw", k=100, interval=None)
    squares = np.log(found.extreme_quantile / law.isf(1 / 500)) ** 2
    robust, weissman = squares.mean("sample").values
    assert robust < weissman / 4
    assert squares[0].notnull().mean() >= 0.95
