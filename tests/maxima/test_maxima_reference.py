"""Every result of R in shared/reference/maxima.jsonl."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


@pytest.fixture
def lines(shared, table):
    every = [json.loads(x) for x in (shared / "reference/maxima.jsonl").read_text().splitlines()]

    def of(what):
        chosen = [x for x in every if x["what"] == what]
        assert chosen
        for line in chosen:
            frame, given = table(line["file"]), line["given"]
            options = {"side": given.get("tail", "upper"), "year_start": given.get("year_start", 1)}
            if "year" in frame:
                frame, options["per_year"] = frame.set_index("year"), 1
            if "window_days" in given:
                options["duration"] = f"{given['window_days']}D"
            yield frame[line["column"]], options, given, line["expected"]

    return of


@pytest.fixture
def gmst(table):
    return table("gmst.csv").set_index("year").anomaly


@pytest.mark.parametrize("name", ["gev", "gumbel"])
def test_maximum_likelihood(lines, name):
    for series, options, _, expected in lines(f"{name}_ml"):
        delta = series.tail.return_level([10, 100], name, interval="delta", **options)
        found = delta.loc[100]
        assert found.k == expected["k"]
        for key in expected.keys() & {"mu", "sigma", "gamma"}:
            assert found[key] == pytest.approx(expected[key], 1e-4)
            assert found[f"{key}_se"] == pytest.approx(expected[f"se_{key}"], 1e-3)
        for period, own in delta.iterrows():
            assert own.return_level == pytest.approx(expected[f"level_{period}"], 1e-4)
            error = (own.return_level_upper - own.return_level) / stats.norm.isf(0.025)
            assert error == pytest.approx(expected[f"se_level_{period}"], 1e-3)
        profile = series.tail.return_level(100, name, interval="profile", **options).iloc[0]
        for end in ("lower", "upper"):
            assert profile[f"return_level_{end}"] == pytest.approx(
                expected[f"profile_{end}_100"], 1e-4
            )


@pytest.mark.parametrize(
    ("what", "model"),
    [
        ("gev_lmom", xtail.GEV("lmoments")),
        ("gumbel_lmom", xtail.Gumbel("lmoments")),
        ("pe3_lmom", xtail.LogPearson3("lmoments")),
    ],
)
def test_l_moments(lines, what, model):
    for series, options, _, expected in lines(what):
        found = series.tail.return_level([10, 100], model, **options)
        sign = 1 if options["side"] == "upper" else -1
        own = found.rename(columns=lambda x: x.removeprefix("log_")).iloc[0]
        for key in expected.keys() & {"k", "mu", "sigma", "gamma", "mean", "sd", "skew"}:
            mirrored = sign if key in ("mu", "mean", "skew") else 1
            assert own[key] == pytest.approx(mirrored * expected[key], 1e-4), key
        levels = [expected["level_10"], expected["level_100"]]
        np.testing.assert_allclose(found.return_level, levels, 1e-4)


def _check_trend(series, options, trend, at, expected, slope):
    found = series.tail.return_level(100, "gev", trend=trend, at=at, interval="delta", **options)
    by_state = found.groupby(level=found.index.names[0]).first()
    np.testing.assert_allclose(found.slope[: np.size(expected[slope])], expected[slope], 1e-4)
    np.testing.assert_allclose(
        found.slope_se[: np.size(expected[slope])], expected[f"se_{slope}"], 1e-3
    )
    np.testing.assert_allclose(found.gamma, expected["gamma"], 1e-4)
    np.testing.assert_allclose(found.trend_pvalue, expected["lr_p"], 1e-4)
    np.testing.assert_allclose(by_state.return_level, expected["level_100"], 1e-4)
    errors = (by_state.return_level_upper - by_state.return_level) / stats.norm.isf(0.025)
    np.testing.assert_allclose(errors, expected["se_level_100"], 1e-3)


def test_a_shift(lines, table):
    frame = (
        table("fremantle.csv").set_index("year").assign(**{"year-1950": lambda x: x.index - 1950})
    )
    for series, options, given, expected in lines("gev_shift"):
        names, at = given["covariate"], given["at"]
        if isinstance(names, list):
            at = dict(zip(names, np.transpose(at), strict=True))
        _check_trend(series, options, xtail.Trend(frame[names]), at, expected, "slope")


def test_a_scale(lines, gmst):
    for series, options, given, expected in lines("gev_scale"):
        _check_trend(series, options, xtail.Trend(gmst, "scale"), given["at"], expected, "b")
        origin = series.tail.fit("gev", trend=xtail.Trend(gmst, "scale"), at=0).iloc[0]
        for name in ("mu", "sigma"):
            assert origin[name] == pytest.approx(expected[f"{name}0"], 1e-4)
            assert origin[f"{name}_se"] == pytest.approx(expected[f"se_{name}0"], 1e-3)


@pytest.mark.parametrize("model", ["gpd", "unified"])
def test_a_rate(lines, gmst, model):
    for series, _, given, expected in lines("rate_trend"):
        options = {"threshold": given["threshold"], "trend": xtail.Trend(gmst), "at": 0}
        found = series.tail.return_period(given["threshold"], "gpd", **options).iloc[0]
        assert -np.log(found.return_period) == pytest.approx(expected["intercept"], 1e-4)
        found = series.tail.fit(model, **options).iloc[0]
        wider = expected["pearson_dispersion"]
        assert found.k == expected["n_exceedances"]
        assert found.slope == pytest.approx(expected["slope"], 1e-4)
        assert found.dispersion == pytest.approx(wider, 1e-4)
        assert found.slope_se == pytest.approx(expected["se_slope"] * wider**0.5, 1e-3)
        pvalue = stats.chi2.sf(expected["lr_statistic"] / wider, 1)
        assert found.trend_pvalue == pytest.approx(pvalue, 1e-3)


def test_dates_or_per_year_make_no_difference(table):
    frame = table("portpirie.csv")
    dated = frame.set_index(pd.to_datetime(frame.year.astype(str), format="%Y")).sea_level
    levels = [
        x.tail.return_level(100, "gev", **options).return_level.item()
        for x, options in ((dated, {}), (frame.sea_level, {"per_year": 1}))
    ]
    assert levels[0] == pytest.approx(levels[1], 1e-12)
