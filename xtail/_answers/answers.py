"""Every variable that follows from some fits, in each state of their trend."""

from dataclasses import replace

import numpy as np

from xtail._answers.asked import Asked, Found
from xtail._answers.chances import layer_means, probabilities
from xtail._answers.curve import Curve
from xtail._answers.doubts import doubt_levels
from xtail._answers.intervals import Intervals, normal_reach
from xtail._answers.scaled_moments import moment_name
from xtail._answers.short import short_levels
from xtail._common.arrays import Array
from xtail._common.status import Status, flag, gravest, gravest_along
from xtail._models.base import Estimator, estimators
from xtail._models.trend import moving, trend_extras
from xtail._request.request import Request
from xtail._sample.body import Body
from xtail._sample.covariates import each
from xtail._sample.kind import Fit

_ENDS = ("", "_lower", "_upper")
# `answer` gives under these names the doubts that each target raises.
TARGET_STATUSES = {"target_status", "period_target_status"}


def answer(
    estimator: Estimator,
    fit: Fit,
    intervals: Intervals | None,
    level: Array | None,
    body: Body | None = None,
) -> Found:
    """Return every variable that follows from some fits, and the `_doubt` that the answers raise.

    With a trend, what depends on the covariates has their states along a first axis.
    """
    request = estimator.request
    plain = Asked(Curve(estimator), fit, intervals, body)
    moves = {name for other in estimators(request) for name in moving(other)}
    found = plain.parameters(x for x in estimator.parameters if x not in moves) | _stored(
        estimator, fit
    )
    if request.trend is None:
        return found | _targets(plain, level)
    slopes = plain.parameters(each("slope", request))
    for end in (*_ENDS, "_se") if intervals else ("",):
        found[f"slope{end}"] = np.stack([slopes[name + end] for name in each("slope", request)])
    states = []
    for state in request.at.values if request.at else [(np.nan,) * len(request.trend.covariates)]:
        own = replace(plain, curve=Curve(estimator, state))
        states.append(
            own.parameters(x for x in estimator.parameters if x in moves) | _targets(own, level)
        )
    found |= {name: np.stack([x[name] for x in states]) for name in states[0]}
    found |= {
        name: gravest_along(found[name]) for name in found.keys() & {"_doubt", *TARGET_STATUSES}
    }
    return found | {"_outside": found["_outside"].max(axis=0)}


def _stored(estimator: Estimator, fit: Fit) -> Found:
    """Return what a step such as `predict` will need, besides the parameters."""
    request, found = estimator.request, {}
    fit = fit | {f"centre_{name}": fit[name] for name in moving(estimator)}
    for name, quantity in (dict(estimator.quantities) | trend_extras(estimator)).items():
        if quantity.role in ("extra", "covariance") and name in fit:
            found[name] = request.sign * fit[name] if quantity.unit == "data" else fit[name]
    for name in ("covariate_centre", "covariate_last") if request.trend else ():
        found[name] = np.stack([fit[key] for key in each(name, request)])
    found |= {name: fit[name] for name in fit.keys() & {"blocks_per_year"}}
    if request.beta is not None and request.ctm_method == "scaled":
        found["sample_moment"] = np.stack([fit[moment_name(b)] for b in request.beta.values])
        found["sample_variance"] = fit["sample_variance"]
    return found


