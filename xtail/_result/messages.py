"""The one warning of a call on data in memory."""

import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._common.kinds import RecordKind
from xtail._common.status import Status, TailWarning, has_estimate
from xtail._facts.quantity import is_temperature, name_like_a_temperature
from xtail._models.abilities import Bayesian
from xtail._models.base import Estimator, estimators, takes_either_sample
from xtail._plan.plan import Plan
from xtail._request.request import Request
from xtail._result.reasons import NO_WINDOW, REASONS, REMOVED_AS_INVALID, WHOLE_YEARS, reason_for

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_SILENT = ContextVar("silent", default=False)
_NAMED = 3
# From the middle of a covariate's range, in widths of it.
_FAR = 1.25


def _number(value: float) -> str:
    return f"{value:.7g}" if abs(value) < 1e15 else f"{value:.3g}"


def _range(counts: Array) -> str:
    return f"{counts.min()} to {counts.max()}" if np.ptp(counts) else f"{counts[0]}"


def _at(values: Any, where: Array) -> Array:
    return np.broadcast_to(values, where.shape)[where]


def _details(arrays: Mapping[str, Array], request: Request, where: Array) -> dict[str, Any]:
    """Return the numbers that the reasons quote, from the first fits that they apply to."""
    threshold: Any = arrays.get("threshold", np.nan)
    if "threshold" not in arrays and request.path is not None:
        threshold = np.reshape(request.path.values, (-1,) + (1,) * arrays["n"].ndim)
    suspects = np.unique(_at(arrays["_suspect"], where))[:_NAMED]
    # Seven digits match a code that was scaled, but a large whole number needs all of its own.
    codes = ", ".join(f"{x:.{7 + (abs(x) >= 1e7) * 3}g}" for x in suspects)
    return {
        "suspects": " and ".join(map(_number, suspects)),
        "codes": f"[{codes}]",
        "years": f"{_at(arrays.get('years', np.nan), where)[0]:.4g}",
        "span": f"{_at(arrays['_span'], where)[0]:.4g}",
        "threshold": _number(_at(threshold, where)[0]),
        "end": "maximum" if request.sign > 0 else "minimum",
        "extreme": _number(_at(arrays["_extreme"], where)[0]),
        "least": max((getattr(x.sample, "least_k", 1) for x in estimators(request)), default=1),
        "min_valid": request.min_valid,
        "left_out": _range(_at(arrays["_dropped"], where)),
    }


def describe_statuses(
    arrays: Mapping[str, Array], plan: Plan, name: Callable[[int], str] | None = None
) -> list[str]:
    """Return a line for each reason that occurs. Locations without any data are no surprise.

    `name` gives the label of a location, from its number.
    """
    request, status, lines = plan.request, arrays["status"], []
    counts = np.bincount(status.ravel(), minlength=max(Status) + 1)
    things = "records" if plan.verb.describes else "fits"
    for code in (x for x in Status if counts[x] and x not in (Status.ok, Status.no_data)):
        where = status == code
        models = _estimators_at(plan, where, arrays["record"] == RecordKind.maxima)
        reason = dict(plan.verb.reasons).get(code) or reason_for(code, models)
        if code == Status.suspect_value and _at(arrays["_invalid"], where).any():
            reason = REMOVED_AS_INVALID
        elif code == Status.too_few and request.duration and not _at(arrays["n"], where).any():
            reason = NO_WINDOW
        elif code == Status.constant and not np.isnan(_at(arrays["_suspect"], where)).any():
            # A code that occurs often fills the tail.
            reason = REASONS[Status.suspect_value].detailed
        details = _details(arrays, request, where)
        none_left_out = "{left_out}" in reason and details["left_out"] == "0"
        reason = WHOLE_YEARS if none_left_out else reason.format(**details)
        located = np.flatnonzero(where.any(axis=(0, 1, 2)))
        which = ", ".join(name(int(x)) for x in located[:_NAMED]) if name else ""
        which = which and f" This is at {which}{' and others' * (len(located) > _NAMED)}."
        lines.append(f"{counts[code]} of {status.size} {things} are {code.name}: {reason}.{which}")
    if "_outside" in arrays:
        lines += describe_outside(arrays["_outside"], plan)
    unnamed = request.trend is not None and request.trend.form is None
    if unnamed and is_temperature(request.kind) and any(x.form == "rate" for x in plan.estimators):
        lines.append(
            "A trend in the rate cannot move the end of a temperature's tail. Use "
            'xtail.Trend(..., form="shift") with model="auto" or "gev", or name form="rate".'
        )
    if "years" in arrays and (request.return_period or request.level):
        timeless = np.isnan(arrays["years"]) & has_estimate(status).any(axis=(0, 1))
        if timeless.any():
            lines.append(
                f"{timeless.sum()} of {timeless.size} locations have no record length, so what "
                "needs it is NaN. Their rows share one stamp, or years= has no value for them."
            )
    return lines


