"""Intervals for any function of a fit. Each method evaluates that function on other fits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from statistics import NormalDist
from typing import Protocol

import numpy as np

from xtail._common.arrays import Array
from xtail._models.abilities import Bayesian, LimitLaws, Poolable, Span
from xtail._models.base import Estimator
from xtail._models.laws import Law, narrowed, shape_error
from xtail._models.trend import with_slopes
from xtail._sample.kind import Fit

# Steps of the numerical derivatives, in standard errors. The central one keeps ten digits; the
# forward one need only find a direction.
_CENTRAL_STEP, _FORWARD_STEP = 1e-4, 1e-3


@dataclass(frozen=True)
class Target:
    """A function of a fit, with shape (..., targets, fits), and what its interval must know.

    `published_error` takes the standard error from the papers' limit laws; like the delta
    method's, it is that of the logarithm if `positive`.
    """

    of: Callable[[Fit], Array]
    positive: bool
    published_error: Callable[[LimitLaws], Array]


class Intervals(Protocol):
    def bounds(self, target: Target, estimate: Array) -> tuple[Array, Array]: ...
    def error(self, target: Target, estimate: Array) -> Array: ...


def law_of(estimator: Estimator, fit: Fit, of_estimate: bool = False) -> Law:
    """Return the law behind a fit's intervals, or its estimate, after a trend and pooling."""
    if of_estimate and isinstance(estimator, Bayesian):
        return with_slopes(estimator, fit, estimator.posterior(fit))
    law = estimator.sampling_law(fit)
    if isinstance(estimator, Poolable) and (error := pooled_error(estimator) or "") in fit:
        law = narrowed(law, fit[error] / shape_error(law, estimator.shape))
    return with_slopes(estimator, fit, law)


def pooled_error(estimator: Estimator) -> str | None:
    """Name the stored error of a pooled shape, where nothing else that is stored tells it."""
    holds_covariance = "error_1_1" in estimator.quantities or estimator.named("covariance")
    if estimator.request.pooled and isinstance(estimator, Poolable) and not holds_covariance:
        return f"{estimator.shape}_se"
    return None


def vector_length(vectors: Array) -> Array:
    """Return the Euclidean length along the first axis, however large or small the entries are."""
    length = np.sqrt((vectors**2).sum(axis=0))
    # The squares of entries outside this range may have overflowed or underflowed.
    if (unsafe := (length < 1e-140) | (length > 1e140)).any():
        length[unsafe] = np.hypot.reduce(vectors[:, unsafe], axis=0, initial=0)
    return length


def forward_gradient(nudged: Array, centre: Array, size: int) -> Array:
    """Return a function's gradient in the variates, from its values at `nudges` and at the fit."""
    return np.broadcast_to((nudged - centre) / _FORWARD_STEP, (size, *centre.shape))


def steepest(nudged: Array, centre: Array, size: int) -> Array:
    """Return the direction among the variates in which a function rises most."""
    gradient = np.broadcast_to(nudged - centre, (size, *centre.shape))
    length = vector_length(gradient)
    return gradient / np.where(length == 0, 1, length)


def nudges(law: Law) -> Fit:
    """Return the fits a small step along each variate."""
    return law.shift(_FORWARD_STEP * np.eye(law.size)[:, :, None, None])


def skewed(estimator: Estimator, fit: Fit, z: Array) -> Array:
    """Return variates that reach as far inward and outward as the model's intervals do."""
    inward, outward = estimator.reach(fit)
    return z * np.where(z > 0, outward, inward)


def normal_reach(confidence: float) -> float:
    """Return how many standard errors a normal interval reaches either side."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def _around(estimate: Array, reach: Array, positive: bool) -> tuple[Array, Array]:
    if not positive:
        return estimate - reach, estimate + reach
    ends = estimate * np.exp(-reach), estimate * np.exp(reach)
    return np.minimum(*ends), np.maximum(*ends)


@dataclass(frozen=True)
class Published:
    """The papers' limit laws."""

    laws: LimitLaws
    z: float

    def error(self, target: Target, estimate: Array) -> Array:
        return np.broadcast_to(target.published_error(self.laws), estimate.shape)

    def bounds(self, target: Target, estimate: Array) -> tuple[Array, Array]:
        return _around(estimate, self.z * target.published_error(self.laws), target.positive)


@dataclass(frozen=True)
class Delta:
    """The estimate plus or minus z standard errors."""

    estimator: Estimator
    fit: Fit
    z: float

    @cached_property
    def law(self) -> Law:
        return law_of(self.estimator, self.fit)

    @property
    def _basis(self) -> Array:
        return np.eye(self.law.size)[:, :, None, None]

    @cached_property
    def _either_side(self) -> Fit:
        return self.law.shift(_CENTRAL_STEP * np.concatenate([self._basis, -self._basis], axis=1))

    def error(self, target: Target, estimate: Array) -> Array:
        values = np.broadcast_to(target.of(self._either_side), (2 * self.law.size, *estimate.shape))
        gradient = (values[: self.law.size] - values[self.law.size :]) / (2 * _CENTRAL_STEP)
        return vector_length(gradient)

    def bounds(self, target: Target, estimate: Array) -> tuple[Array, Array]:
        error = self.error(target, estimate) / (np.abs(estimate) if target.positive else 1)
        return _around(estimate, self.z * error, target.positive)


