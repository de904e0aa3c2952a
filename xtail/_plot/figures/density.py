"""A histogram of the sample, with the fitted density. Under a trend both are standardised."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from xtail._plot import canvas, words
from xtail._plot.panel import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOG_ODDS = np.linspace(-7, 7, 281)


def draw(axes: Sequence["Axes"], panels: Sequence[Panel]) -> None:
    """Draw a panel on each of the axes."""
    for ax, panel in zip(axes, panels, strict=True):
        _draw_panel(ax, panel)


def _draw_panel(ax: "Axes", panel: Panel) -> None:
    study, first = panel.study, panel.samples[0]
    values = first.ranked(first.state("covariate_centre"))
    if values.size and 0 < np.ptp(values) < np.inf:
        heights, edges = np.histogram(
            values, int(np.ceil(2 * values.size ** (1 / 3))), density=True
        )
        ax.stairs(heights, edges, fill=True, color="0.85", label=words.sample_label(first))
        ax.plot(values, 0 * values, linestyle="", marker=2, color="0.1", gid="observed")
        share, peak = 1 / (1 + np.exp(_LOG_ODDS)), heights.max()
        for series, own in enumerate(panel.fits):
            if own.fit is None:
                continue
            levels = own.levels(share * own.k / own.population)
            steps = np.abs(np.diff(levels))
            # Years of zero are a mass, and have no density.
            density = -np.diff(share) / np.where(steps > 0, steps, np.nan)
            style, middle = canvas.line_style(series), (levels[1:] + levels[:-1]) / 2
            ax.plot(middle, density, label=words.fit_label(own), gid="estimate", **style)
            peak = np.fmax(peak, np.fmin(np.fmax.reduce(density), 2 * heights.max()))
        room = 0.12 * np.ptp(edges)
        ax.set(xlim=(edges[0] - room, edges[-1] + room), ylim=(0, 1.1 * peak))
    corner = "upper right" if values.size and np.median(values) <= values.mean() else "upper left"
    canvas.finish(ax, panel, words.standardised_label(study), "density", corner)