def _estimators_at(plan: Plan, where: Array, is_maxima: Array) -> list[Estimator]:
    """Return the estimators that made the fits marked by `where`.

    "auto" may have two: the first fits events, and the second fits records of maxima.
    """
    found = []
    for each, chosen in zip(plan.estimators_by_model, where, strict=False):
        took = (~is_maxima, is_maxima) if len(each) > 1 else (True,)
        found += [x for x, own in zip(each, took, strict=True) if (chosen & own).any()]
    return found


def describe_name(attrs: Mapping[Any, Any], plan: Plan) -> list[str]:
    """Return a line if only its name says that the data is a temperature, and that would matter."""
    request, name = plan.request, name_like_a_temperature(attrs)
    if (
        name is None
        or request.quantity
        or not (plan.verb.describes or takes_either_sample(request))
    ):
        return []
    return [
        f"{name!r} has no units, so it is not taken for a temperature, which model='auto' treats "
        "differently. Pass quantity='temperature' if it is one, or else quantity='other'."
    ]


def describe_doubts(status: Array, plan: Plan) -> list[str]:
    """Return a line for each doubt that a step on a result has raised."""
    lines = []
    for code in (x for x in Status if x and (status == x).any()):
        reason = reason_for(code, plan.estimators).format(
            min_valid=plan.request.min_valid, left_out="any"
        )
        lines.append(f"{(status == code).sum()} of {status.size} fits are {code.name}: {reason}.")
    return lines


def describe_outside(needed: Array, plan: Plan, saved: bool = False) -> list[str]:
    """Return a line if some target lies outside the fitted tail, given the k that would hold it."""
    if not (outside := needed > 0).any():
        return []
    start = f"In {outside.sum()} of {outside.size} fits"
    if not any(x.sample.marks for x in plan.estimators):
        return [
            f"{start} a level is passed in every year and gives NaN. Ask for a return_period "
            "over 1, or a smaller p."
        ]
    most = needed[outside].max()
    remedy = "use a larger k" + (
        f": k={math.ceil(most - 1e-9)} reaches that far" if most < np.inf else ""
    )
    milder = "a longer return_period, a smaller p or a rarer level"
    if plan.request.layer:
        milder = f"a layer that begins further out, {milder}"
    advise = saved or not all(isinstance(x, Bayesian) for x in plan.estimators)
    if saved:
        remedy = "fit again, since only the data can answer there, and " + remedy
    return [
        f"{start} a level lies below the threshold (above it, for a lower tail), outside the fitted "
        f"tail, and gives NaN. Ask for {milder}, or {remedy}. "
        + ('On the data itself, model="auto" answers short of its threshold too.' * advise)
    ]


def describe_states(request: Request) -> list[str]:
    """Return a line if a state lies further outside a covariate's range than that is wide."""
    if request.at is None or request.trend is None:
        return []
    each = zip(
        request.trend.covariates,
        request.trend.ranges,
        np.array(request.at.values, float).T,
        strict=False,
    )
    return [
        f"at={far[0]:g} lies far outside the range of {name!r} over the record, {low:g} to {high:g}. "
        "The answers there rest on the form of the trend, and not on the data."
        for name, (low, high), states in each
        if (far := states[np.abs(states - (low + high) / 2) > _FAR * (high - low)]).size
    ]


@contextmanager
def silenced() -> Iterator[None]:
    """Give no warning from this thread. The process's warning filters are shared, and stay."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


def warn(lines: Iterable[str]) -> None:
    """Give the lines, if there are any, as one warning that points at the user's own call."""
    if _SILENT.get() or not (text := "\n".join(dict.fromkeys(lines))):
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, TailWarning, stacklevel=level)