def _far_level(estimator: Estimator, fit: Fit) -> Callable[[Fit], Array]:
    """Return the level of 2.5 times the record's length, which stands for all extrapolation."""
    return partial(estimator.level, rarity=np.log(2.5 * estimator.sample.population(fit))[None])


def _allowance(
    estimator: Estimator, fit: Fit, correlate: Callable[[], Array], resampled: bool = False
) -> tuple[Array | float, Array | float]:
    """Return the factors on the reach down and up, for a target so correlated with that level."""
    inward, outward = estimator.reach(fit, resampled)
    if np.all(inward == 1) and np.all(outward == 1):
        return 1.0, 1.0
    correlation = correlate()
    down, up = (
        1 + np.abs(correlation) * (np.where(way * correlation > 0, outward, inward) - 1)
        for way in (-1, 1)
    )
    return down, up


class CurvedDelta(Delta):
    """The target of the fits that lie z standard errors away, along its steepest direction.

    Moving the fit, and not the estimate, gives the interval the skew of a profile likelihood at
    the cost of two evaluations.
    """

    @cached_property
    def _nudged(self) -> Fit:
        return nudges(self.law)

    @cached_property
    def _centre(self) -> Fit:
        return self.law.shift(np.zeros((self.law.size, 1)))

    def _direction(self, of: Callable[[Fit], Array], estimate: Array) -> Array:
        centre = estimate if self.law.centred else of(self._centre)
        return steepest(of(self._nudged), centre, self.law.size)

    @cached_property
    def _outward(self) -> Array:
        level = _far_level(self.estimator, self.fit)
        return self._direction(level, level(self.fit))

    def bounds(self, target: Target, estimate: Array) -> tuple[Array, Array]:
        direction = self._direction(target.of, estimate)
        down, up = _allowance(
            self.estimator, self.fit, lambda: (direction * self._outward).sum(axis=0)
        )
        lower, upper = (
            target.of(self.law.shift(self.z * step * direction)) for step in (-down, up)
        )
        if not self.law.centred:
            # The wide prior may leave no moment where the estimate has one, or the reverse.
            endless = np.isinf(target.of(self._centre)) | np.isnan(direction[0])
            if (endless := endless & ~np.isnan(estimate)).any():
                along = np.eye(self.law.size)[0][:, None, None] * self.z
                ends = [target.of(self.law.shift(way * along)) for way in (-1, 1)]
                lower = np.where(endless, np.minimum(*ends), lower)
                upper = np.where(endless, np.maximum(*ends), upper)
        upper = np.where(np.isposinf(estimate), np.inf, upper)
        return np.minimum(lower, estimate), np.maximum(upper, estimate)


@dataclass(frozen=True)
class Profile(Delta):
    """The extremes of the target along a contour of the likelihood."""

    span: Span

    def bounds(self, target: Target, estimate: Array) -> tuple[Array, Array]:
        return self.span(target.of)


@dataclass(frozen=True)
class Resampled:
    """Percentiles over resampled fits, in which those that failed are NaN.

    `tail` is the share of them that lies beyond each bound. Resampling sees no bias, so the bounds
    are then stretched by the model's allowance.
    """

    estimator: Estimator
    fit: Fit
    fits: Fit
    tail: Array

    def _values(self, of: Callable[[Fit], Array]) -> Array:
        return of(self.fit | {name: x[:, None, :] for name, x in self.fits.items()})

    @cached_property
    def _outward(self) -> Array:
        level = _far_level(self.estimator, self.fit)
        return np.sign(self._values(level) - level(self.fit))

    def error(self, target: Target, estimate: Array) -> Array:
        values = self._values(target.of)
        count = (~np.isnan(values)).sum(axis=0)
        deviations = values - np.nansum(values, axis=0) / count
        spread = vector_length(np.where(np.isnan(deviations), 0, deviations))
        return np.where(count > len(values) / 2, spread / np.sqrt(count - 1), np.nan)

    def bounds(self, target: Target, estimate: Array) -> tuple[Array, Array]:
        values = self._values(target.of)
        count = (~np.isnan(values)).sum(axis=0)
        # The correlation from signs alone, which wild resamples cannot sway.
        agreement = np.nansum(np.sign(values - estimate) * self._outward, axis=0) / count
        factors = _allowance(self.estimator, self.fit, lambda: np.sin(np.pi / 2 * agreement), True)
        values = np.sort(values, axis=0)
        outer = np.maximum(np.round(self.tail * (count + 1)) - 1, 0).astype(np.int64)
        ends = []
        for at, factor in zip((outer, count - 1 - outer), factors, strict=True):
            end = np.take_along_axis(values, at[None], axis=0)[0]
            moved = (
                estimate * (end / estimate) ** factor
                if target.positive
                else estimate + factor * (end - estimate)
            )
            ends.append(
                np.where(count > len(values) / 2, np.where(np.isinf(estimate), end, moved), np.nan)
            )
        return np.minimum(ends[0], estimate), np.maximum(ends[1], estimate)


def analytic_intervals(
    method: str | None, estimator: Estimator, fit: Fit, confidence: float
) -> Intervals | None:
    """Return the methods that need no data, and None for the others."""
    z = normal_reach(confidence)
    if method == "asymptotic" and isinstance(estimator, LimitLaws):
        return Published(estimator, z)
    kind = {"auto": CurvedDelta, "delta": Delta}.get(method or "")
    return kind(estimator, fit, z) if kind else None