def _targets(asked: Asked, level: Array | None) -> Found:
    """Return all that the request asks beyond the parameters.

    `_outside` is the k that would hold every target: 0 if this one does, infinite if unknown.
    """
    request, fit, found, prefix = asked.request, asked.fit, Found(), ""
    needed = np.zeros(fit["k"].shape)
    doubts: list[Array] = [np.zeros(fit["k"].shape, np.int8)]
    for name, wanted in asked.rarities().items():
        rarity = asked.in_tail(wanted)
        own = _levels_and_moments(asked, name, prefix, rarity, wanted)
        if (lacking := np.isnan(rarity) & np.isnan(own[name])).any():
            rank = asked.estimator.sample.population(fit) * np.exp(-asked.curve.lifted(fit, wanted))
            rank = np.nan_to_num(rank, nan=np.inf, posinf=np.inf)
            needed = np.maximum(needed, np.where(lacking, rank, 0).max(axis=0))
        levels = request.sign * own[name]
        outer = own.get(name + ("_upper" if request.sign > 0 else "_lower"))
        of_targets = doubt_levels(
            asked.estimator, fit, levels, rarity, name == "return_level",
            None if outer is None else request.sign * outer,
        )  # fmt: skip
        if request.beta is not None:
            infinite = flag(np.isinf(own[f"{prefix}ctm"]).any(axis=1), Status.infinite_moment)
            of_targets = gravest(of_targets, infinite)
        doubts.append(gravest_along(of_targets))
        own |= {f"{prefix}target_status": of_targets, f"{prefix}duration_shift": 0 * levels}
        found, prefix = found | own, "period_"
    if level is not None:
        found |= probabilities(asked, level)
        needed[(np.isnan(found["probability"]) & ~np.isnan(level)).any(axis=0)] = np.inf
    if request.layer is not None and "threshold" in fit:
        found |= layer_means(asked, *sorted(request.sign * x for x in request.layer))
        needed[np.isnan(found["layer_mean"])] = np.inf
        infinite = flag(np.isinf(found["layer_mean"]), Status.infinite_moment)
        found |= {name: gravest(found[name], infinite) for name in found.keys() & TARGET_STATUSES}
        doubts.append(infinite)
    return found | {"_outside": needed, "_doubt": gravest(*doubts)}


def _levels_and_moments(
    asked: Asked, name: str, prefix: str, rarity: Array, wanted: Array
) -> Found:
    """`rarity` is the `wanted` one where that lies in the fitted tail."""
    request, found = asked.request, asked.levels(name, rarity)
    if request.beta is not None:
        beyond = rarity
        if request.predictive:
            beyond = asked.curve.rarity(asked.fit, request.sign * found[name], asked.least)
        found |= asked.moments(prefix, beyond)
        if (ended := np.isinf(beyond)).any():
            # A predictive level may lie past the end of the estimate's own tail.
            powers = found[name][:, None] ** request.beta.column()
            found[f"{prefix}ctm"] = np.where(ended[:, None], powers, found[f"{prefix}ctm"])
    error = (
        asked.estimator.sample.rarity_error(asked.fit, rarity) if name != "return_level" else None
    )
    if error is not None and asked.intervals and error.any():
        found |= _widened(asked, found, name, prefix, rarity, error)
    if asked.body is not None and asked.body.values is not None and name != "return_level":
        found |= _beyond(found, name, f"{prefix}ctm", asked.body.threshold, request)
    if asked.body is not None and np.isnan(rarity).any():
        found |= short_levels(asked, asked.body, found, name, prefix, wanted)
    return found


def _widened(
    asked: Asked, found: Found, name: str, prefix: str, rarity: Array, error: Array
) -> Found:
    """Return the bounds of levels and moments whose own rarity has an error."""
    plain, reach = replace(asked, intervals=None), normal_reach(asked.request.confidence) * error
    ends = [
        _levels_and_moments(replace(plain, body=None), name, prefix, x, x)
        for x in (rarity - reach, rarity + reach)
    ]
    wider = {}
    for key in ends[0].keys() & {name, f"{prefix}ctm"}:
        moved = np.sort([x[key] - found[key] for x in ends], axis=0)
        for end, way, step in (("_lower", -1, moved[0]), ("_upper", 1, moved[1])):
            bound = found[key] + way * np.hypot(found[key + end] - found[key], step)
            # A bound that was kept from passing the origin of the logarithms still is.
            origin = asked.request.sign * asked.fit["log_origin"]
            passed = (bound - origin) * (found[key + end] - origin) <= 0
            kept = np.isnan(bound) | (passed & (asked.fit["on_logarithms"] > 0))
            wider[key + end] = np.where(kept, found[key + end], bound)
    return wider


def _beyond(found: Found, name: str, moment: str, least: Array, request: Request) -> Found:
    """Keep a fitted quantile, and its moments, beyond the values that answer for commoner ones."""
    sign, outer = request.sign, "_upper" if request.sign > 0 else "_lower"
    short, kept = (sign * found[name] < least)[:, None], {}
    for key in found.keys() & {name, name + outer}:
        kept[key] = sign * np.maximum(sign * found[key], least) + 0.0
    for key in found.keys() & {moment, moment + outer} if request.beta else ():
        assert request.beta is not None
        edge = kept[name][:, None] ** request.beta.column()
        kept[key] = np.where(short & (sign * found[key] < sign * edge), edge, found[key])
    return kept
