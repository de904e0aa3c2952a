"""Axes, text and marks that all the plots share. Every mark differs in shape as well as colour."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from xtail._common.arrays import Array
from xtail._plot import words
from xtail._plot.panel import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

# From the palette of Okabe and Ito, which suits colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 3)))
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
POINTS: dict[str, Any] = {"linestyle": "", "markersize": 3.5, "fillstyle": "none", "color": "0.1"}
PANEL_INCHES = (4.2, 3.2)
# The least share of an axis that nine tenths of the observations should fill.
_FLAT = 0.2


def pyplot() -> Any:
    """Return pyplot, or say how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "The plots of xtail need Matplotlib: run `pip install matplotlib`, or install xtail "
            "with its `plot` extra"
        ) from error
    return plt


def given_axes(ax: Any, count: int) -> list["Axes"]:
    """Return the user's axes as a list of the right length."""
    axes = list(np.ravel(np.asarray(ax, object)))
    if not all(isinstance(x, pyplot().Axes) for x in axes):
        raise TypeError(f"ax={ax!r} must be Matplotlib axes, or a sequence of them")
    if len(axes) < count:
        raise ValueError(
            f"ax= holds {len(axes)} axes, but this plot has {count} panels. Give as many, as from "
            "plt.subplots(...), or select fewer locations"
        )
    return axes[:count]


def new_axes(count: int) -> list["Axes"]:
    """Return axes on a new figure, in rows."""
    columns = 2 if count == 4 else min(count, 3 if count < 10 else 4)
    rows = math.ceil(count / columns)
    size = (PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows) if count > 1 else None
    figure = pyplot().figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def line_style(series: int, colour: int | None = None) -> dict[str, Any]:
    """Return the colour and dashes of the nth curve."""
    colour = series if colour is None else colour
    return {"color": _COLOURS[colour % len(_COLOURS)], "linestyle": _DASHES[series % len(_DASHES)]}


def sample_style(sample: int) -> dict[str, Any]:
    """Return the style of the observations of the nth kind of sample."""
    return POINTS | {"marker": "ox+"[sample], "color": ("0.1", "0.4", "0.55")[sample]}


def marker_style(series: int) -> dict[str, Any]:
    """Return the colour and marker of the nth set of points."""
    return line_style(series) | {"linestyle": "", "marker": _MARKERS[series % len(_MARKERS)]}


def plain(text: str) -> dict[str, Any]:
    """Return the properties under which Matplotlib shows a text as it is."""
    return {"usetex": False} | ({"parse_math": False} if "$" in text else {})


def _wrapped(text: str, width: int) -> str:
    # No-break spaces keep a unit such as "kg m-2 s-1" on one line.
    name, bracket, units = text.rpartition(" [")
    glued = name + bracket + units.replace(" ", "\xa0") if bracket else text
    return textwrap.fill(glued, width, break_on_hyphens=False).replace("\xa0", " ")


def finish(
    ax: "Axes",
    panel: Panel,
    x: str,
    y: str,
    legend: str = "best",
    heading: str = "",
    columns: int = 1,
) -> None:
    """Label the axes, and say so where a location has nothing to show."""
    box = ax.get_window_extent()
    across, up = (max(int(15 * side / ax.figure.dpi), 32) for side in (box.width, box.height))
    ax.set_xlabel(_wrapped(x, across), **plain(x))
    ax.set_ylabel(_wrapped(y, up), **plain(y))
    if title := panel.title:
        ax.set_title(_wrapped(title, across), fontsize="medium", **plain(title))
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    for name, scale in (("x", ax.get_xscale()), ("y", ax.get_yscale())):
        formatter = getattr(ax, f"{name}axis").get_major_formatter()
        if scale == "linear" and hasattr(formatter, "set_powerlimits"):
            # Long decimals, as of a flux in SI units, would run into one another.
            formatter.set_powerlimits((-3, 5))
    if any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in ax.lines):
        for own in (own for own in panel.fits if own.fit is None):
            ax.plot([], [], linestyle="", label=f"{own.label}: no fit ({own.row['status']})")
        heading = "\n".join(_wrapped(line, across) for line in heading.splitlines())
        _make_room(ax, _add_legend(ax, legend, heading, columns), legend)
        return
    reasons = ", ".join(sorted({own.row["status"] for own in panel.fits} - {"ok"}))
    note = f"nothing to show: {reasons}" if reasons else "nothing to show"
    ax.text(0.5, 0.5, note, transform=ax.transAxes, ha="center", va="center", **plain(note))
    ax.tick_params(which="both", left=False, bottom=False, labelleft=False, labelbottom=False)
    ax.grid(False)


def _add_legend(ax: "Axes", corner: Any, heading: str, columns: int) -> "Legend":
    entries = zip(*ax.get_legend_handles_labels(), strict=True)
    handles, labels = zip(*sorted(entries, key=lambda x: x[1].endswith(" band")), strict=True)
    style: dict[str, Any] = {"fontsize": "small", "framealpha": 0.8, "handlelength": 2.6}
    style |= {"title": heading or None, "title_fontsize": "small", "alignment": "left"}
    style |= {"labelspacing": 0.3, "columnspacing": 1.2}
    for count in range(columns, 0, -1):
        legend = ax.legend(handles, labels, loc=corner, ncols=count, **style)
        for text in (*legend.get_texts(), legend.get_title()):
            text.set(**plain(text.get_text()))
        if count == 1 or legend.get_window_extent().width < 0.97 * ax.get_window_extent().width:
            break
    # A wide legend must not squeeze its axes.
    legend.set_in_layout(False)
    return legend


