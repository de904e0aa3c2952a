"""Fit one model to a sample, and answer a request from it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from xtail._answers.answers import TARGET_STATUSES, answer
from xtail._answers.asked import Asked
from xtail._answers.curve import Curve
from xtail._answers.doubts import contradiction
from xtail._answers.goodness import fit_pvalue
from xtail._answers.intervals import (
    Intervals,
    Profile,
    Resampled,
    analytic_intervals,
    law_of,
    normal_reach,
)
from xtail._answers.scaled_moments import sample_moments, threshold_slope
from xtail._common.arrays import Array, spread
from xtail._common.status import Status, flag, gravest, has_estimate
from xtail._models.abilities import Profiled
from xtail._models.base import Estimator, estimator_for
from xtail._models.log_tail import LogTail
from xtail._models.trend import fit_rate, standardised
from xtail._request.request import Request
from xtail._sample.bootstrap import RESAMPLES
from xtail._sample.kind import Draw, Fit
from xtail._sample.observed import Observed, along
from xtail._sample.tails import Tails, is_dry

# A fit is poor below the first p-value. That outranks other doubts only below the second, and at a k
# that a rule chose: otherwise they, such as clustering, are likelier to be the cause.
_POOR_FIT, _NO_FIT = 1e-5, 1e-6
# What a sample says of itself that a fit must keep.
_STORED = ("covariate_", "blocks_per_year")


def _fit(estimator: Estimator, tails: Tails, status: Array) -> tuple[Fit, Array]:
    """Return the fits of the tails that have an estimate, and the status of all."""
    request, sample = estimator.request, estimator.sample
    status = gravest(status, sample.screen(tails, request))
    tried = has_estimate(status)
    tails = tails.where(tried)
    fit, own_status = estimator.estimate(tails)
    finite = np.logical_and.reduce([np.isfinite(fit[name]) for name in estimator.parameters])
    own_status = gravest(own_status, flag(~finite & has_estimate(own_status), Status.no_solution))
    given = {name: x for name, x in tails.held.items() if name.startswith(_STORED)}
    given |= {name: getattr(tails, name) for name in ("k", "n", *sample.marks)}
    fit = sample.complete(fit | given)
    if request.beta is not None and request.ctm_method == "scaled":
        fit |= sample_moments(tails, request.beta.values, request.sign)
        fit["threshold_slope"] = threshold_slope(estimator, fit)
    return _some(fit, has_estimate(own_status)), gravest(status, spread(own_status, tried, 0))


def _some(fit: Fit, chosen: Array) -> Fit:
    return fit if chosen.all() else {name: x[chosen] for name, x in fit.items()}


def _years(observed: Observed, location: Array) -> Fit:
    return {} if observed.years is None else {"years": observed.years[location]}


def draw_samples(observed: Observed, request: Request, estimator: Estimator) -> Draw:
    """Return the tails of a request."""

    def leading_estimate(tails: Tails) -> Array:
        """The first moment asked for, else the first level, else the first parameter."""
        # Whatever the trend, the tail is that of the whole record.
        plain = estimator_for(estimator.model, replace(request, trend=None, at=None))
        fit, status = _fit(plain, tails, observed.status[tails.cell])
        kept = has_estimate(status)
        answers = Asked(Curve(plain), fit | _years(observed, tails.cell[kept]), None)
        values = fit[plain.parameters[0]]
        if rarities := answers.rarities():
            rarity = answers.in_tail(next(iter(rarities.values()))[:1])
            moments = request.beta and answers.moments_at(rarity, request.beta.values)
            values = (moments(fit)[0] if moments else plain.level(fit, rarity))[0]
        return spread(values, kept)

    return estimator.sample.draw(observed, request, leading_estimate)


def _bootstrap(
    observed: Observed, draw: Draw, kept: Array, fit: Fit, estimator: Estimator
) -> tuple[Resampled, Array]:
    """Return the resampled fits, and how many of each fit's failed."""
    from scipy.special import ndtr, stdtrit

    request, fits = estimator.request, np.flatnonzero(kept)
    cloud: Fit = {}
    units, failed = np.empty(fits.size), np.zeros(fits.size, np.int64)
    for i, place in enumerate(fits.tolist()):
        held = {name: x[place] for name, x in draw.tails.held.items()}
        held |= {name: fit[name][i] for name in estimator.named("held")}
        (parts, units[i]), done = estimator.sample.resample(observed, draw, place, request.seed), 0
        for tails in parts:
            tails = replace(
                tails, held={name: np.full(tails.k.size, x) for name, x in held.items()}
            )
            again, status = _fit(estimator, tails, np.zeros(1, np.int8))
            usable = has_estimate(status)
            for name, values in again.items():
                if name not in cloud:
                    cloud[name] = np.empty((RESAMPLES, fits.size))
                cloud[name][done : done + usable.size, i] = spread(values.astype(float), usable)
            failed[i], done = failed[i] + (~usable).sum(), done + usable.size
    cloud = cloud or {name: np.empty((RESAMPLES, 0)) for name in fit}
    # Percentiles of few blocks are too narrow by as much as z falls short of Student's t.
    reach = stdtrit(units - 1, (1 + request.confidence) / 2) * np.sqrt(units / (units - 1))
    return Resampled(estimator, fit, cloud, ndtr(-np.nan_to_num(reach, nan=np.inf))), failed


