"""Check that the models suit the other arguments."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from xtail._common.checks import check_choice
from xtail._models.abilities import Regressed, intervals_of
from xtail._models.base import Estimator, estimators
from xtail._plan.verbs import Verb
from xtail._request.request import Request

_INTERVALS = ("auto", "delta", "profile", "bootstrap", "asymptotic", None)


def check_models(verb: Verb, request: Request, why: str = "") -> None:
    """Refuse what a model lacks. `why` explains a sample that the record has decided."""
    every = estimators(request)
    _check_trend(every)
    _check_interval(verb, request, every)
    given = {
        "k": request.depth_by not in ("auto", "threshold"),
        "threshold": request.depth_by == "threshold",
        "decluster": request.decluster is not None,
        "layer": request.layer is not None,
    }
    labels = " and ".join(repr(model._label()) for model in request.models)
    for name in (name for name, there in given.items() if there):
        if not any(name in x.sample.options for x in every):
            raise ValueError(
                f"{name}= is for threshold models, and {labels} takes the maximum of every year{why}. "
                "Leave it out, or use a model such as 'gpd'; year_start= and min_valid= shape "
                "the years"
            )
    if request.layer and math.isinf(min(request.sign * x for x in request.layer)):
        raise ValueError(
            f"layer={request.layer} must begin in the tail: only its far end may be infinite"
        )
    for estimator in every:
        label, sample = estimator.model._label(), estimator.sample
        if (
            request.beta
            and request.ctm_method == "scaled"
            and "scaled moments" not in sample.options
        ):
            raise ValueError(
                f"ctm_method='scaled' needs a threshold, which {label!r} lacks; use 'integrated'"
            )
        if (
            request.depth_by == "guillou-hall"
            and not verb.model
            and not getattr(sample, "spacing_weights", "k" not in sample.options)
        ):
            raise ValueError(
                f"k='guillou-hall' is for model='hill' and 'weibull', not {label!r}; use "
                "k='auto' or 'stability'"
            )
    if verb.model and request.depth_by in ("stability", "guillou-hall"):
        raise ValueError(f"k={request.depth_by!r} needs a model; give a number, a share or 'auto'")


def _check_trend(every: Sequence[Estimator]) -> None:
    for estimator in (x for x in every if x.form):
        label, form = estimator.model._label(), estimator.form
        if form not in estimator.sample.forms:
            raise ValueError(
                f"A trend of form={form!r} does not suit model {label!r}. 'shift' and 'scale' are for "
                "'gev', 'gumbel' and 'auto'; 'rate' is for threshold models"
            )
        if form != "rate" and not isinstance(estimator, Regressed):
            raise ValueError(
                f"trend= needs a likelihood, which model {label!r} lacks. Use 'gev' or 'gumbel' by "
                "maximum likelihood, or 'auto'"
            )


def _check_interval(verb: Verb, request: Request, every: Sequence[Estimator]) -> None:
    check_choice("interval", request.interval, _INTERVALS)
    offers = {
        f"model {x.model._label()!r}{' with a trend in the rate' * (x.form == 'rate')}": intervals_of(
            x
        )
        for x in every
    }
    if verb.intervals:
        offers = {f"{verb.name}()": list(verb.intervals)}
    for owner, offered in offers.items():
        if request.interval is not None and request.interval not in offered:
            raise ValueError(
                f"interval={request.interval!r} is not available for {owner}; "
                f"it has {', '.join(map(repr, offered))} and None"
            )


def usual_period(request: Request) -> Literal["mean", "annual"] | None:
    """Return the meaning of a period: that of a block model, if there is one.

    It is None where only a model that takes the maxima of some locations would make it annual.
    """
    certain = replace(request, on_maxima=bool(request.on_maxima))
    if any(x.sample.usual_period == "annual" for x in estimators(certain)):
        return "annual"
    return None if request.on_maxima is None else "mean"
