"""The fitted return levels, with the observed events."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xtail._arguments.parse import parse_targets
from xtail._common.arrays import Array
from xtail._plot import canvas, words
from xtail._plot.panel import Fitted, Panel, State
from xtail._plot.study import Study
from xtail._sample.kind import annual_period, mean_period

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 150
_WIDE = 4
# An annual period that is still told apart from one year.
_SHORTEST_ANNUAL = 1.001


def draw(axes: Sequence["Axes"], panels: Sequence[Panel], return_period: Any = None) -> None:
    """Draw a panel on each of the axes. Without time, periods count observations."""
    study, given = panels[0].study, parse_targets({"return_period": return_period})["return_period"]
    listed = bool(given and given.form == "sequence")
    periods = np.sort(given.values) if listed else _periods(panels, given and given.values[0])
    if study.timed:
        curves = study.answer(return_period=periods)
    else:
        curves = study.answer(p=np.unique(np.minimum(1 / periods, 0.499)))
    for ax, panel in zip(axes, panels, strict=True):
        _draw_panel(ax, panel, _as_levels(study, panel.rows(curves)), listed)


def _as_levels(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    if study.timed:
        return rows
    rows = rows.rename(columns=lambda x: str(x).replace("extreme_quantile", "return_level"))
    return rows.assign(return_period=1 / rows["p"]).sort_values("return_period", kind="stable")


def _start(own: Fitted, state: State) -> float:
    """Return the period of the threshold, or of the least of the maxima."""
    p = np.array([own.k / max(own.population, own.k + 1)])
    return float(own.periods(p, state)[0]) if own.k else np.nan


def _periods(panels: Sequence[Panel], longest: float | None) -> Array:
    """Return periods from the first that a fit answers to a round one well beyond the record."""
    study = panels[0].study
    if longest is None:
        lengths = [x.fits[0].row["years"] if study.timed else x.n for x in panels]
        least = max([100, *(2 * x for x in lengths if x > 0)])
        rounded = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        longest = rounded[rounded >= least * 0.99][0]
    every = [_start(x, state) for own in panels for x in own.fits for state in study.states]
    starts = np.array([x for x in every if 0 < x < longest] or [longest / 100])
    if not (study.timed and study.request.period == "annual"):
        return np.union1d(np.geomspace(starts.min(), longest, _STEPS), starts)
    # Near one year the curve is steep, and even steps in the mean period follow it.
    ends = np.maximum([starts.min(), longest], _SHORTEST_ANNUAL)
    first, last = mean_period(ends)
    inner = annual_period(np.geomspace(first, last, _STEPS))[1:-1]
    return np.unique(np.r_[inner, ends, starts[starts > _SHORTEST_ANNUAL]])


def _draw_panel(ax: "Axes", panel: Panel, rows: pd.DataFrame, listed: bool) -> None:
    study, earlier = panel.study, canvas.earlier_view(ax)
    states, shown, bounds = study.states, list[Array](), list[Array]()
    pairs = list(itertools.product(range(len(panel.fits)), range(len(states))))
    for series, (model, place) in enumerate(pairs):
        own, state = panel.fits[model], states[place]
        curve = panel.rows_of(rows, own.label, place)
        inside = listed | (curve["return_period"] >= _start(own, state) * (1 - 1e-9))
        if not len(curve := curve[inside & curve["return_level"].notna()]):
            continue
        x, y = curve["return_period"].to_numpy(), curve["return_level"].to_numpy()
        name = words.fit_label(own, curve.iloc[0], words.state_label(own, state))
        # The colour tells the state, if there are several, so that its points can share it.
        colour = place if len(states) > 1 else series
        ax.plot(x, y, label=name, gid="estimate", **canvas.line_style(series, colour))
        if study.request.interval:
            ends = [curve[f"return_level_{end}"].to_numpy() for end in ("lower", "upper")]
            canvas.draw_band(ax, x, ends, colour, None if bounds else words.band_label(study))
            bounds += ends
        shown.append(y)
    observed = _draw_observed(ax, panel)
    if (values := np.concatenate([np.empty(0), *shown, *observed])).size:
        canvas.set_log(ax.xaxis)
        # The rarest values of a positive quantity's lower tail crowd towards zero.
        crowded = study.request.sign < 0 and 0 < _WIDE * values.min() < values.max()
        if not earlier and observed and (crowded or canvas.is_skewed(values, observed[0])):
            canvas.set_log(ax.yaxis)
        canvas.set_view(ax, [values], earlier, bounds)
    canvas.finish(
        ax,
        panel,
        words.period_label(study),
        words.level_label(study),
        "upper left" if study.request.sign > 0 else "upper right",
    )


def _draw_observed(ax: "Axes", panel: Panel) -> list[Array]:
    states, drawn = panel.study.states, []
    for sample, own in enumerate(panel.samples):
        # Without a fit, nothing tells how to move them.
        for place, state in enumerate(states if own.fit else [None]):
            if not (values := own.ranked(state)).size:
                continue
            style, name = canvas.sample_style(sample), words.sample_label(own)
            if state is not None:
                name += ", moved to each" if len(states) > 1 else ", moved there"
            if own.fit and len(states) > 1:
                style["color"] = canvas.line_style(place)["color"]
            x = own.periods(own.positions(), state)
            if panel.study.timed and panel.study.request.period == "annual":
                # Values that every year passes would pile up at one year.
                kept = (x >= _SHORTEST_ANNUAL) | (own.k == own.population)
                x, values = x[kept], values[kept]
            ax.plot(x, values, label=None if place else name, gid="observed", **style)
            drawn.append(values)
    return drawn
