"""The fitted return levels, with the observed events."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from xtail._api.steps import predict
from xtail._arguments.parse import parse_targets
from xtail._common.arrays import Array
from xtail._plot import canvas
from xtail._plot.qq import positions
from xtail._plot.study import Panel, Study, quietly

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 150


def draw(axes: Sequence["Axes"], study: Study, return_period: Any) -> None:
    """Draw a panel on each of the axes. Without time, periods count observations."""
    periods = _periods(study, return_period)
    if study.timed and study.request.interval not in ("profile", "bootstrap"):
        curves = quietly(predict, study.fitted, return_period=periods)
    else:
        curves = study.fit(return_period=periods, **({} if study.timed else {"per_year": 1}))
    for ax, panel in zip(axes, study.panels, strict=True):
        _draw_panel(ax, panel, curves)


def _length(panel: Panel) -> float:
    return float(panel.fits["years"].iloc[0]) if panel.study.timed else panel.n


def _periods(study: Study, given: Any) -> Array:
    """Return periods from that of the threshold to a round one well beyond the record."""
    numbers = parse_targets({"return_period": given})["return_period"]
    if numbers and numbers.form == "sequence":
        return np.sort(numbers.values)
    starts = [_length(x) / k for x in study.panels for k in x.fits["k"] if k and _length(x) > 0]
    record = max([_length(panel) for panel in study.panels if _length(panel) > 0], default=1)
    longest = numbers.values[0] if numbers else 10 ** np.ceil(np.log10(max(2 * record, 100)))
    starts = [start for start in starts if start < longest] or [longest / 100]
    return np.union1d(np.geomspace(min(starts), longest, _STEPS), starts)


def _draw_panel(ax: "Axes", panel: Panel, curves: Any) -> None:
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    study, rows, earlier = panel.study, panel.rows(curves), canvas.earlier_view(ax)
    observed = panel.ranked(panel.deepest)
    shown, bounds = [observed], list[Array]()
    for series, label in enumerate(study.labels):
        curve = rows[(rows["model"] == label) & rows["return_level"].notna()]
        if not len(curve):
            continue
        x, y = curve["return_period"].to_numpy(), curve["return_level"].to_numpy()
        name = canvas.fit_label(panel, label, curve.iloc[0])
        ax.plot(x, y, label=name, gid="estimate", **canvas.line_style(series))
        if study.request.interval:
            ends = [curve[f"return_level_{end}"].to_numpy() for end in ("lower", "upper")]
            canvas.draw_band(ax, x, ends, series, None if bounds else canvas.band_label(panel))
            bounds += ends
        shown.append(y)
    if observed.size:
        periods = _length(panel) / (panel.n * positions(observed.size, panel.n))
        ax.plot(periods, observed, marker="o", label="observed", gid="observed", **canvas.POINTS)
    if (values := np.concatenate(shown)).size:
        # A band may widen the view by half, and no more.
        room = np.ptp(values) / 2
        shown += [np.clip(x, values.min() - room, values.max() + room) for x in bounds]
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    canvas.set_view(ax, shown, earlier)
    canvas.finish(
        ax,
        panel,
        f"return period [{'years' if study.timed else 'observations'}]",
        canvas.with_units(study.named("return level"), study.units),
        "upper left" if study.request.sign > 0 else "lower left",
    )
