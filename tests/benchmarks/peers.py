"""xtail against other tools, per location. Where the method is the same, so must be the answer."""

from functools import partial

import numpy as np
import pandas as pd
from common import DAYS, PERIODS, grid, rain, report, seconds
from scipy import optimize, stats

import xtail
from xtail._common.quadrature import double_exponential

K = 300


def pyextremes_levels(series, k=K):
    from pyextremes import EVA

    model = EVA(series)
    threshold = np.partition(series.to_numpy(), -k - 1)[-k - 1]
    # A run length under one step declusters nothing, as xtail does not.
    model.get_extremes("POT", threshold=float(threshold), r="1h")
    model.fit_model(distribution="genpareto")
    return model.get_return_value(PERIODS, return_period_size="365.25D")[0]


def agree(what, ours, theirs, tolerance):
    gap = np.max(np.abs(np.asarray(ours) / np.asarray(theirs) - 1))
    assert gap < tolerance, f"{what} differs from xtail by {gap:.2g}"


def some_cells(data, count=16):
    return [data[:, 0, i].to_series().astype(float) for i in range(count)]


def gpd():
    data = grid()
    cells, size = some_cells(data), data[0].size
    theirs = seconds(lambda: [pyextremes_levels(x) for x in cells], 2) / len(cells)

    def ours(periods=PERIODS, interval=None):
        return data.tail.return_level(periods, "gpd", k=K, interval=interval)

    result = ours().isel(lat=0, lon=slice(len(cells)))
    agree("pyextremes", result.return_level.T, [pyextremes_levels(x) for x in cells], 2e-3)
    report("GPD by ML", theirs / seconds(ours) * size, "× as fast as pyextremes", least=250)
    taken = seconds(lambda: ours(100, "profile"), 3)
    report("With profile intervals", theirs / taken * size, "× as fast as pyextremes", least=30)

    def scipy_fits():
        tops = [np.sort(x)[-K - 1 :] for x in cells]
        return [stats.genpareto.fit(top[1:] - top[0], floc=0)[2] for top in tops]

    agree("SciPy's scale", result.sigma, scipy_fits(), 2e-3)
    ratio = seconds(scipy_fits, 2) / len(cells) / seconds(ours) * size
    report("GPD by ML", ratio, "× as fast as `genpareto.fit`")


def epd():
    nodes, weights = double_exponential(0.2, 4.6)

    def density(y, gamma, delta):
        power = y ** (-1 / gamma)
        bend = 1 + delta * (1 - (1 - 1 / gamma) * power)
        return (y * (1 + delta - delta * power)) ** (-1 / gamma - 1) * bend / gamma

    def divergence(point, y):
        gamma, delta = point
        if gamma <= 0 or delta <= max(-1, -gamma):
            return np.inf
        scale = gamma / (1.5 + gamma / 2)
        far = np.exp(scale * nodes)
        integral = scale * weights @ (density(far, gamma, delta) ** 1.5 * far)
        return integral - 3 * np.sqrt(density(y, gamma, delta)).mean()

    def scipy_fit(series):
        top = np.partition(series.to_numpy(), -201)[-201:]
        y = top[1:] / top[0]
        return optimize.minimize(divergence, [np.log(y).mean(), 0], (y,), "Nelder-Mead").x[0]

    def ours():
        return data.tail.fit(xtail.EPD(0.5), k=200, interval=None)

    data = np.exp(grid() / 16)
    cells = some_cells(data)
    agree("SciPy's gamma", ours().gamma[0, : len(cells)], [scipy_fit(x) for x in cells], 2e-3)
    theirs = seconds(lambda: [scipy_fit(x) for x in cells], 2) / len(cells)
    ratio = theirs / seconds(ours, 3) * data[0].size
    report("EPD, α = ½, `k=200`", ratio, "× as fast as `optimize.minimize`", least=20)


def tables():
    rng, stations = np.random.default_rng(0), 2000
    days = pd.date_range("1901", periods=DAYS)
    names = pd.Index([f"station {i:04}" for i in range(stations)])
    table = pd.DataFrame({"station": names.repeat(DAYS), "date": np.tile(days, stations)})
    table["pr"] = rain(rng, len(table)).astype(float)
    some = [x.set_index("date").pr for _, x in table[: 16 * DAYS].groupby("station")]
    theirs = seconds(lambda: [pyextremes_levels(x) for x in some], 2) / len(some)
    columns = {"value": "pr", "time": "date", "by": "station"}
    ours = seconds(lambda: table.tail.return_level(PERIODS, "gpd", k=K, **columns), 3) / stations
    report("A long table of 2,000 stations", theirs / ours, "× as fast as pyextremes", least=100)
    series = pd.Series(rain(rng, 36_525).astype(float), pd.date_range("1901", periods=36_525))
    ours = seconds(lambda: series.tail.return_level(PERIODS, "gpd", k=K), 20)
    ratio = seconds(lambda: pyextremes_levels(series)) / ours
    report("One Series of 100 years", ratio, "× as fast as pyextremes", least=3)


def gev():
    """xclim gives no intervals, and is timed on 64 cells by ML."""
    from lmoments3.distr import gev as by_l_moments
    from xclim.indices import stats as xclim_stats

    def by_xclim(law, method, part):
        fitted = xclim_stats.fit(part.resample(time="YS").max(), law, method)
        return xclim_stats.parametric_quantile(fitted, [1 - 1 / x for x in PERIODS], law)

    data = grid()
    unit = seconds(lambda: np.nanmax(data.values, axis=0), 15)
    for name, method, theirs, part in (
        ("L-moments", "lmoments", partial(by_xclim, by_l_moments, "PWM"), data),
        ("ML", "ml", partial(by_xclim, "genextreme", "ML"), data[:, :1]),
    ):
        ours = partial(data.tail.return_level, PERIODS, xtail.GEV(method))
        found = ours().return_level.transpose(..., "lat", "lon")[:, : part.sizes["lat"]]
        agree(f"xclim by {name}", found, theirs(part).transpose(..., "lat", "lon"), 2e-3)
        taken = seconds(partial(theirs, part), 1) * data.size / part.size
        report(f"xclim's GEV by {name}", taken / unit, "× `nanmax`")
        report(f"GEV by {name}", taken / seconds(ours), "× as fast as xclim")


def others():
    """Other methods, for scale only."""
    data = grid()
    unit = seconds(lambda: np.nanmax(data.values, axis=0), 15)
    report("`DataArray.mean`", seconds(lambda: data.mean("time")) / unit, "× `nanmax`")
    report(
        "`DataArray.quantile`", seconds(lambda: data.quantile(0.99, "time"), 1) / unit, "× `nanmax`"
    )
