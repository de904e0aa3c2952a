"""An estimate against k."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xtail._models.base import estimators
from xtail._plot import canvas, words
from xtail._plot.panel import Fitted, Panel
from xtail._plot.study import Study, has_threshold
from xtail._result.attributes import power_of
from xtail._result.stored_call import read_call

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS, _RESAMPLED_STEPS = 200, 40
# How many times the chosen k the path reaches.
_REACH = 3
# The ratio between estimates from which a logarithmic axis shows more.
_WIDE = 30
_MOMENTS = ("ctm", "tail_variance")
_LEGEND = {
    "p": "p = {:g}",
    "return_period": "{:g} years",
    "beta": "beta = {:g}",
    "at": "at {:g}",
    "covariate": "{}",
}


def draw(
    axes: Sequence["Axes"],
    panels: Sequence[Panel],
    variable: str | None,
    targets: Mapping[str, Any],
) -> None:
    """Draw a panel on each of the axes."""
    study = panels[0].study
    variable, targets = _choose(
        panels, variable, {k: x for k, x in targets.items() if x is not None}
    )
    # A path counts raw values even under runs, where the result's k counts events.
    chosen = study.fit(**targets, interval=None)
    raw = study.fit(**targets, decluster=False, interval=None) if study.request.by_runs else chosen
    depths = study.path or {"k": _path(panels, raw)}
    follow = cache(partial(study.fit, **targets, **depths))
    path = follow()
    known = [name for name in path if f"{name}_lower" in path or name in chosen]
    if variable not in known:
        raise ValueError(f"variable={variable!r} is not in this fit, which has {', '.join(known)}")
    for ax, panel in zip(axes, panels, strict=True):
        _draw_panel(
            ax, panel, variable, path, _rows(panel, follow), panel.rows(chosen), panel.rows(raw)
        )


def _choose(
    panels: Sequence[Panel], variable: str | None, targets: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """Return what to draw, and the targets that it needs and no others."""
    study, every = panels[0].study, panels[0].study.estimators
    shared = [x for x in every[0].parameters if all(x in e.parameters for e in every)]
    by_period = "return_period" in targets or (study.timed and "p" not in targets)
    if variable is None:
        level = "return_level" if by_period else "extreme_quantile"
        variable = "ctm" if "beta" in targets else level if targets or not shared else shared[0]
    if variable not in ("return_level", "extreme_quantile", *_MOMENTS):
        return variable, {}
    needed: dict[str, Any] = {"beta": targets.get("beta", 1)} if variable in _MOMENTS else {}
    if variable == "return_level" or (variable in _MOMENTS and by_period):
        return variable, needed | {"return_period": targets.get("return_period", 100)}
    rare = 10 ** -np.ceil(np.log10(max(10, *(panel.n for panel in panels))))
    return variable, needed | {"p": targets.get("p", rare)}


def _path(panels: Sequence[Panel], chosen: Any) -> list[int]:
    study, rows = panels[0].study, pd.concat([panel.rows(chosen) for panel in panels])
    labels = [x.label for x in panels[0].fits if has_threshold(x.estimator)]
    marked = rows["k"][rows["model"].isin(labels)].to_numpy()
    most = min(max(_REACH * marked.max(), 50), max(panel.n for panel in panels) - 1)
    steps = _RESAMPLED_STEPS if study.request.interval == "bootstrap" else _STEPS
    even = np.linspace(5, max(most, 5), steps).round()
    return np.union1d(even, marked[marked > 0]).astype(int).tolist()


def _has_other_events(own: Fitted, rows: pd.DataFrame) -> bool:
    """Tell whether a model finds other events at a given depth, as "auto" may for droughts."""
    return bool(own.own_events and (abs(rows["event_window"] - own.row["event_window"]) > 0).any())


def _rows(panel: Panel, follow: Callable[..., Any]) -> pd.DataFrame:
    """Return the path of each model: among the events of its fit, unless the user gave the path."""
    rows, parts = panel.rows(follow()), []
    for own in panel.fits:
        part = rows[rows["model"] == own.label]
        if not panel.study.path and _has_other_events(own, part):
            part = panel.rows(follow(**own.own_events))
        parts.append(part[part["model"] == own.label])
    return pd.concat(parts)


def _varies(rows: pd.DataFrame, variable: str, along: str, name: str) -> bool:
    """Tell whether a variable needs a curve for each label of a dimension."""
    if name in ("p", "return_period"):
        return True
    others = [x for x in ("model", along, *_LEGEND) if x in rows and x != name]
    return bool(rows.groupby(others, sort=False)[variable].nunique().max() > 1)


def _draw_panel(
    ax: "Axes",
    panel: Panel,
    variable: str,
    path: Any,
    rows: pd.DataFrame,
    chosen: pd.DataFrame,
    raw: pd.DataFrame,
) -> None:
    request = read_call(path.attrs).request
    along, earlier = request.depth_by, canvas.earlier_view(ax)
    raw, fits = raw.drop_duplicates("model").set_index("model"), {x.label: x for x in panel.fits}
    raw["share"] = raw["k"] / raw["n"]
    varying = [name for name in _LEGEND if name in rows and _varies(rows, variable, along, name)]
    curves = rows.drop_duplicates(["model", along, *varying]).groupby(
        ["model", *varying], sort=False
    )
    shown, drawn = list[Any](), 0
    for (_, *targets), curve in curves:
        model, curve = curve["model"].iloc[0], curve.sort_values(along)
        x, y = curve[along].to_numpy(), curve[variable].to_numpy(float)
        if not np.isfinite(y).any():
            continue
        asked = dict(zip(varying, targets, strict=True))
        notes = [_LEGEND[name].format(at) for name, at in asked.items()]
        shown.append(canvas.central(y, 0.9))
        if not has_threshold(fits[model].estimator):
            notes.append(f"{fits[model].k} {fits[model].kind}")
        elif (
            not _has_other_events(fits[model], curve)
            and x[0] <= (at := float(raw[along][model])) <= x[-1]
        ):
            notes.append(f"chosen k = {raw['k'][model]}")
            height = np.interp(at, x, y)
            if variable in chosen:
                own = (chosen[["model", *asked]] == [model, *targets]).all(axis=1)
                height = chosen[variable][own].iloc[0]
            shown.append(height)
            ax.axvline(at, linewidth=0.8, **canvas.line_style(drawn))
            style = canvas.marker_style(drawn)
            ax.plot(at, height, gid="chosen", markeredgecolor="k", zorder=3, **style)
        label = ", ".join([str(model), *notes])
        ax.plot(x, y, label=label, gid="estimate", **canvas.line_style(drawn))
        if f"{variable}_lower" in curve:
            bounds = [curve[f"{variable}_{end}"].to_numpy() for end in ("lower", "upper")]
            canvas.draw_band(ax, x, bounds, drawn, None if drawn else words.band_label(panel.study))
            shown += [canvas.central(bound, 0.4) for bound in bounds]
        drawn += 1
    middle = canvas.central(rows[variable].to_numpy(float), 0.9)
    if (
        not earlier
        and middle.size
        and 0 < _WIDE * middle[0] < middle[1]
        and (rows[variable].dropna() > 0).all()
    ):
        canvas.set_log(ax.yaxis)
    canvas.set_view(ax, shown, earlier)
    beyond = "above" if request.sign > 0 else "below"
    counted = (
        "values" if request.by_runs or "events" not in [x.kind for x in panel.samples] else "events"
    )
    x_label = {
        "k": f"k, {counted} {beyond} the threshold",
        "share": f"share {beyond} the threshold",
        "threshold": words.with_units("threshold", panel.study.units),
    }[along]
    canvas.finish(ax, panel, x_label, _y_label(panel.study, variable, path))


def _y_label(study: Study, variable: str, path: Any) -> str:
    request = read_call(path.attrs).request
    table = isinstance(path, pd.DataFrame)
    attrs = path.attrs["variables"][variable] if table else path[variable].attrs
    name, units = attrs["long_name"], attrs.get("units")
    if any(variable in x.parameters for x in estimators(request)):
        name = f"{variable}, the {name}"
    if request.return_period and request.return_period.form == "scalar":
        name = f"{request.return_period.values[0]:g}-year {name}"
    for key in ("p", "beta") if variable == "ctm" else ("p",):
        if (numbers := getattr(request, key)) and numbers.form == "scalar":
            name += ", " + _LEGEND[key].format(numbers.values[0])
    if variable == "ctm" and units is None and study.units and request.beta:
        units = ", ".join(power_of(study.units, order) for order in request.beta.values)
    return words.with_units(name, units)
