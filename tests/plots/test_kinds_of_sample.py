"""Block maxima, the events of model="auto", lists that mix them, and durations."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from marks import assert_same_lines, band, drawn, largest, legend
from numpy.testing import assert_allclose
from scipy import stats

import xtail

plt.switch_backend("agg")
# What the plots draw does not depend on the doubts about these short records.
pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


def yearly(series, how="max"):
    return series.groupby(series.index.year).agg(how)


def gev_of(fit):
    return stats.genextreme(-fit.get("gamma", 0), fit.mu, fit.sigma)


@pytest.mark.parametrize(("model", "annual"), [("gev", False), ("gumbel", False), ("auto", True)])
def test_a_page_of_maxima(rain, model, annual):
    maxima, q = largest(yearly(rain)), np.arange(1, 41) / 41
    data, options = (yearly(rain), {"per_year": 1}) if annual else (rain, {})
    record, density, qq, levels = data.tail.plot.diagnostics(model=model, **options).axes
    law = gev_of(data.tail.fit(model, **options).iloc[0])
    assert_allclose(drawn(record, "observed")[0][1], yearly(rain))
    x, y = drawn(density, "estimate")[0]
    # A difference over steps of 0.05 in the log odds errs by their square.
    assert_allclose(y, law.pdf(x), rtol=0.05**2)
    assert_allclose(drawn(qq, "observed")[0], [law.isf(q), maxima])
    scatter = stats.beta(np.arange(1, 41), np.arange(40, 0, -1))
    assert_allclose(band(qq, drawn(qq, "observed")[0][0]), law.isf(scatter.ppf([[0.975], [0.025]])))
    assert_allclose(drawn(levels, "observed")[0], [1 / q, maxima])
    x, y = drawn(levels, "estimate")[0]
    assert (x[0], x[-1]) == pytest.approx((41 / 40, 100)) and "annual" in levels.get_xlabel()
    assert_allclose(y, law.isf(1 / x))
    assert legend(levels)[0] == f"{model}, 40 maxima"


def test_low_flows_by_water_year(rain):
    flow = (rain.rolling(20, min_periods=1).mean() + 1)["1981-04":"2020-03"]
    weekly = flow.rolling(7).mean()
    minima = np.sort(weekly.groupby(weekly.index.to_period("Y-MAR")).min())
    options = {"model": "lp3", "side": "lower", "duration": "7D", "year_start": "APR"}
    ax, logs = flow.tail.plot.return_levels(**options), np.log10(minima)
    law = stats.pearson3(stats.skew(logs, bias=False), logs.mean(), logs.std(ddof=1))
    x, y = drawn(ax, "estimate")[0]
    assert_allclose(y, 10 ** law.ppf(1 / x), rtol=1e-6)
    assert_allclose(drawn(ax, "observed")[0], [40 / np.arange(1, 40), minima])
    assert ax.get_title() == "7D mean"


@pytest.mark.parametrize("period", ["annual", "mean"])
def test_a_mixed_list_has_one_meaning_of_the_period(rain, period):
    options = {"model": ["gev", "auto"], "period": period, "predictive": True}
    ax = rain.tail.plot.return_levels([2, 20, 200], **options)
    fit = rain.tail.return_level([2, 20, 200], **options)
    for series, (model, (x, y)) in enumerate(
        zip(options["model"], drawn(ax, "estimate"), strict=True)
    ):
        own = fit.loc[model]
        assert_allclose([y, *band(ax, x, series)], own.filter(like="return_level").T)
    peaks = rain[rain == rain.rolling(11, center=True, min_periods=1).max()]
    k = fit.k["auto"].iloc[0]
    rates = -np.log1p(-np.arange(1, 41) / 41), np.arange(1, k + 1) / 40
    samples = largest(yearly(rain)), largest(peaks, k)
    for (x, y), rate, values in zip(drawn(ax, "observed"), rates, samples, strict=True):
        assert_allclose(x, 1 / rate if period == "mean" else -1 / np.expm1(-rate), rtol=1e-4)
        assert_allclose(y, values)
    assert {"observed maxima", "observed events"} < set(legend(ax))
    assert ax.get_ylabel().startswith("predictive")


def test_auto_shows_its_own_events(rain):
    _, stability, excess, qq, _ = rain.tail.plot.diagnostics(model="auto").axes
    fit = rain.tail.return_level(100, "auto").iloc[0]
    assert drawn(stability, "chosen")[0].ravel() == pytest.approx([fit.k, fit.return_level])
    peaks = rain[rain == rain.rolling(11, center=True, min_periods=1).max()]
    x, y = drawn(excess, "estimate")[0]
    assert_allclose(y, [peaks[peaks > u].mean() - u for u in x])
    share = np.arange(1, fit.k + 1) / (rain.size + 1) * rain.size / fit.k
    fitted = stats.genpareto.isf(share, fit.gamma, fit.threshold, fit.sigma)
    assert_allclose(drawn(qq, "observed")[0], [fitted, largest(peaks, fit.k)])


def test_a_block_model_is_a_level_line_among_paths(rain):
    ax = rain.tail.plot.stability("gamma", model=["gev", "gpd"], k=200)
    assert_allclose(drawn(ax, "estimate")[0][1], rain.tail.fit("gev").gamma.item())
    assert [x.item() for x, _ in drawn(ax, "chosen")] == [200]


def test_gumbel_paper_for_undated_maxima(rain):
    maxima = yearly(rain).reset_index(drop=True)
    ax, fit = maxima.tail.plot.qq("gumbel", model="gumbel"), stats.gumbel_r.fit(maxima)
    x = stats.gumbel_r.isf(np.arange(1, 41) / 41)
    assert_allclose(drawn(ax, "observed")[0], [x, largest(maxima)])
    assert_allclose(drawn(ax, "estimate")[0], [x, fit[0] + fit[1] * x], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "per"), [({}, 24), ({"aggregate": "sum"}, 24), ({"kind": "depth"}, None)], ids=str
)
def test_durations(rain, options, per):
    days, periods = np.array([1, 2, 5]), np.array([[50], [5]])
    ax = rain.tail.plot.durations([5, 50], model="gumbel", duration=["5D", "1D", "48h"], **options)
    fits = np.array([stats.gumbel_r.fit(yearly(rain.rolling(x).sum())) for x in days]).T
    depths = stats.gumbel_r.isf(1 / periods, *fits)
    for (x, y), depth in zip(drawn(ax, "estimate"), depths, strict=True):
        assert_allclose([x, y], [days, depth / days if per else depth], rtol=1e-6)
    assert [x.get_text() for x in ax.get_xticklabels()] == ["1D", "2D", "5D"]
    assert legend(ax) == ["50 years", "5 years", "95% band"]


def test_hourly_durations_by_default(rain):
    hourly = pd.Series(np.resize(rain, 50_000), pd.date_range("2001", periods=50_000, freq="h"))
    ax = hourly.tail.plot.durations(10, model="auto", aggregate="sum")
    hours = [1, 3, 6, 12, 24, 48, 72]
    fit = hourly.tail.return_level(10, "auto", duration=[f"{x}h" for x in hours], aggregate="sum")
    assert_allclose(drawn(ax, "estimate")[0], [hours, fit.return_level / hours])
    assert_allclose(band(ax, hours)[1], fit.return_level_upper / hours)


def test_durations_of_stations_and_groups(rain):
    wide = pd.DataFrame({"b": rain, "a": 2 * rain.to_numpy()[::-1]})
    wide = wide[wide.index.month.isin([6, 7])]
    options = {"model": "gumbel", "duration": ["1D", "3D"], "by": "time.month"}
    long = wide.melt(ignore_index=False, var_name="site").set_index("site", append=True).value
    alone = wide.a.tail.plot.durations(**options)[1]
    for data in (wide, long, wide.to_xarray()):
        axes = {ax.get_title(): ax for ax in data.tail.plot.durations(**options)}
        assert len(axes) == 4
        assert_same_lines(axes["a, month = 7"], alone)


def test_each_duration_has_a_panel_elsewhere(rain):
    axes = rain.to_xarray().tail.plot.qq(model="gev", duration=["1D", "3D"], aggregate="sum")
    assert [ax.get_title() for ax in axes] == ["1D sum", "3D sum"]
    assert_allclose(drawn(axes[1], "observed")[0][1], largest(yearly(rain.rolling(3).sum())))


def test_too_few_years_say_so(rain):
    figure = rain["2019":].tail.plot.diagnostics(model="gev", trend=xtail.Trend("year"))
    for ax in (*figure.axes, rain["2019":].tail.plot.durations(model="gev")):
        texts = [*ax.texts, *(ax.get_legend().get_texts() if ax.get_legend() else [])]
        assert any("too_few" in text.get_text() for text in texts)


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        ("stability", {"model": ["gev", "lp3"]}, r"qq\(\), return_levels\(\) or diagnostics"),
        ("mean_excess", {"model": "auto", "trend": xtail.Trend(form="shift")}, "threshold model"),
        ("durations", {"duration": "1D"}, "two or more"),
        ("durations", {"duration": ["1h", "1D"]}, "shorter than"),
        ("durations", {"kind": "depth", "aggregate": "mean"}, "draws sums"),
        ("trend", {"against": "gmst"}, "'time' or the name of a covariate: 'year'"),
    ],
)
def test_a_plot_that_makes_no_sense_says_what_would(rain, plot, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(rain.tail.plot, plot)(**options)
    assert not plt.get_fignums()


def test_a_page_of_droughts_keeps_to_their_events(rain):
    flow = np.exp(3 * rain.ewm(alpha=0.01).mean()["1982":])
    fit = flow.tail.return_level(100, "auto", side="lower").iloc[0]
    assert fit.event_window > 30
    _, stability, excess, *_ = flow.tail.plot.diagnostics(model="auto", side="lower").axes
    assert drawn(stability, "chosen")[0].ravel() == pytest.approx([fit.k, fit.return_level])
    k, path = drawn(stability, "estimate")[0]
    same = {"side": "lower", "decluster": f"{fit.event_window:g}D", "k": k.astype(int)}
    assert_allclose(path, flow.tail.return_level(100, "auto", **same).return_level)
    window = flow.rolling(2 * int(fit.event_window) + 1, center=True, min_periods=1)
    droughts, (x, y) = flow[flow == window.min()], drawn(excess, "estimate")[0]
    assert_allclose(y, [u - droughts[droughts < u].mean() for u in x])
