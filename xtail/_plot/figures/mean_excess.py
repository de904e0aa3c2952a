"""The mean excess over a threshold, against that threshold."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from xtail._answers.intervals import normal_reach
from xtail._common.arrays import Array
from xtail._plot import canvas, words
from xtail._plot.panel import Panel
from xtail._plot.study import has_threshold

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How many times the chosen k the curve reaches, and the fewest excesses worth a mean.
_REACH, _FEWEST = 5, 5


def draw(axes: Sequence["Axes"], panels: Sequence[Panel]) -> None:
    """Draw a panel on each of the axes."""
    study = panels[0].study
    path = study.fit(**study.path, interval=None) if study.path else None
    for ax, panel in zip(axes, panels, strict=True):
        _draw_panel(ax, panel, None if path is None else panel.rows(path)["threshold"].to_numpy())


def _mean_excess(top: Array, thresholds: Array) -> tuple[Array, Array, Array]:
    """Return the thresholds with enough values above them, the mean excess and its error."""
    count = np.searchsorted(-top, -thresholds)
    thresholds, count = thresholds[count >= _FEWEST], count[count >= _FEWEST]
    # Sums run from the largest value, which keeps digits in data like kelvins.
    below = top - top[:1]
    mean, square = (np.cumsum(below**power)[count - 1] / count for power in (1, 2))
    error = np.sqrt(np.maximum(square - mean**2, 0) / (count - 1))
    return thresholds, mean + top[:1] - thresholds, error


def _usual(top: Array, k: int) -> Array:
    """Return the thresholds to draw, which stop before the other tail would dwarf this one."""
    top = top[: max(_REACH * k, 100)]
    if k >= top.size or not 0 < (span := top[0] - top[k]) < np.inf:
        return top
    return top[top >= top[k] - 2 * span]


def _draw_panel(ax: "Axes", panel: Panel, path: Array | None) -> None:
    study, request, drawn = panel.study, panel.study.request, False
    samples = [x for x in panel.samples if has_threshold(x.estimator)]
    for sample, own in enumerate(samples):
        # Runs depend on the threshold, so their peaks are known only beyond it.
        events = panel.listed(
            study.peaks(own.estimator, every=not request.by_runs, **own.own_events)
        )
        top = -np.sort(-request.sign * events["value"].to_numpy(np.float64))
        thresholds = _usual(top, own.k) if path is None else request.sign * path[np.isfinite(path)]
        thresholds, mean, error = _mean_excess(top, np.unique(thresholds))
        if not (x := request.sign * thresholds).size:
            continue
        style = {"color": canvas.sample_style(sample)["color"], "marker": ".x"[sample]}
        ax.plot(x, mean, markersize=3, label=words.sample_label(own), gid="estimate", **style)
        if request.interval:
            reach = normal_reach(request.confidence) * error
            name = None if sample else words.band_label(study)
            canvas.draw_band(ax, x, [mean - reach, mean + reach], sample, name)
        drawn = True
    if drawn:
        canvas.mark_thresholds(panel, ax.axvline)
    excess = "excess" if request.sign > 0 else "shortfall"
    canvas.finish(
        ax,
        panel,
        words.with_units("threshold", study.units),
        words.with_units(study.named(f"mean {excess}"), study.units),
    )
