"""The one warning of a call on data in memory."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._common.status import Status, TailWarning, has_estimate
from xtail._models.base import estimator_for
from xtail._plan.plan import Plan
from xtail._request.request import Request

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_FILLS_NAMED = 3

_REASONS = {
    Status.infinite_value: "the data holds an infinity (inf or -inf). Replace it with NaN",
    Status.fill_value: "the data holds {fill}, far from the rest, which looks like a code for "
    "missing data. Replace it with NaN, as with {remove} or na_values=",
    Status.no_exceedances: "no value lies beyond the threshold {threshold}; the {end} is {extreme}. "
    "Move the threshold, check its unit, or use k=",
    Status.too_few: "too few values for the model, which needs k of at least {least} and more "
    "values than k. Change k or the threshold, or use a model with fewer parameters",
    Status.constant: "the values in the tail are all or nearly all equal. Use a larger k, or look "
    "for a cap or a stuck gauge",
    Status.not_positive: "the tail reaches zero or below, and the model takes logarithms. Use "
    'model="gpd", or a smaller k',
    Status.no_maximum: "the likelihood has no maximum with gamma above -1. Use a larger k, or "
    'model=xtail.GPD("pwm")',
    Status.no_solution: "the model's equations have no solution in range. Use a larger k or "
    "another model",
    Status.tau_fallback: "the largest values lie too far out for tau to be estimated, so 0 was "
    "used. Look for outliers, or use a larger k",
    Status.quantile_dips: "the EPD's quantile dips before it rises. Use another k or rho",
    Status.endpoint_below_data: "the fitted tail ends short of the most extreme value. Use "
    'model="gpd", which fits by maximum likelihood',
    Status.many_ties: 'much of the tail ties with the threshold. Use k="auto" or another k',
    Status.no_standard_error: "theory gives no standard error at this gamma. Use "
    'interval="bootstrap"',
    Status.bootstrap_failures: "over a tenth of the resamples had no fit; see failed_resamples. "
    "Use a larger k",
    Status.poor_fit: "the model does not fit the tail at the k that the rule chose; see "
    "fit_pvalue. Decluster dependent data, choose k from plot.stability(), or use another model",
    Status.heavier_than_pareto: "tau is far above 1, so distant levels explode. Look for "
    'outliers, decluster, or use model=xtail.Unified(tau=(0, 1)) or "gpd"',
}


def _number(value: float) -> str:
    return f"{value:.7g}" if abs(value) < 1e15 else f"{value:.3g}"


def _at(values: Any, where: Array) -> Array:
    return np.broadcast_to(values, where.shape)[where]


def _details(arrays: Mapping[str, Array], request: Request, where: Array) -> dict[str, Any]:
    """Return the numbers that the reasons quote, from the first fits that they apply to."""
    threshold = arrays.get("threshold")
    if threshold is None and request.path is not None:
        threshold = np.reshape(request.path.values, (-1,) + (1,) * arrays["n"].ndim)
    fills = np.unique(_at(arrays["_fill"], where))[:_FILLS_NAMED]
    # A huge code is quoted in too few digits to compare with.
    kept = f"data != {_number(fills[0])}"
    if abs(fills[0]) >= 1e7:
        kept = f"abs(data) < {abs(fills[0]) / 1.5:.3g}"
    return {
        "fill": " and ".join(map(_number, fills)),
        "remove": f".where({kept})",
        "threshold": _number(_at(threshold, where)[0]),
        "end": "maximum" if request.sign > 0 else "minimum",
        "extreme": _number(_at(arrays["_extreme"], where)[0]),
        "least": max(
            getattr(estimator_for(model).sample, "least_k", 1) for model in request.models
        ),
    }


def describe_statuses(arrays: Mapping[str, Array], plan: Plan) -> list[str]:
    """Return a line for each reason that occurs. Locations without any data are no surprise."""
    request, status, lines = plan.request, arrays["status"], []
    counts = np.bincount(status.ravel(), minlength=max(Status) + 1)
    for code, reason in (_REASONS | dict(plan.verb.reasons)).items():
        if counts[code]:
            reason = reason.format(**_details(arrays, request, status == code))
            lines.append(f"{counts[code]} of {status.size} fits are {code.name}: {reason}.")
    if "_outside" in arrays:
        lines += describe_outside(arrays["_outside"])
    if "years" in arrays and (request.return_period or request.level):
        timeless = np.isnan(arrays["years"]) & has_estimate(status).any(axis=(0, 1))
        if timeless.any():
            lines.append(
                f"{timeless.sum()} of {timeless.size} locations have no record length, so what "
                "needs it is NaN. Their rows share one stamp, or years= has no value for them."
            )
    return lines


def describe_outside(outside: Array) -> list[str]:
    """Return a line if some target lies outside the fitted tail."""
    if not outside.any():
        return []
    return [
        f"In {outside.sum()} of {outside.size} fits a level lies below the threshold (above it, for "
        "a lower tail), outside the fitted tail, and gives NaN. Ask for a longer return_period, a "
        "smaller p or a rarer level, or use a larger k."
    ]


def warn(lines: Iterable[str]) -> None:
    """Give the lines, if there are any, as one warning that points at the user's own call."""
    if not (text := "\n".join(dict.fromkeys(lines))):
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, TailWarning, stacklevel=level)
