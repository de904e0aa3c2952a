"""Measure block maxima and trends against known truth, for docs/accuracy.md.

python examples/accuracy/maxima.py [levels] [trends] [--samples 1000]
"""

import numpy as np
import pandas as pd
import xarray as xr
from report import header, row, run
from scipy import special

import xtail

YEARS = pd.date_range("1951", periods=70, freq="YS")
DAYS = pd.date_range("1951", "2020-12-31")
WARMING = pd.Series(np.linspace(0, 1, 70) ** 2, YEARS.year, name="warming")


def covered(result, name, truth):
    """Return the per cent of the samples whose interval holds the truth. None is a miss."""
    inside = (result[f"{name}_lower"] <= truth) & (truth <= result[f"{name}_upper"])
    return f"{100 * float(inside.mean()):.1f}"


def gev(rate, gamma):
    """Return the level of a GEV with mu 30 and sigma 5 that is passed so many times a year."""
    return 30 + 5 * special.boxcox(1 / rate, gamma)


def levels(samples):
    shapes, rng = (-0.3, -0.15, 0, 0.15, 0.3), np.random.default_rng(0)
    header("Covered, %, at γ", *shapes)
    rates = xr.DataArray(rng.exponential(size=(40, samples)), {"time": YEARS[:40]}, ("time", "i"))
    for name, model in {"ML": "gev", "L-moments": xtail.GEV("lmoments"), "auto": "auto"}.items():
        results = ((x, gev(rates, x).tail.return_level(100, model)) for x in shapes)
        row(name, *(covered(own, "return_level", gev(-np.log(0.99), x)) for x, own in results))


def of_maxima(form, gamma, slope):
    """Return a sampler, the level by state and yearly rate, and that rate by state and level."""

    def move(value, x):
        return value + slope * x if form == "shift" else value * np.exp(slope * x)

    def draw(rng, samples):
        values = move(gev(rng.exponential(size=(samples, 70)), gamma), WARMING.to_numpy())
        return xr.DataArray(values, {"time": YEARS}, ("i", "time"))

    def rate(x, level):
        return 1 / special.inv_boxcox((move(level, -x) - 30) / 5, gamma)

    return draw, lambda x, rate: move(gev(rate, gamma), x), rate


def of_days(lasting, slope):
    """The same for daily values with an exponential tail, whose storms last some days."""

    def draw(rng, samples):
        values = rng.standard_exponential((samples, DAYS.size // lasting + 1), "f4")
        values = values.repeat(lasting, axis=1)[:, : DAYS.size]
        values *= 1 - np.arange(DAYS.size, dtype="f4") % lasting / 100
        values += (slope * WARMING[DAYS.year].to_numpy()).astype("f4")
        return xr.DataArray(values, {"time": DAYS}, ("i", "time"))

    def rate(x, level):
        return 365.25 / lasting * np.exp(slope * x - level)

    return draw, lambda x, wanted: np.log(rate(x, 0) / wanted), rate


CASES = [
    ("shift, γ −0.2", "gev", "shift", lambda slope: of_maxima("shift", -0.2, slope), 4),
    ("shift, γ −0.2", "auto", "shift", lambda slope: of_maxima("shift", -0.2, slope), 4),
    ("shift, γ 0", "gumbel", "shift", lambda slope: of_maxima("shift", 0, slope), 4),
    ("scale, γ 0.1", "gev", "scale", lambda slope: of_maxima("scale", 0.1, slope), 0.15),
    ("scale, γ 0.1", "auto", "scale", lambda slope: of_maxima("scale", 0.1, slope), 0.15),
    ("rate", "unified", "rate", lambda slope: of_days(1, slope), 0.5),
    ("rate", "gpd", "rate", lambda slope: of_days(1, slope), 0.5),
    ("rate", "auto", "rate", lambda slope: of_days(1, slope), 0.5),
    ("rate, three-day storms", "auto", "rate", lambda slope: of_days(3, slope), 0.5),
]


def trends(samples):
    header("Form", "Model", "False trends, %", "Slope", "Level", "Change", "Probability ratio")
    rng = np.random.default_rng(0)
    for name, model, form, law, slope in CASES:
        options = {"trend": xtail.Trend(WARMING, form), "period": "mean"}
        steady = law(0)[0](rng, samples).tail.fit(model, **options)
        draw, level, rate = law(slope)
        fit = draw(rng, samples).tail.return_level(100, model, at=1, **options)
        event = level(1, 1 / 20)
        by_period = xtail.change(fit, (0, 1), return_period=100)
        by_level = xtail.change(fit, (0, 1), level=event)
        row(
            name,
            model,
            f"{100 * float((steady.trend_pvalue < 0.05).mean()):.1f}",
            covered(fit, "slope", slope),
            covered(fit, "return_level", level(1, 0.01)),
            covered(by_period, "level_change", level(1, 0.01) - level(0, 0.01)),
            covered(by_level, "probability_ratio", rate(1, event) / rate(0, event)),
        )
    steady = of_days(3, 0)[0](rng, samples).tail.fit("gpd", trend=xtail.Trend(WARMING))
    false = f"{100 * float((steady.trend_pvalue < 0.05).mean()):.1f}"
    row(
        "rate, three-day storms, not declustered",
        "gpd",
        false,
        covered(steady, "slope", 0),
        *[""] * 3,
    )


if __name__ == "__main__":
    run(__doc__, levels, trends)
