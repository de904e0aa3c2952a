"""New levels and moments from the fits of a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from xtail._arguments.parse import check_interval, parse_confidence, parse_targets
from xtail._common.checks import check_choice
from xtail._models.base import estimator_for
from xtail._plan.verbs import VERBS
from xtail._request.request import Request
from xtail._result.stored_call import StoredCall
from xtail._saved.answering import answer_again, covariance_names
from xtail._saved.fits import SavedFits
from xtail._saved.opening import open_result

_WITHOUT_DATA = ("auto", "delta", "asymptotic")


def predict(result: Any, asked: Mapping[str, Any], options: Mapping[str, Any]) -> Any:
    """Answer new targets from a result."""
    saved = open_result(result)
    request = _request(saved.call, list(saved.fits.values()), parse_targets(asked), options)
    return answer_again(saved, "predict", request, saved.fits)


def _request(
    call: StoredCall,
    every: list[SavedFits],
    targets: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Request:
    """Return the request that a fresh fit would get, if the saved fits can answer it."""
    stored = call.request
    lacking = [name for fits in every for name in _lacking_covariance(fits, stored)]
    usual = stored.interval if stored.interval in _WITHOUT_DATA and not lacking else None
    request = replace(
        stored,
        models=every[0].models,
        interval=options.get("interval", usual),
        confidence=parse_confidence(options.get("confidence", stored.confidence)),
        ctm_method=options.get("ctm_method", stored.ctm_method),
        **targets,
    )
    check_choice("ctm_method", request.ctm_method, ("integrated", "scaled"))
    if request.interval in ("profile", "bootstrap"):
        raise ValueError(
            f"interval={request.interval!r} needs the data. Fit again, or use "
            f"{', '.join(map(repr, _WITHOUT_DATA))} or None"
        )
    check_interval(VERBS["fit"], request)
    if request.interval and lacking:
        raise ValueError(
            f"interval={request.interval!r} needs the covariance of model {lacking[0]!r}, which "
            f"this result (interval={stored.interval!r}) does not hold. Fit again with "
            "interval='auto', or pass interval=None"
        )
    for fits in every:
        _check_targets(request, fits)
    return request


def _lacking_covariance(fits: SavedFits, stored: Request) -> list[str]:
    # A bootstrap's standard errors have the same names, but are not those of the likelihood.
    held = set() if stored.interval == "bootstrap" else set(fits.variables)
    return [m._label() for m in fits.models if not held >= {*covariance_names(estimator_for(m))}]


def _check_targets(request: Request, fits: SavedFits) -> None:
    if request.return_period and "years" not in fits.variables:
        raise ValueError(
            "return_period= needs the record's length, and result= has no years. Ask for p=, or "
            "fit again with dates, years= or per_year="
        )
    if request.beta and request.ctm_method == "scaled":
        held = list(fits.moments) if "sample_variance" in fits.variables else []
        for order in (x for x in request.beta.values if x not in held):
            raise ValueError(
                f"A scaled moment at beta={order:g} needs the data: result= holds the sample's "
                f"moments for beta={held} only. Fit again, or pass ctm_method='integrated'"
            )