def _make_room(ax: "Axes", legend: "Legend", corner: str) -> None:
    """Stretch the vertical axis until the legend hides no observation and no estimate."""
    lines = [x for x in ax.lines if x.get_gid() in ("observed", "estimate")]
    if corner == "best" or not lines:
        return
    ax.autoscale_view()
    to_axes = ax.transAxes.inverted()
    box = legend.get_window_extent().transformed(to_axes).padded(0.025)
    with np.errstate(all="ignore"):
        x, y = (ax.transData + to_axes).transform(np.vstack([x.get_xydata() for x in lines])).T
    above = corner.startswith("upper")
    height, free = (y, box.y0) if above else (1 - y, 1 - box.y1)
    under = height[(x > box.x0) & (x < box.x1) & (height <= 1)]
    if (stretch := under.max(initial=0) / max(free, 0.5)) > 1:
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(np.array(ax.get_ylim()))
        more = (stretch - 1) * (high - low)
        ax.set_ylim(
            *scale.inverted().transform(np.r_[low - more * (not above), high + more * above])
        )


def is_skewed(shown: Array, observed: Array) -> bool:
    """Tell whether a linear axis would flatten the observations, and a logarithmic one would not."""
    shown, middle = shown[np.isfinite(shown)], central(observed, 0.9)
    if not (middle.size and shown.min() > 0):
        return False
    return bool(np.ptp(middle) < _FLAT * np.ptp(shown) and shown.max() > 6 * shown.min())


def set_log(axis: Any) -> None:
    """Make an axis logarithmic, with plain numbers at round places."""
    from matplotlib.ticker import FuncFormatter, LogLocator

    def label(value: float, minor: bool) -> str:
        low, high = axis.get_view_interval()
        decades = abs(np.log10(high / low))
        digits = "" if decades > 3.2 else "25" if decades > 1.5 else "2357"
        digits = "23456789" if decades < 0.7 else digits
        if minor and f"{value:e}"[0] not in digits:
            return ""
        return f"{value:,.10g}" if 1e-4 <= value < 1e7 else f"{value:.0e}"

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_minor_locator(LogLocator(subs=tuple(range(2, 10))))
    axis.set_major_formatter(FuncFormatter(lambda x, _: label(x, False)))
    axis.set_minor_formatter(FuncFormatter(lambda x, _: label(x, True)))


def draw_band(
    ax: "Axes", x: Array, bounds: Sequence[Array] | Array, series: int, label: str | None
) -> None:
    """Shade a band, with edges in the dashes of its curve. An infinite bound leaves the view."""
    lower, upper = bounds
    if not (finite := np.r_[lower[np.isfinite(lower)], upper[np.isfinite(upper)]]).size:
        return
    far = 1e3 * np.abs(finite).max()
    style = line_style(series)
    ax.fill_between(
        x,
        np.clip(lower, -far, far),
        np.clip(upper, -far, far),
        facecolor=(style["color"], 0.13),
        edgecolor=(style["color"], 0.7),
        linestyle=style["linestyle"],
        linewidth=0.6,
        label=label,
    )


def mark_thresholds(panel: Panel, line: Callable[..., Any]) -> None:
    """Draw each model's threshold with `axhline` or `axvline`."""
    for series, own in enumerate(panel.fits):
        if np.isfinite(threshold := own.threshold):
            name = f"threshold of {words.fit_label(own)}"
            line(threshold, linewidth=1.2, label=name, gid="chosen", **line_style(series))


def earlier_view(ax: "Axes") -> list[float]:
    """Return the vertical limits of what the user has already drawn."""
    return list(ax.get_ylim()) if ax.has_data() else []


def set_view(
    ax: "Axes", shown: Sequence[Any], earlier: Sequence[float], bounds: Sequence[Array] = ()
) -> None:
    """Fit the vertical axis to some values, so that wild `bounds` do not flatten the rest."""
    scale = ax.yaxis.get_transform()

    def placed(arrays: Sequence[Any]) -> Array:
        values = np.concatenate([np.empty(0), *map(np.ravel, arrays)])
        return scale.transform(
            values[np.isfinite(values) & ((values > 0) | (ax.get_yscale() != "log"))]
        )

    if (values := placed(shown)).size:
        room = np.ptp(values) / 4
        values = np.r_[values, np.clip(placed(bounds), values.min() - room, values.max() + room)]
        margin = 0.06 * (np.ptp(values) or abs(values[0]) or 1)
        low, high = scale.inverted().transform(np.r_[values.min() - margin, values.max() + margin])
        ax.set_ylim(min([low, *earlier]), max([high, *earlier]))


def central(values: Array, share: float) -> Array:
    """Return the ends of the middle `share` of the finite values."""
    finite = values[np.isfinite(values)]
    return np.quantile(finite, [(1 - share) / 2, (1 + share) / 2]) if finite.size else finite