def _fit_all(observed: Observed, draw: Draw, estimator: Estimator) -> tuple[Fit, Array]:
    """Return the fits with their trend and what is known of their records, and every status."""
    request, status, rate = estimator.request, draw.status, Fit()
    if estimator.form == "rate":
        rate, own = fit_rate(observed, draw, request)
        status = gravest(status, own)
    fit, status = _fit(estimator, draw.tails, status)
    kept = has_estimate(status)
    location = draw.location[kept]
    extremes = observed.summary.extremes[location]
    fit |= {"observed_extreme": extremes[:, 0], "opposite_extreme": -extremes[:, 1]}
    # Zeros that fill a lower tail are the reason, whichever check they fail.
    vague = (Status.too_few, Status.constant, Status.no_maximum, Status.no_solution)
    if request.sign < 0 and (zeros := np.isin(status, vague) & is_dry(draw.tails, request)).any():
        summary, some = observed.summary, draw.location
        dry = (draw.tails.top[draw.tails.cell, min(1, draw.tails.top.shape[1] - 1)] == 0) & (
            summary.extremes[some, 1] > 0
        )
        status = np.where(zeros & dry & (summary.n[some] > 20), Status.many_zeros, status)
    return fit | _some(rate, kept) | _years(observed, location), status


def estimate(observed: Observed, request: Request, estimator: Estimator) -> dict[str, Array]:
    """Return every variable of one model, with the path's fits along the last axis."""
    draw = draw_samples(observed, request, estimator)
    fit, status = _fit_all(observed, draw, estimator)
    kept = has_estimate(status)
    tails, location = draw.tails.where(kept), draw.location[kept]
    steady = standardised(estimator, tails, fit)
    found: dict[str, Array] = {"fit_pvalue": fit_pvalue(estimator, steady, fit)}
    # No one law fits a record that changes, so there the change is named instead.
    one_law = observed.doubts[location] != Status.changing
    doubts = [
        flag((found["fit_pvalue"] < _NO_FIT) & one_law & request.by_rule, Status.poor_fit),
        observed.doubts[location],
        estimator.sample.doubts(observed, request)[location],
        contradiction(estimator, fit, steady.value(1)),
    ]

    intervals: Intervals | None
    if request.interval == "bootstrap":
        intervals, failed = _bootstrap(observed, draw, kept, fit, estimator)
        found["failed_resamples"] = failed
        doubts.append(flag(failed > RESAMPLES / 10, Status.bootstrap_failures))
    elif request.interval == "profile" and isinstance(estimator, Profiled):
        z = normal_reach(request.confidence)
        intervals = Profile(estimator, fit, z, estimator.profile(tails, fit, z**2 / 2))
    else:
        intervals = analytic_intervals(request.interval, estimator, fit, request.confidence)
    level = None
    if request.level is not None:
        column = along(request.level, observed.setting.maps, "level")
        level = np.broadcast_to(column, (len(column), observed.cells))[:, location]
    body = estimator.sample.body(observed, request, draw) if request.asks else None
    found |= answer(estimator, fit, intervals, level, body and body.where(kept))
    of_fit = gravest(lacking_error(estimator, fit, found), *doubts)
    of_fit = gravest(status, spread(of_fit, kept, 0))
    # A model for one type of tail is meant to be tried along k, well past where it fits.
    if request.by_rule or not isinstance(estimator, LogTail):
        poor = flag(spread(found["fit_pvalue"], kept) < _POOR_FIT, Status.poor_fit)
        of_fit = np.where(of_fit == Status.ok, poor, of_fit)
    found = {
        name: spread(x, kept, np.nan if x.dtype.kind == "f" else 0) for name, x in found.items()
    }
    found |= {name: gravest(found[name], of_fit) for name in found.keys() & TARGET_STATUSES}
    return found | describe(draw, request) | {"status": gravest(of_fit, found.pop("_doubt"))}


def lacking_error(estimator: Estimator, fit: Fit, found: Mapping[str, Array]) -> Array:
    """Flag the fits whose bounds or predictive levels need a standard error that theory lacks."""
    request, lacking = estimator.request, np.zeros(fit["k"].shape, bool)
    if request.interval in ("auto", "delta", "asymptotic"):
        lacking = np.isnan(np.atleast_2d(found[f"{estimator.parameters[0]}_se"])[0])
    elif request.predictive:
        law = law_of(estimator, fit, of_estimate=True)
        lacking = np.isnan(law.shift(np.ones((law.size, 1)))[estimator.parameters[0]])
    return flag(lacking, Status.no_standard_error)


def describe(draw: Draw, request: Request) -> dict[str, Array]:
    """Return where each tail starts."""
    tails = draw.tails
    return {"threshold": request.sign * tails.threshold, "k": tails.k, "events": tails.k}
