"""Fit one model to a sample, and answer a request from it."""

from dataclasses import replace

import numpy as np

from xtail._answers.answers import Answers
from xtail._answers.goodness import fit_pvalue
from xtail._answers.intervals import (
    Intervals,
    Profile,
    Resampled,
    analytic_intervals,
    normal_reach,
)
from xtail._answers.scaled_moments import moment_name, sample_moments, threshold_slope
from xtail._common.arrays import Array, batches, spread
from xtail._common.status import Status, flag, gravest, has_estimate
from xtail._models.abilities import Profiled
from xtail._models.base import Estimator
from xtail._request.request import Request
from xtail._sample.bootstrap import RESAMPLES
from xtail._sample.kind import Draw, Fit
from xtail._sample.observed import Observed
from xtail._sample.tails import Tails

_RESAMPLED_VALUES_AT_ONCE = 2**19
_POOR_FIT = 1e-6


def _fit(estimator: Estimator, tails: Tails, status: Array, request: Request) -> tuple[Fit, Array]:
    """Return the fits of the tails that have an estimate, and the status of all."""
    status = gravest(status, estimator.sample.screen(tails, request))
    tried = has_estimate(status)
    tails = tails.where(tried)
    fit, own_status = estimator.estimate(tails)
    finite = np.logical_and.reduce([np.isfinite(fit[name]) for name in estimator.parameters])
    own_status = gravest(own_status, flag(~finite, Status.no_solution))
    fit = estimator.sample.complete(
        fit | {"k": tails.k, "n": tails.n, "threshold": tails.threshold}
    )
    if request.beta is not None and request.ctm_method == "scaled":
        fit |= sample_moments(tails, request.beta.values, request.sign)
        fit["threshold_slope"] = threshold_slope(estimator, fit)
    kept = has_estimate(own_status)
    return {name: x[kept] for name, x in fit.items()}, gravest(status, spread(own_status, tried, 0))


def _years(observed: Observed, location: Array) -> Fit:
    return {} if observed.years is None else {"years": observed.years[location]}


def draw_samples(observed: Observed, request: Request, estimator: Estimator) -> Draw:
    """Return the tails of a request."""

    def leading_estimate(tails: Tails) -> Array:
        """The first moment asked for, else the first level, else the first parameter."""
        fit, status = _fit(estimator, tails, observed.status[tails.cell], request)
        kept = has_estimate(status)
        answers = Answers(estimator, fit | _years(observed, tails.cell[kept]), None, request)
        rarities = answers.rarities()
        values = fit[estimator.parameters[0]]
        if rarities:
            rarity = next(iter(rarities.values()))[:1]
            moments = request.beta is not None
            values = (
                answers.moments_at(rarity)(fit)[0] if moments else estimator.level(fit, rarity)
            )[0]
        return spread(values, kept)

    return estimator.sample.draw(observed, request, leading_estimate)


def _bootstrap(
    observed: Observed, draw: Draw, kept: Array, fit: Fit, estimator: Estimator, request: Request
) -> tuple[Resampled, Array]:
    """Return the resampled fits, and how many of each fit's failed."""
    from scipy.special import ndtr, stdtrit

    fits = np.flatnonzero(kept)
    cloud = {name: np.empty((RESAMPLES, fits.size)) for name in fit}
    units, failed = np.empty(fits.size), np.zeros(fits.size, np.int64)
    at_once = _RESAMPLED_VALUES_AT_ONCE // (RESAMPLES * fit["k"].max(initial=1))
    for part in batches(fits.size, at_once):
        tails, units[part] = estimator.sample.resample(observed, draw, fits[part], request.seed)
        held = {name: np.repeat(fit[name][part], RESAMPLES) for name in estimator.named("held")}
        again, status = _fit(estimator, replace(tails, held=held), np.zeros(1, np.int8), request)
        usable = has_estimate(status)
        failed[part] = (~usable).reshape(-1, RESAMPLES).sum(axis=1)
        for name, values in again.items():
            cloud[name][:, part] = spread(values.astype(float), usable).reshape(-1, RESAMPLES).T
    # Percentiles of few blocks are too narrow by as much as z falls short of Student's t.
    reach = stdtrit(units - 1, (1 + request.confidence) / 2) * np.sqrt(units / (units - 1))
    return Resampled(estimator, fit, cloud, ndtr(-np.nan_to_num(reach, nan=np.inf))), failed


def estimate(observed: Observed, request: Request, estimator: Estimator) -> dict[str, Array]:
    """Return every variable of one model, with the path's fits along the last axis."""
    draw = draw_samples(observed, request, estimator)
    fit, status = _fit(estimator, draw.tails, draw.status, request)
    kept = has_estimate(status)
    tails, location = draw.tails.where(kept), draw.location[kept]
    found: dict[str, Array] = {"fit_pvalue": fit_pvalue(estimator, tails, fit)}
    # A k that the user chose is the user's to judge, by `fit_pvalue`.
    doubt = flag((found["fit_pvalue"] < _POOR_FIT) & request.by_rule, Status.poor_fit)
    intervals: Intervals | None
    if request.interval == "bootstrap":
        intervals, failed = _bootstrap(observed, draw, kept, fit, estimator, request)
        found["failed_resamples"] = failed
        doubt = gravest(doubt, flag(failed > RESAMPLES / 10, Status.bootstrap_failures))
    elif request.interval == "profile" and isinstance(estimator, Profiled):
        z = normal_reach(request.confidence)
        intervals = Profile(estimator, fit, z, estimator.profile(tails, fit, z**2 / 2))
    else:
        intervals = analytic_intervals(request.interval, estimator, fit, request.confidence)
    answers = Answers(estimator, fit | _years(observed, location), intervals, request)
    level = None
    if request.level is not None:
        column = request.level.column(observed.setting.maps.get("level"))
        level = np.broadcast_to(column, (len(column), observed.cells))[:, location]
    found |= answers.parameters()
    found |= answers.targets(level)
    found |= _stored(fit, estimator, request)
    if intervals:
        first_error = found[f"{estimator.parameters[0]}_se"]
        lacking = np.isnan(first_error) & (request.interval != "bootstrap")
        doubt = gravest(doubt, flag(lacking, Status.no_standard_error))
    found = {
        name: spread(x, kept, np.nan if x.dtype.kind == "f" else 0) for name, x in found.items()
    }
    return found | describe(draw, request) | {"status": gravest(status, spread(doubt, kept, 0))}


def describe(draw: Draw, request: Request) -> dict[str, Array]:
    """Return where each tail starts."""
    tails = draw.tails
    return {"threshold": request.sign * tails.threshold, "k": tails.k, "events": tails.k}


def _stored(fit: Fit, estimator: Estimator, request: Request) -> dict[str, Array]:
    """Return what `predict` will need, besides the parameters."""
    stored = {
        name: fit[name] * (request.sign if estimator.quantities[name].unit == "data" else 1)
        for name in estimator.named("extra", "covariance")
    }
    if request.beta is not None and request.ctm_method == "scaled":
        stored["sample_moment"] = np.stack([fit[moment_name(b)] for b in request.beta.values])
        stored["sample_variance"] = fit["sample_variance"]
    return stored
