"""New levels and moments from the fits of a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xtail._arguments.numbers import is_map
from xtail._arguments.parse import parse_manner, parse_targets
from xtail._arguments.suitability import check_models
from xtail._models.base import estimators
from xtail._plan.fields import result_axes
from xtail._plan.verbs import VERBS
from xtail._request.request import Request, States
from xtail._result.durations import uncrossed
from xtail._saved.answering import answer_again
from xtail._saved.fits import Saved
from xtail._saved.mapping import holds_covariance
from xtail._saved.opening import open_result

_WITHOUT_DATA = ("auto", "delta", "asymptotic")


def predict(result: Any, asked: Mapping[str, Any], options: Mapping[str, Any]) -> Any:
    """Answer new targets from a result."""
    saved = open_result(result)
    stored = stored_request(saved)
    request = replace(stored, **parse_targets(asked), **parse_manner(options, stored.trend))
    request = replace(
        request,
        interval=options.get("interval", request.interval),
        period=request.period or stored.period,
    )
    if request.level and request.return_period:
        raise ValueError(
            "level= gives the variable return_period, so it cannot go with return_period=: ask twice"
        )
    check_answerable(saved, request)
    return uncrossed(
        answer_again(saved, "predict", request, asked_levels(saved, asked.get("level")))
    )


def stored_request(saved: Saved) -> Request:
    """Return the request of a result as it is now, with an interval that needs no data."""
    request = next(iter(saved.fits.values())).request
    if request.at and (labels := saved.asked("at")) is not None:
        every = result_axes(request)["at"].labels
        states = tuple(request.at.values[every.index(x)] for x in np.atleast_1d(labels).tolist())
        request = replace(request, at=States(states, labels.ndim > 0))
    usable = request.interval in _WITHOUT_DATA and not _lacking_covariance(saved)
    return replace(request, interval=request.interval if usable else None)


def asked_levels(saved: Saved, level: Any) -> dict[str, dict[str, xr.Variable]]:
    """Return a level that differs by location, under each prefix."""
    if not is_map("level", level):
        return {}
    return {prefix: {"asked_level": saved.align("level", level, prefix)} for prefix in saved.fits}


def _lacking_covariance(saved: Saved) -> list[str]:
    pairs = ((fits, x) for fits in saved.fits.values() for x in estimators(fits.request))
    return [x.model._label() for fits, x in pairs if not holds_covariance(fits, x)]


def check_answerable(saved: Saved, request: Request) -> None:
    """Refuse what only the data could answer."""
    if request.interval in ("profile", "bootstrap"):
        raise ValueError(
            f"interval={request.interval!r} needs the data. Fit again, or use "
            f"{', '.join(map(repr, _WITHOUT_DATA))} or None"
        )
    # A selection may have left out the models that k or a threshold was for.
    check_models(VERBS["fit"], replace(request, depth_by="auto", decluster=None))
    if (request.interval or request.predictive) and (lacking := _lacking_covariance(saved)):
        raise ValueError(
            f"{f'interval={request.interval!r}' if request.interval else 'predictive=True'} needs the "
            f"covariance of model {lacking[0]!r}, which this result "
            f"(interval={saved.call.request.interval!r}) does not hold. Fit again with "
            f"interval='auto', or pass {'interval=None' if request.interval else 'predictive=False'}"
        )
    for fits in saved.fits.values():
        if request.return_period and "years" not in fits.variables:
            raise ValueError(
                "return_period= needs the record's length, and result= has no years. Ask for p=, or "
                "fit again with dates, years= or per_year="
            )
        if request.beta and request.ctm_method == "scaled":
            held = [float(x[14:-1]) for x in fits.variables if x.startswith("sample_moment[")]
            for order in (
                x
                for x in request.beta.values
                if x not in held or "sample_variance" not in fits.variables
            ):
                raise ValueError(
                    f"A scaled moment at beta={order:g} needs the data: result= holds the sample's "
                    f"moments for beta={held} only. Fit again, or pass ctm_method='integrated'"
                )
