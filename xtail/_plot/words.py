"""The text of the axes and legends."""

from typing import Any

import numpy as np

from xtail._answers.asked import sign_of
from xtail._models.trend import moving
from xtail._plot.panel import Fitted, State
from xtail._plot.study import Study, has_threshold
from xtail._sample.covariates import each


def with_units(name: str, units: str | None) -> str:
    """Return the label of an axis, in xarray's style."""
    return name if units in (None, "1") else f"{name} [{units}]"


def value_label(study: Study) -> str:
    """Name an axis of the data's values."""
    return with_units(study.subject or "value", study.units)


def standardised_label(study: Study) -> str:
    """Name an axis of the values as they would have been at the centre of the covariates."""
    if study.request.trend is None or not any(map(moving, study.estimators)):
        return value_label(study)
    names = " and ".join(study.request.trend.covariates)
    return with_units(f"{study.subject or 'value'}, moved to the mean {names}", study.units)


def level_label(study: Study) -> str:
    """Name an axis of return levels."""
    name = "predictive " * study.request.predictive + "return level"
    return with_units(study.named(name), study.units)


def period_label(study: Study) -> str:
    """Name an axis of return periods, with their meaning unless that is the mean time."""
    if not study.timed:
        return "return period [observations]"
    return "return period" + ", 1 / annual chance" * (study.request.period == "annual") + " [years]"


def covariate_label(study: Study, column: int) -> str:
    """Name the axis of a covariate."""
    trend = study.request.trend
    assert trend is not None
    name = trend.covariates[column]
    return name if name == "year" else with_units(name, trend.units[column])


def band_label(study: Study) -> str:
    """Name a confidence band in a legend."""
    return f"{100 * study.request.confidence:g}% band"


def fit_label(own: Fitted, row: Any = None, state: str = "") -> str:
    """Name a fit in a legend, with its status unless that is ok."""
    row = own.row if row is None else row
    counted = own.estimator.request.by_runs or not has_threshold(own.estimator)
    size = f"{row['k']} {own.kind}" if counted else f"k = {row['k']}"
    status = "" if row["status"] == "ok" else f" ({row['status']})"
    return f"{own.label}, {state or size}{status}"


def sample_label(own: Fitted) -> str:
    """Name the observed values, with their kind where a panel has several."""
    return "observed" + f" {own.kind}" * (len(own.panel.samples) > 1)


def state_label(own: Fitted, state: State, without: int | None = None) -> str:
    """Name a state of the covariates."""
    if state is None or (trend := own.estimator.request.trend) is None:
        return ""
    values = np.where(np.isnan(state), own.state("covariate_last") or np.nan, state)
    pairs = enumerate(zip(trend.covariates, values, strict=True))
    return ", ".join(f"{name} = {x:.4g}" for i, (name, x) in pairs if i != without)


def slope_label(own: Fitted) -> str:
    """Say how a fit moves, and how sure that is."""
    request, form = own.estimator.request, own.estimator.form
    assert own.fit is not None and request.trend is not None
    slopes = []
    unit = own.panel.study.units if form == "shift" else None
    for name, units, key in zip(
        request.trend.covariates, request.trend.units, each("slope", request), strict=True
    ):
        slope = sign_of(own.estimator, key) * own.fit[key].item()
        per = "year" if name == "year" else f"{'unit' if units in (None, '1') else units} of {name}"
        slopes.append(f"{slope:+.3g}{'' if unit in (None, '1') else f' {unit}'} per {per}")
    what = {"shift": "shift", "scale": "log scale", "rate": "log rate"}[form or ""]
    p, status = own.row["trend_pvalue"], own.row["status"]
    test = ("p < 0.001" if p < 0.001 else f"p = {p:.2g}").replace(" ", "\xa0")
    return f"{own.label}: {what} {', '.join(slopes)}; {test}" + f" ({status})" * (status != "ok")
