"""Trends, and the change between two states."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special

import xtail
from xtail import Trend

DAYS = pd.date_range("1951", "2020-12-31")
WARMING = pd.Series(np.linspace(0, 1, 70), range(1951, 2021), name="warming")
FORMS = [
    ("gev", "shift"), ("gumbel", "scale"), ("auto", "shift"), ("auto", "scale"), ("auto", "rate"),
    ("unified", "rate"), ("gpd", "rate"),
]  # fmt: skip


def daily(samples, slope, lasting=1):
    """An exponential tail that shifts by the slope, so that its rate grows by exp(slope x)."""
    values = np.random.default_rng(0).standard_exponential(
        (samples, DAYS.size // lasting + 1), "f4"
    )
    values = values.repeat(lasting, axis=1)[:, : DAYS.size] * (
        1 - np.arange(DAYS.size) % lasting / 99
    )
    return xr.DataArray(values + slope * WARMING[DAYS.year].values, {"time": DAYS}, ("i", "time"))


def yearly(samples, slope, gamma):
    rates = np.random.default_rng(0).exponential(size=(samples, 70))
    values = 30 + special.boxcox(1 / rates, gamma) + slope * WARMING.values
    return xr.DataArray(values, {"time": DAYS[DAYS.is_year_start]}, ("i", "time"))


@pytest.fixture(scope="module")
def series():
    return daily(1, 0.8)[0].to_series()


def inside(found, name, truth):
    return float(((found[f"{name}_lower"] <= truth) & (truth <= found[f"{name}_upper"])).mean())


@pytest.mark.parametrize(("model", "form"), FORMS)
def test_the_origin_and_unit_of_the_covariate_do_not_matter(series, model, form):
    plain = series.tail.return_level(50, model, trend=Trend(WARMING, form), at=[0, 1])
    moved = series.tail.return_level(
        50, model, trend=Trend(1e6 - 1e3 * WARMING, form), at=[1e6, 1e6 - 1e3]
    )
    for name in ("return_level", "return_level_lower", "return_level_upper", "trend_pvalue"):
        np.testing.assert_allclose(moved[name], plain[name], 1e-5)
    np.testing.assert_allclose(-1e3 * moved.slope, plain.slope, 1e-6)
    changes = [xtail.change(x, tuple(x.index), return_period=50).iloc[0] for x in (plain, moved)]
    assert changes[0].level_change == pytest.approx(np.diff(plain.return_level)[0], 1e-9)
    for name in ("probability_ratio", "probability_ratio_lower", "level_change_upper"):
        assert changes[1][name] == pytest.approx(changes[0][name], 1e-5)


@pytest.mark.parametrize(("model", "form"), FORMS)
def test_predict_gives_what_a_fresh_fit_does(series, model, form):
    trend = Trend(WARMING, form)
    asked = {"return_period": [10, 100], "beta": 1, "at": [0.2, 1.1]}
    predicted = xtail.predict(series.tail.fit(model, trend=trend), **asked)
    pd.testing.assert_frame_equal(
        predicted, series.tail.fit(model, trend=trend, **asked), rtol=1e-6
    )
    last = series.tail.return_level(10, model, trend=trend).return_level.item()
    assert last == pytest.approx(
        xtail.predict(predicted, return_period=10, at=1).return_level.item()
    )


@pytest.mark.parametrize(("model", "form"), [("gev", "shift"), ("gev", "scale"), ("gpd", "rate")])
def test_a_lower_tail_keeps_the_sign_of_the_data(series, model, form):
    options = {"trend": Trend(WARMING, form), "at": [0, 1]}
    upper = series.tail.return_level(50, model, **options)
    lower = (-series).tail.return_level(50, model, side="lower", **options)
    np.testing.assert_allclose(lower.return_level, -upper.return_level, 1e-7)
    np.testing.assert_allclose(lower.slope, upper.slope * (-1 if form == "shift" else 1), 1e-7)
    up, down = (xtail.change(x, (0, 1), return_period=20).iloc[0] for x in (upper, lower))
    assert down.probability_ratio == pytest.approx(up.probability_ratio, 1e-6)
    assert down.level_change == pytest.approx(-up.level_change, 1e-6)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
def test_no_trend_is_seldom_found_where_there_is_none():
    for data, model in ((yearly(1000, 0, -0.1), "gev"), (daily(300, 0, lasting=3), "gpd")):
        share = float((data.tail.fit(model, trend=Trend(WARMING)).trend_pvalue < 0.05).mean())
        assert abs(share - 0.05) < 4 * np.sqrt(0.05 * 0.95 / len(data))


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize("model", ["gev", "auto"])
def test_intervals_cover(model):
    data = yearly(300, 0.8, 0) if model == "gev" else daily(300, 0.8)
    fit = data.tail.return_level(100, model, trend=Trend(WARMING), period="mean")
    level = 0.8 + np.log(100) + (30 if model == "gev" else np.log(365.25))
    change = xtail.change(fit, (0, 1), level=level - 2)
    # 95% less four binomial errors.
    assert inside(fit, "slope", 0.8) > 0.9 and inside(fit, "return_level", level) > 0.9
    assert inside(change, "probability_ratio", np.exp(0.8)) > 0.9
    assert inside(change, "level_change", 0.8) > 0.9


def test_an_event_that_was_impossible():
    fit = yearly(1, 3, -0.35)[0].to_series().tail.fit("gev", trend=Trend(WARMING))
    found = xtail.change(fit, (0, 1), return_period=20).iloc[0]
    assert found.probability_ratio == found.probability_ratio_upper == np.inf
    assert 1 < found.probability_ratio_lower < np.inf
    back = xtail.change(fit, (1, 0), level=found.level_after).iloc[0]
    assert 0 == back.probability_ratio < back.probability_ratio_upper < 1
    with pytest.warns(xtail.TailWarning, match="impossible in both"):
        assert xtail.change(fit, (0, 1), level=99).probability_ratio.isna().all()


def test_two_eras():
    data = daily(3, 0.8).assign_coords(era=("time", np.where(DAYS.year < 1986, "early", "late")))
    fit = data.tail.return_level(20, "auto", by="era")
    found = fit.tail.change(("early", "late"), along="era", return_period=20)
    np.testing.assert_allclose(found.level_change, fit.return_level.diff("era").squeeze(), 1e-9)
    for i in range(3):
        early = fit.isel(i=i, era=0)
        period = xtail.predict(early, level=float(fit.return_level.isel(i=i, era=1))).return_period
        assert found.probability_ratio[i] == pytest.approx(float(period) / 20, 1e-6)


@pytest.mark.parametrize(("model", "form"), [("gev", "shift"), ("auto", "rate")])
def test_the_whole_chain_is_lazy(model, form):
    data = daily(8, 0.8).assign_coords(lat=("i", np.arange(8.0)), lon=("i", np.zeros(8)))
    data[2, 400:3000] = np.nan

    def chain(data):
        fit = data.tail.fit(model, trend=Trend(WARMING, form), duration=["1D", "2D"])
        return fit.tail.pool().tail.change((0, 1), return_period=50)

    lazy = chain(data.chunk(i=3, time=9000))
    assert lazy.probability_ratio.chunks
    xr.testing.assert_allclose(lazy.compute(), chain(data), rtol=1e-5)
    assert np.isfinite(lazy.level_change_lower).all()


def test_a_state_far_outside_the_record_gets_a_warning(series):
    with pytest.warns(xtail.TailWarning, match="at=4 lies far outside the range of 'warming'"):
        fit = series.tail.fit("gev", trend=Trend(WARMING), at=4)
    with pytest.warns(xtail.TailWarning, match="at=-3 lies far outside"):
        xtail.change(fit, (-3, 1), return_period=10)


def test_a_record_without_any_fit(series):
    with pytest.warns(xtail.TailWarning, match="too_few"):
        assert series["2019":].tail.fit("gev", trend=Trend("year")).slope.isna().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.tail.fit("gpd", trend=Trend("year", "shift")), "does not suit"),
        (lambda x: x.tail.fit("lp3", trend=Trend("year")), "needs a likelihood"),
        (lambda x: x.tail.fit("gev", at=1), "needs a fit with trend="),
        (lambda x: xtail.change(x.tail.fit("gev"), (0, 1), level=3), "has no trend"),
        (lambda x: xtail.change(x.tail.fit("gev", trend=Trend()), (0, 1)), "needs an event"),
    ],
)
def test_wrong_calls(series, call, message):
    with pytest.raises(ValueError, match=message):
        call(series)


def test_a_temperature_is_told_to_shift(series):
    heat = series.to_xarray().assign_attrs(units="degC")
    with pytest.warns(xtail.TailWarning, match='form="shift"'):
        heat.tail.fit("auto", trend=Trend(WARMING))
    assert heat.tail.fit("auto", trend=Trend(WARMING, "shift")).slope > 0


def test_the_bounds_of_a_dataset_are_no_covariate(series):
    given = WARMING.rename_axis("year").to_frame().to_xarray()
    given["time_bnds"] = ("year", "bnds"), np.zeros((70, 2))
    slopes = (series.tail.fit("gev", trend=Trend(x)).slope.item() for x in (given, WARMING))
    assert next(slopes) == next(slopes)


def test_statuses_counts_each_change_once(series):
    fit = series.tail.fit("gev", trend=Trend(WARMING))
    changed = xtail.change(fit, (0, 1), return_period=[10, 100])
    assert len(changed) == 2 and xtail.statuses(changed)["count"].to_dict() == {"ok": 1}
