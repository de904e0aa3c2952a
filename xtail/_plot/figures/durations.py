"""Intensity or depth against duration, with a curve for each return period."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array
from xtail._plot import canvas, words
from xtail._plot.panel import Panel
from xtail._plot.selection import read_record
from xtail._time.calendars import spell, steps_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("intensity", "depth")
PERIODS = (2, 10, 100)
_HOUR, _DAY = 3600, 86_400
_USUAL = (
    *(60 * x for x in (1, 5, 15, 30)),
    *(_HOUR * x for x in (1, 3, 6, 12)),
    *(_DAY * x for x in (1, 2, 3, 5, 10)),
)
_MOST = 7


def with_durations(data: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options with two or more durations."""
    if (given := options.get("duration")) is None:
        given = _usual_durations(read_record(data, options)[0])
    if np.size(given) < 2:
        raise ValueError(
            "durations() needs two or more, such as duration=['1h', '6h', '24h'], not "
            f"duration={given!r}. For one, see return_levels()"
        )
    return {**options, "duration": given}


def _usual_durations(record: Any) -> list[np.timedelta64]:
    """Return the record's step, and the first few round durations that are multiples of it."""
    steps = np.empty(0) if record.coverage is None else record.coverage.step_days * _DAY
    # Without a step, the verb refuses any duration and says why.
    step = float(np.nanmax(steps)) if np.isfinite(steps).any() else _DAY
    found = [step, *(x for x in _USUAL if steps_in(x, np.array(step)) > 1)]
    found = found[:_MOST] if len(found) > 3 else [step * x for x in (1, 2, 3, 6)]
    return [np.timedelta64(round(x), "s") for x in found]


def draw(axes: Sequence["Axes"], panels: Sequence[Panel], kind: str) -> None:
    """Draw a panel on each of the axes."""
    for ax, panel in zip(axes, panels, strict=True):
        _draw_panel(ax, panel, kind)


def _draw_panel(ax: "Axes", panel: Panel, kind: str) -> None:
    study, request, earlier = panel.study, panel.study.request, canvas.earlier_view(ax)
    assert request.duration is not None and request.return_period is not None
    seconds = np.sort(request.duration.values)
    unit, unit_name = (_HOUR, "h") if seconds[0] < _DAY else (_DAY, "d")
    x, per_time = seconds / unit, kind == "intensity" and request.aggregate == "sum"
    rows = panel.rows(study.fitted).sort_values("duration", kind="stable")
    periods = sorted(request.return_period.values, reverse=True)
    variants = list(itertools.product(panel.fits, enumerate(study.states)))
    shown, bounds = list[Array](), list[Array]()
    for (dashes, (own, (place, state))), (colour, period) in itertools.product(
        enumerate(variants), enumerate(periods)
    ):
        curve = panel.rows_of(rows, own.label, place)
        curve = curve[curve["return_period"] == period]
        ends = ("", "_lower", "_upper") if request.interval else ("",)
        y, *band = (curve[f"return_level{end}"].to_numpy() / (x if per_time else 1) for end in ends)
        if not np.isfinite(y).any():
            continue
        which = [own.label] * (len(panel.fits) > 1)
        which += [words.state_label(own, state)] * (len(study.states) > 1)
        style = canvas.marker_style(colour) | canvas.line_style(dashes, colour)
        name = ", ".join([f"{period:g} years", *which])
        ax.plot(x, y, label=name, gid="estimate", markersize=4, **style)
        shown.append(y)
        # Many bands would hide one another.
        if band and len(variants) == 1 and (len(periods) <= len(PERIODS) or not bounds):
            canvas.draw_band(ax, x, band, colour, None if bounds else words.band_label(study))
            bounds += band
    if shown:
        canvas.set_log(ax.xaxis)
        ax.set_xticks(x, [spell(length) for length in seconds])
        ax.set_xticks([], minor=True)
        values = np.concatenate(shown)
        if not earlier and kind == "intensity" and 0 < 3 * np.nanmin(values) < np.nanmax(values):
            canvas.set_log(ax.yaxis)
    canvas.set_view(ax, shown, earlier, bounds)
    name = "mean" if request.sign < 0 and not per_time else kind
    name = "predictive " * request.predictive + ("sum" if kind == "depth" else name)
    units = _per(study.units, unit_name) if per_time else study.units
    falls = (kind == "intensity") and request.sign > 0
    canvas.finish(
        ax,
        panel,
        "duration",
        words.with_units(study.named(name), units),
        "upper right" if falls else "upper left",
        heading=_heading(panel, rows),
    )


def _per(units: str | None, time: str) -> str:
    """Return the units of a sum over its duration."""
    if units is None or units == "1":
        return f"per {time}"
    return f"{units}, summed, per {time}" if "-1" in units or "/" in units else f"{units}/{time}"


def _heading(panel: Panel, rows: pd.DataFrame) -> str:
    """Name the models, with the statuses that any duration has."""
    lines = []
    for own in panel.fits:
        statuses = [x for x in pd.unique(rows["status"][rows["model"] == own.label]) if x != "ok"]
        state = words.state_label(own, panel.study.states[0]) * (len(panel.study.states) == 1)
        if statuses or state or len(panel.fits) == 1:
            name = ", ".join(filter(None, [own.label, state]))
            lines.append(name + f" ({', '.join(statuses)})" * bool(statuses))
    return "\n".join(lines)
