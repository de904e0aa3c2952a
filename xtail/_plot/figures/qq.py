"""The values of the sample against the quantiles of a law. Under a trend they are standardised."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from xtail._common.arrays import Array
from xtail._plot import canvas, words
from xtail._plot.panel import Fitted, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The quantile of each law at the probability of lying beyond it, and its formula.
_LAWS = {
    "exponential": (lambda p: -np.log(p), "exponential quantile, log((n + 1) / rank)"),
    "pareto": (lambda p: -np.log(p), "Pareto quantile, log((n + 1) / rank)"),
    "weibull": (lambda p: np.log(-np.log(p)), "Weibull quantile, log log((n + 1) / rank)"),
    "gumbel": (lambda p: -np.log(-np.log1p(-p)), "Gumbel's reduced variate"),
}
KINDS = ("fitted", *_LAWS)


def draw(axes: Sequence["Axes"], panels: Sequence[Panel], kind: str = "fitted") -> None:
    """Draw a panel on each of the axes."""
    for ax, panel in zip(axes, panels, strict=True):
        if kind == "fitted":
            _against_the_fit(ax, panel)
        else:
            _against_a_law(ax, panel, kind)


def _against_the_fit(ax: "Axes", panel: Panel) -> None:
    study, earlier, shown = panel.study, canvas.earlier_view(ax), []
    for series, own in enumerate(panel.fits):
        observed, fitted = own.ranked(own.state("covariate_centre")), own.levels(own.positions())
        if not np.isfinite(fitted).any():
            continue
        style = canvas.POINTS | canvas.marker_style(series)
        ax.plot(fitted, observed, label=words.fit_label(own), gid="observed", **style)
        shown += [fitted, observed]
        if len(study.labels) == 1 and study.request.interval:
            canvas.draw_band(ax, fitted, _scatter(own), series, words.band_label(study))
    if shown:
        ends = [np.nanmin(np.concatenate(shown[::2])), np.nanmax(np.concatenate(shown[::2]))]
        ax.plot(ends, ends, color="0.1", linewidth=0.9, label="perfect fit", gid="diagonal")
        if not earlier and canvas.is_skewed(np.concatenate(shown), shown[1]):
            canvas.set_log(ax.xaxis)
            canvas.set_log(ax.yaxis)
    canvas.set_view(ax, shown, earlier)
    x = words.with_units("fitted quantile", study.units)
    canvas.finish(ax, panel, x, words.standardised_label(study), "upper left")


def _scatter(own: Fitted) -> Array:
    """Return where each order statistic would lie if the fit were true: its p is beta distributed."""
    from scipy.special import betaincinv

    count, confidence = len(own.events), own.estimator.request.confidence
    rank, ends = np.arange(1, count + 1), np.array([[1 + confidence], [1 - confidence]]) / 2
    # The fit says nothing short of its threshold.
    p = np.minimum(betaincinv(rank, own.population + 1 - rank, ends), count / own.population)
    return np.sort(own.levels(p), axis=0)


def _against_a_law(ax: "Axes", panel: Panel, kind: str) -> None:
    study, (quantile, x_label) = panel.study, _LAWS[kind]
    samples = {x.kind: x for x in panel.samples}
    observed = [x.ranked(x.state("covariate_centre")) for x in samples.values()]
    y_label, logarithmic = words.standardised_label(study), kind in ("pareto", "weibull")
    flip = -1 if study.request.sign < 0 and not (np.concatenate(observed) > 0).all() else 1
    if logarithmic:
        y_label = f"log of {'minus ' if flip < 0 else ''}{y_label}"

    def scaled(values: Array) -> Array:
        return np.log(np.where(flip * values > 0, flip * values, np.nan)) if logarithmic else values

    for place, (own, values) in enumerate(zip(samples.values(), observed, strict=True)):
        x, name = quantile(own.positions()), words.sample_label(own)
        ax.plot(x, scaled(values), label=name, gid="observed", **canvas.sample_style(place))
    for series, own in enumerate(panel.fits):
        p = samples[own.kind].positions()
        fitted = scaled(own.levels(np.where(p * own.population <= own.k, p, np.nan)))
        if np.isfinite(fitted).any():
            style = canvas.line_style(series)
            ax.plot(quantile(p), fitted, label=words.fit_label(own), gid="estimate", **style)
    rising = study.request.sign > 0 or (flip < 0 and logarithmic)
    canvas.finish(ax, panel, x_label, y_label, "upper left" if rising else "upper right")
