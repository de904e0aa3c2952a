"""The events against time or a covariate, with the levels that move."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from xtail._arguments.parse import parse_targets
from xtail._common.arrays import Array
from xtail._models.trend import moving
from xtail._plot import canvas, words
from xtail._plot.panel import Fitted, Panel
from xtail._plot.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERIODS = (2, 10, 100)
_STEPS = 25


def draw(
    axes: Sequence["Axes"],
    panels: Sequence[Panel],
    return_period: Any = None,
    against: Any = "time",
) -> None:
    """Draw a panel on each of the axes."""
    study = panels[0].study
    assert study.request.trend is not None
    names = study.request.trend.covariates
    if (
        against != "time"
        and str(against) not in names
        and (against, len(names)) != ("covariate", 1)
    ):
        raise ValueError(
            f"against={against!r} must be 'time' or the name of a covariate: "
            f"{', '.join(map(repr, names))}"
        )
    column = None if against == "time" else names.index(str(against)) if len(names) > 1 else 0
    given = parse_targets({"return_period": return_period})["return_period"]
    periods, answers = sorted(given.values if given else _PERIODS), dict[bytes, Any]()
    for ax, panel in zip(axes, panels, strict=True):
        x, states = _course(panel, column)
        rows = None
        if x.size:
            # Locations that share their covariates share one call.
            if (key := states.tobytes()) not in answers:
                at = dict(zip(names, states.T, strict=True))
                answers[key] = study.answer(return_period=periods, at=at)
            rows = panel.rows(answers[key])
        _draw_panel(ax, panel, column, x, rows)


def _held(study: Study) -> Array:
    """Return the state of the covariates that are not on the axis."""
    states = np.array(study.states)
    return np.where((states == states[0]).all(axis=0), states[0], np.nan)


def _marked(study: Study, column: int | None) -> Array:
    """Return the values of `at` that have a place on the axis."""
    assert study.request.trend is not None
    if column is None and study.request.trend.covariates != ("year",):
        return np.empty(0)
    values = np.array(study.states)[:, column or 0]
    return np.unique(values[np.isfinite(values)])


def _course(panel: Panel, column: int | None) -> tuple[Array, Array]:
    """Return the places along the axis at which to draw the levels, and the state at each."""
    study, covariates = panel.study, panel.covariates
    years = covariates.years_of(panel.listed(study.peaks(None, every=True)))
    years = np.arange(years.min(), years.max() + 1) if years.size else years
    states = covariates.in_years(years)
    known = np.isfinite(states).all(axis=1)
    marked = _marked(study, column)
    if not known.any() or (column is None and not marked.size):
        return years[known], states[known]
    seen = np.concatenate([covariates.of(x.events)[:, column or 0] for x in panel.samples])
    ends = np.r_[states[known, column or 0], marked, seen[np.isfinite(seen)]]
    x = np.linspace(ends.min(), ends.max(), _STEPS)
    states = np.tile(_held(study), (_STEPS, 1))
    states[:, column or 0] = x
    # `at` takes no NaN, so the last year's values are spelled out.
    last = next(filter(None, (own.state("covariate_last") for own in panel.fits)), None)
    return (x, np.where(np.isnan(states), last, states)) if last else (x[:0], states[:0])


def _points(own: Fitted, column: int | None) -> tuple[Array, Array]:
    """Return the events, with what the other covariates added to each taken off."""
    covariates = own.panel.covariates
    if column is None:
        return covariates.years_of(own.events), own.values()
    x = covariates.of(own.events)[:, column]
    states = np.tile(_held(own.panel.study), (x.size, 1))
    states[:, column] = x
    return x, own.values(states if states.shape[1] > 1 else None)


def _draw_panel(ax: "Axes", panel: Panel, column: int | None, x: Array, rows: Any) -> None:
    study, earlier, trend = panel.study, canvas.earlier_view(ax), panel.study.request.trend
    assert trend is not None
    shown, bounds, others = list[Array](), list[Array](), len(trend.covariates) > 1
    periods: Any = [] if rows is None else np.unique(rows["return_period"])[::-1]
    for (model, own), (place, period) in itertools.product(
        enumerate(panel.fits), enumerate(periods)
    ):
        curve = rows[(rows["model"] == own.label) & (rows["return_period"] == period)]
        curve = curve.drop_duplicates("at")
        if not np.isfinite(y := curve["return_level"].to_numpy()).any():
            continue
        colour = model if len(panel.fits) > 1 else place
        name = f"{own.label}, " * (len(panel.fits) > 1) + f"{period:g}-year level"
        ax.plot(x, y, label=name, gid="estimate", **canvas.line_style(place, colour))
        shown.append(y)
        # The bands of all the periods would hide one another.
        if study.request.interval and not place:
            ends = [curve[f"return_level_{end}"].to_numpy() for end in ("lower", "upper")]
            canvas.draw_band(ax, x, ends, colour, None if bounds else words.band_label(study))
            bounds += ends
    for sample, own in enumerate(panel.samples):
        across, values = _points(own, column)
        # The rate counts no value that ties with the threshold, and the sample has only some.
        counted = own.values() != own.threshold
        across, values = across[counted], values[counted]
        adjusted = column is not None and others and moving(own.estimator) and own.fit
        name = words.sample_label(own) + ", moved there" * bool(adjusted)
        ax.plot(across, values, label=name, gid="observed", **canvas.sample_style(sample))
        shown.append(values)
    for mark in _marked(study, column) if x.size else ():
        ax.axvline(mark, color="0.4", linewidth=0.8, linestyle=":", gid="chosen")
    canvas.set_view(ax, shown, earlier, bounds)
    x_label = "year"
    if column is not None:
        x_label = words.covariate_label(study, column)
        if others and (own := next((y for y in panel.fits if y.fit), panel.fits[0])).fit:
            x_label += f", at {words.state_label(own, _held(study).tolist(), column)}"
    notes = "\n".join(words.slope_label(own) for own in panel.fits if own.fit)
    y_label = words.level_label(study) if study.request.predictive else words.value_label(study)
    canvas.finish(ax, panel, x_label, y_label, "upper left", heading=notes, columns=2)
