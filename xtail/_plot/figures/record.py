"""The record, with its threshold and events."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array
from xtail._plot import canvas, words
from xtail._plot.panel import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {"values": "values in the tail", "maxima": "annual maxima", "minima": "annual minima"}
# Where the events would fill less of the axis than the first share, they get the second.
_SQUEEZED, _WIDENED = 1 / 5, 1 / 3


def draw(axes: Sequence["Axes"], panels: Sequence[Panel]) -> None:
    """Draw a panel on each of the axes."""
    for ax, panel in zip(axes, panels, strict=True):
        _draw_panel(ax, panel)


def _on_axis(stamps: pd.Series, every: pd.Series) -> tuple[Any, str]:
    """Return stamps as Matplotlib can place them, and what they then are."""
    index = pd.Index(stamps)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy(), "time"
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds().to_numpy() / 86_400, "time [days]"
    name = "index" if stamps.name == "time" else str(stamps.name)
    if index.dtype.kind in "iuf":
        return index.to_numpy(np.float64), name
    if len(every) and hasattr(every.iloc[0], "month"):
        # Dates of other calendars, to within a day.
        days = [(x.year, x.month, x.day + getattr(x, "hour", 0) / 24) for x in index]
        year, month, day = np.reshape(days, (-1, 3)).T
        return year + (month - 1 + (day - 1) / 31) / 12, "year"
    return pd.Index(every).unique().get_indexer(index), f"position along {name}"


def _draw_panel(ax: "Axes", panel: Panel) -> None:
    study, every = panel.study, panel.listed(panel.study.peaks(None, every=True))
    # The last label of a peak is its time or, across stations, its station.
    along = every.columns[list(every.columns).index("value") - 1]
    times, name = _on_axis(every[along], every[along])
    if len(every):
        # Dots need no guess about gaps or pooled members. As a bitmap they keep a PDF small.
        dots: dict[str, Any] = {"marker": ".", "markersize": 2 if len(every) > 2000 else 4}
        dots |= {"linestyle": "", "color": "0.6", "markeredgewidth": 0, "rasterized": True}
        ax.plot(times, every["value"].to_numpy(), gid="record", **dots)
        for sample, own in enumerate(panel.samples):
            x, label = _on_axis(own.events[along], every[along])[0], _NAMES.get(own.kind, own.kind)
            ax.plot(x, own.values(), label=label, gid="observed", **canvas.sample_style(sample))
        canvas.mark_thresholds(panel, ax.axhline)
        events = np.concatenate([own.values() for own in panel.samples])
        _close_in(ax, every["value"].to_numpy(), events, study.request.sign)
        if times.dtype.kind == "M":
            _space_dates(ax)
    canvas.finish(ax, panel, name, words.value_label(study), "upper left", columns=3)


def _close_in(ax: "Axes", every: Array, events: Array, sign: int) -> None:
    """Leave out the other tail where it would dwarf this one, as floods do low flows."""
    every, events = (sign * x[np.isfinite(x)] for x in (every, events))
    if not events.size:
        return
    # Events that are all zero have no range of their own.
    span = np.ptp(events) or events.max() - np.median(every[every < events.max()].tolist() or 0)
    if 0 < span < _SQUEEZED * np.ptp(every):
        height = span / _WIDENED
        ax.set_ylim(*sorted(sign * (events.max() + height * x) for x in (-1, 0.04)))


def _space_dates(ax: "Axes") -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    inches = ax.get_window_extent().width / ax.figure.dpi
    locator = AutoDateLocator(minticks=2, maxticks=int(np.clip(1.6 * inches, 5, 12)))
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
