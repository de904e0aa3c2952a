"""Every result of R in shared/reference/values.jsonl."""

import json

import numpy as np
import pytest

import xtail
from xtail._models.peaks.epd import estimate_rho
from xtail._models.solvers.epd_solver import minimise_divergence

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


@pytest.fixture
def lines(shared, table):
    every = [json.loads(x) for x in (shared / "reference/values.jsonl").read_text().splitlines()]

    def of(what):
        chosen = [x for x in every if x["what"] == what]
        assert chosen
        return [(table(x["file"])[x["column"]], dict(x["given"]), x["expected"]) for x in chosen]

    return of


@pytest.mark.parametrize(
    ("what", "model", "tolerance"),
    [
        ("hill", "hill", 1e-9),
        ("moment", "moment", 1e-9),
        ("gpd pwm", xtail.GPD("pwm"), 1e-9),
        ("gpd moments", xtail.GPD("moments"), 1e-9),
        ("gpd ml", "gpd", 1e-5),
    ],
)
def test_fits(lines, what, model, tolerance):
    for series, given, expected in lines(what):
        if "runs" in given:
            given["decluster"] = xtail.Runs(given.pop("runs"))
        found = series.tail.fit(model, **given).iloc[0]
        for name, value in expected.items():
            # R's optimiser leaves an absolute error in gamma, which may be near zero.
            slack = tolerance if name == "gamma" and what == "gpd ml" else 0
            assert found[name] == pytest.approx(value, rel=tolerance, abs=slack), (given, name)


def test_epd(lines):
    for series, given, expected in lines("epd"):
        k = given.pop("k")
        found = series.tail.fit(xtail.EPD(**given), k=k).iloc[0]
        assert found.gamma == pytest.approx(expected["gamma"], abs=1e-4), (k, given)
        assert found.delta == pytest.approx(expected["delta"], abs=1e-4), (k, given)
        logs = np.log(np.sort(series.to_numpy())[::-1])[None].copy()
        one = np.array([k]), logs[:, k].copy(), np.array([-1.0]), float(given["alpha"])
        objective = minimise_divergence(logs, np.array([0]), *one)[2, 0]
        assert objective == pytest.approx(expected["objective"], abs=1e-6)


def test_rho(lines):
    for series, given, expected in lines("rho"):
        top = np.sort(series.to_numpy(float))[::-1][None]
        assert estimate_rho(top, np.array([given["k"]]))[0] == pytest.approx(expected["rho"], 1e-9)


def test_extremal_index(lines):
    for series, given, expected in lines("extremal index"):
        found = series.tail.extremal_index(**given).extremal_index.item()
        assert found == pytest.approx(expected["extremal_index"], 1e-9)


def test_nidd_against_mpmath(table):
    found = table("nidd.csv").flow.tail.return_level([50, 100], k=[99, 119], years=35)
    np.testing.assert_allclose(found.tau[::2], [0.8765486, 1.0420437], rtol=1e-6)
    np.testing.assert_allclose(found.theta[::2], [0.31441852, 0.28888594], rtol=1e-6)
    levels = [349.97331, 417.18077, 376.82967, 467.45089]
    np.testing.assert_allclose(found.return_level, levels, rtol=1e-6)
