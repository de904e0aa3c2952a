"""Each plot draws the numbers that it should."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from marks import band, drawn, largest, legend
from scipy import stats

import xtail

plt.switch_backend("agg")


def test_stability_along_a_path(rain):
    path, models = range(100, 700, 50), ["gpd", "moment"]
    ax = rain.tail.plot.stability(model=models, k=path, confidence=0.9)
    for series, (model, (x, y)) in enumerate(zip(models, drawn(ax, "estimate"), strict=True)):
        fit = rain.tail.fit(model, k=path, confidence=0.9)
        np.testing.assert_allclose([x, y], [path, fit.gamma])
        np.testing.assert_allclose(band(ax, x, series), [fit.gamma_lower, fit.gamma_upper])
    assert ax.get_ylabel().startswith("gamma") and legend(ax)[-1] == "90% band"
    assert len({x.get_linestyle() for x in ax.lines if x.get_gid() == "estimate"}) == 2


@pytest.mark.parametrize(
    ("arguments", "asked", "name"),
    [
        ({}, {}, "theta"),
        ({"variable": "tau"}, {}, "tau"),
        ({"variable": "threshold"}, {}, "threshold"),
        ({"variable": "return_level"}, {"return_period": 100}, "return_level"),
        ({"p": 1e-4}, {"p": 1e-4}, "extreme_quantile"),
        ({"return_period": 50, "beta": 2}, {"return_period": 50, "beta": 2}, "ctm"),
        ({"variable": "tail_variance", "p": 1e-4}, {"p": 1e-4, "beta": 1}, "tail_variance"),
    ],
)
@pytest.mark.parametrize("depth", [{}, {"k": 250}, {"k": "stability"}], ids=str)
def test_stability_marks_the_chosen_fit(rain, arguments, asked, name, depth):
    ax, fit = rain.tail.plot.stability(**arguments, **depth), rain.tail.fit(**asked, **depth)
    ((x, y),) = drawn(ax, "chosen")
    assert (x.item(), y.item()) == pytest.approx((fit.k.item(), fit[name].item()))
    assert ax.get_ylim()[0] < y.item() < ax.get_ylim()[1]
    assert f"chosen k = {fit.k.item()}" in legend(ax)[0]


def test_stability_along_thresholds_with_two_periods(rain):
    options = {"model": "gpd", "threshold": [30, 20, 25], "return_period": [10, 100]}
    ax, fit = rain.tail.plot.stability(**options), rain.tail.fit(**options)
    expected = fit.return_level.unstack().sort_index()
    for (x, y), period in zip(drawn(ax, "estimate"), [10, 100], strict=True):
        np.testing.assert_allclose([x, y], [[20, 25, 30], expected[period]])
    assert ax.get_xlabel() == "threshold" and "100 years" in legend(ax)[1]


def test_models_without_a_common_parameter_compare_a_level(rain):
    ax = rain.tail.plot.stability(model=["weibull", "hill"])
    assert ax.get_ylabel() == "100-year return level of rain" and len(drawn(ax, "estimate")) == 2


def test_under_runs_the_mark_lies_on_the_curve(rain):
    options = {"model": "gpd", "k": 400, "decluster": xtail.Runs("5D")}
    ((x, y),) = drawn(rain.tail.plot.stability(**options), "chosen")
    assert (x.item(), y.item()) == pytest.approx((400, rain.tail.fit(**options).gamma.item()))


@pytest.mark.parametrize(
    ("kind", "across", "up"),
    [
        ("exponential", np.array, np.array),
        ("pareto", np.array, np.log),
        ("weibull", np.log, np.log),
    ],
)
def test_qq_against_a_law(rain, kind, across, up):
    ax, p = rain.tail.plot.qq(kind, model="hill", k=80), np.arange(1, 81) / (rain.size + 1)
    np.testing.assert_allclose(
        drawn(ax, "observed")[0], [across(-np.log(p)), up(largest(rain, 80))]
    )
    fitted = rain.tail.quantile("hill", p=p, k=80).extreme_quantile
    np.testing.assert_allclose(drawn(ax, "estimate")[0][1], up(fitted))


def test_qq_against_the_fit(rain):
    """The tail is over half of these values, and they have no dates."""
    values, rank = rain[rain > 20].reset_index(drop=True), np.arange(1, 401)
    ax, fit = values.tail.plot.qq(model="gpd", k=400), values.tail.fit("gpd", k=400).iloc[0]
    assert values.size < 800

    def level(p):
        return stats.genpareto.isf(p * values.size / 400, fit.gamma, fit.threshold, fit.sigma)

    ((x, y),) = drawn(ax, "observed")
    np.testing.assert_allclose([x, y], [level(rank / (values.size + 1)), largest(values, 400)])
    scatter = stats.beta(rank[:300], values.size + 1 - rank[:300])
    np.testing.assert_allclose(band(ax, x[:300]), level(scatter.ppf([[0.975], [0.025]])))


@pytest.mark.parametrize("sign", [1, -1])
def test_mean_excess_counts_only_what_lies_beyond(rain, sign):
    rounded, side = rain.round(), "upper" if sign > 0 else "lower"
    ax = (sign * rounded).tail.plot.mean_excess(model="gpd", threshold=sign * 25, side=side)
    ((x, y),) = drawn(ax, "estimate")
    excesses = [rounded[rounded > u] - u for u in sign * x]
    assert (sign * x).min() < 25 < (sign * x).max()
    np.testing.assert_allclose(y, [each.mean() for each in excesses])
    reach = stats.norm.ppf(0.975) * np.array([each.sem() for each in excesses])
    np.testing.assert_allclose(band(ax, x), [y - reach, y + reach])
    assert drawn(ax, "chosen")[0][0, 0] == sign * 25


def test_mean_excess_of_events(rain):
    ax = rain.tail.plot.mean_excess(model="gpd", threshold=[20, 30], decluster="5D")
    means = [rain.tail.peaks(threshold=u, decluster="5D").value.mean() - u for u in (20, 30)]
    np.testing.assert_allclose(drawn(ax, "estimate")[0], [[20, 30], means])


@pytest.mark.parametrize(
    "options",
    [
        {"k": 200},
        {"threshold": 25, "decluster": xtail.Runs("3D"), "interval": "profile"},
        {"k": 100, "years": 14, "interval": "bootstrap"},
    ],
    ids=str,
)
def test_return_levels(rain, options):
    ax = rain.tail.plot.return_levels(500, model="gpd", **options)
    ((x, y),) = drawn(ax, "estimate")
    fit = rain.tail.return_level(x, "gpd", **options)
    assert ax.get_xscale() == "log" and (x[-1], y[0]) == pytest.approx((500, fit.threshold.iloc[0]))
    np.testing.assert_allclose(y, fit.return_level)
    bounds = fit[["return_level_lower", "return_level_upper"]].to_numpy().T
    np.testing.assert_allclose(band(ax, x)[:, 1:], bounds[:, 1:], rtol=1e-6)
    sample = {key: x for key, x in options.items() if key != "interval"}
    events = rain.tail.peaks("gpd", **sample).value
    periods = fit.years.iloc[0] / np.arange(1, events.size + 1)
    np.testing.assert_allclose(drawn(ax, "observed")[0], [periods, largest(events, None)], 1e-4)


def test_return_levels_of_a_lower_tail(rain):
    upper = rain.tail.plot.return_levels(model="gpd", k=100)
    lower = (-rain).tail.plot.return_levels(side="lower", k=100)
    for gid in ("estimate", "observed"):
        np.testing.assert_allclose(drawn(lower, gid)[0], drawn(upper, gid)[0] * [[1], [-1]])


def test_an_infinite_bound_leaves_the_view():
    heavy = pd.Series((np.arange(1, 2001) / 2001) ** -0.8)
    ax = heavy.tail.plot.stability(model="hill", p=1e-4, beta=1, k=[20, 30, 500, 600])
    assert np.isinf(heavy.tail.ctm("hill", p=1e-4, k=20).ctm_upper.item())
    assert band(ax, [20])[1, 0] > ax.get_ylim()[1]


def test_no_interval_no_band(rain):
    figure = rain.tail.plot.diagnostics(interval=None)
    assert not any(ax.collections for ax in figure.axes)


def test_the_page_shows_one_fit_throughout(rain):
    options = {"model": "gpd", "k": 150, "decluster": "3D"}
    record, stability, excess, qq, levels = rain.tail.plot.diagnostics(**options).axes
    fit, events = rain.tail.return_level(100, **options).iloc[0], rain.tail.peaks(**options)
    lines = {line.get_gid(): line for line in record.lines}
    np.testing.assert_array_equal(lines["record"].get_xdata(), rain.index)
    np.testing.assert_array_equal(lines["record"].get_ydata(), rain)
    np.testing.assert_array_equal(lines["observed"].get_xdata(), events.time)
    assert lines["chosen"].get_ydata()[0] == drawn(excess, "chosen")[0][0, 0] == fit.threshold
    assert drawn(stability, "chosen")[0].ravel() == pytest.approx([150, fit.return_level])
    for ax in (qq, levels):
        np.testing.assert_array_equal(drawn(ax, "observed")[0][1], largest(events.value, None))


def test_the_nidd(table):
    flow = table("nidd.csv")["flow"]
    ax = flow.tail.plot.return_levels([50, 100], k=99, years=35)
    np.testing.assert_allclose(drawn(ax, "estimate")[0][1], [349.97331, 417.18077], rtol=1e-6)
