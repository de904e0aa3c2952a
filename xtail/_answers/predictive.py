"""Predictive levels and rarities, which count the uncertainty of the fit.

A predictive level averages the chance of an exceedance over the sampling law of the parameters. The
average runs along one line through that law: the direction in which the level rises most. That
direction turns as the rarity grows. In a short record, or near the end of a bounded tail, it can turn
so fast that the predictive level would fall as the period grows. Such a *dip* is found on a fixed
ladder of rarities, and replaced by a straight line. The ladder does not depend on what is asked, so
neither does any answer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xtail._answers.curve import Curve
from xtail._answers.intervals import (
    forward_gradient,
    law_of,
    nudges,
    skewed,
    steepest,
    vector_length,
)
from xtail._common.arrays import Array, batches
from xtail._common.quadrature import weighted_sum
from xtail._common.roots import bisect
from xtail._sample.kind import Fit

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
# The secant method takes at most seven steps, and has converged once the rarity is within 1e-11.
_SECANT_STEPS, _SECANT_TOLERANCE = 7, 1e-11

# The ladder, as rarities beyond the start of the tail. It has coarse intervals of 16 rungs
# each. They are 1 long over the usual periods, shorter near the start and longer far out.
_RUNGS = 16
_COARSE = np.r_[-6, -4.5, -3:9, 10, 12, 15, 19, 24, 30]
_PLACES = np.arange((_COARSE.size - 1) * _RUNGS + 1) / _RUNGS
_LADDER = np.logaddexp(0, np.interp(_PLACES, range(_COARSE.size), _COARSE))
# In simulations of all models, dips needed a `_risk_of_dip` above 0.7. Above 4
# they can be too narrow to show at a few rungs.
_SOME_RISK, _HIGH_RISK = 0.7, 4.0
# Before a dip, a predictive level exceeds the plain one by fewer than four standard errors, and
# a predictive rarity exceeds the plain one by less than 1.
_MOST_ERRORS, _MOST_RARER = 4, 1
# A fall of less than this share of a value is rounding error.
_ROUNDING = 1e-9
# Few enough for the temporary arrays to stay in the processor's cache.
_VALUES_AT_ONCE = 2**12


class _Rungs(NamedTuple):
    """A predictive curve at some rungs of the ladder, and the size of its rounding errors.

    `slows` tells, for each rung but the last, whether the curve rises to the next by less than half
    of what it would if the direction did not turn. That is the warning sign of a dip.
    """

    values: Array
    rounding: Array
    slows: Array


@dataclass(frozen=True)
class Predictive:
    """The predictive counterparts of a curve's `level` and `rarity`."""

    curve: Curve

    def _spread_out(self, fit: Fit, rarity: Array) -> Fit:
        """Return the fits at the nodes of a normal rule, along the way that moves a level most."""
        law = law_of(self.curve.estimator, fit, of_estimate=True)
        direction = steepest(
            self.curve.level(nudges(law), rarity), self.curve.level(fit, rarity), law.size
        )
        # With the skew that the model's intervals have, or the level would be passed too often.
        nodes = skewed(self.curve.estimator, fit, _NODES[:, None, None])
        return law.shift(direction[:, None] * nodes)

    def _mean_rarity(self, fits: Fit, level: Array, start: Array) -> Array:
        chance = np.exp(-self.curve.rarity(fits, level, start))
        return -np.log(weighted_sum(_WEIGHTS / _WEIGHTS.sum(), chance))

    def rarity(self, fit: Fit, level: Array, start: Array) -> Array:
        """Return the rarity of a level, once the uncertainty of the fit is counted."""
        plain = self.curve.rarity(fit, level, start)
        fits = self._spread_out(fit, np.minimum(plain, self._far(fit)))
        predictive = self._mean_rarity(fits, level, start)
        return self._without_dips(fit, plain, start, predictive, of_levels=False)

    def level(self, fit: Fit, rarity: Array, start: Array) -> Array:
        """Return the level that is passed with a chance, once that uncertainty is counted."""
        predictive = self._solve(fit, self._spread_out(fit, rarity), rarity, start)
        return self._without_dips(fit, rarity, start, predictive, of_levels=True)

    def _far(self, fit: Fit) -> Array:
        """Return the rarity whose direction serves for the rarities of all higher levels.

        A level beyond the end of the estimate's tail has no direction of its own.
        """
        return np.log(1e3 * self.curve.estimator.sample.population(fit))

    def _solve(self, fit: Fit, fits: Fit, rarity: Array, start: Array) -> Array:
        """Return the level whose mean chance under `fits`, from `_spread_out`, is exp(-rarity).

        The unknown is x in `plain + unit * sinh(x)`, where `plain` is the level under `fit` and
        `unit` is about its standard error. The rarity is close to linear in x.
        """
        plain, each = self.curve.level(fit, rarity), self.curve.level(fits, rarity)
        unit = np.abs(each[len(each) // 2 + 1] - plain)
        low, high = (
            np.clip(np.arcsinh((extreme.reduce(each) - plain) / unit), -30, 30)
            for extreme in (np.fmin, np.fmax)
        )
        x, converged = _secant(
            lambda x: self._mean_rarity(fits, plain + unit * np.sinh(x), start) - rarity, low, high
        )
        if (left := ~converged & (unit > 0)).any():
            # Where a node's tail ends, the mean chance has a corner. Bisection is slow but sure.
            centre, scale, wanted, least, low, high = (
                _masked(values, left) for values in (plain, unit, rarity, start, low, high)
            )
            some = {name: _masked(values, left) for name, values in fits.items()}
            x[left] = bisect(
                lambda x: self._mean_rarity(some, centre + scale * np.sinh(x), least) > wanted,
                low,
                high,
                36,
            )[0]
        return np.where(unit == 0, plain, plain + unit * np.sinh(x))

    def _levels_on_rungs(self, fit: Fit, rungs: Array, start: Array) -> _Rungs:
        """Return the predictive levels at consecutive rungs of the ladder."""
        fits = self._spread_out(fit, rungs)
        levels = self._solve(fit, fits, rungs, start)
        # The rarity that the next level would have, if the direction did not turn on the way.
        unturned = self._mean_rarity(fits, np.roll(levels, -1, axis=0), start)[:-1]
        slows = unturned - rungs[:-1] < np.diff(rungs, axis=0) / 2
        return _Rungs(
            levels, _ROUNDING * (np.abs(levels) + np.abs(self.curve.level(fit, rungs))), slows
        )

    def _rarities_on_rungs(self, fit: Fit, rungs: Array, start: Array) -> _Rungs:
        """Return the predictive rarities of the plain levels at consecutive rungs of the ladder."""
        fits = self._spread_out(fit, np.minimum(rungs, self._far(fit)))
        levels = self.curve.level(fit, rungs)
        rarities = self._mean_rarity(fits, levels, start)
        unturned = self._mean_rarity(fits, np.roll(levels, -1, axis=0), start)[:-1]
        slows = np.diff(rarities, axis=0) < (unturned - rarities[:-1]) / 2
        return _Rungs(rarities, _ROUNDING * rarities, slows)

    def _risk_of_dip(self, fit: Fit, rarities: Array) -> tuple[Array, Array]:
        """Return a quick measure of the risk of a dip between each two consecutive rarities.

        A turn of the direction moves a predictive level by a share of its standard error, which
        grows with the angle. The measure is that movement over the rise of the plain level.
        Also return a level that the predictive one stays below between those rarities.
        """
        law, plain = (
            law_of(self.curve.estimator, fit, of_estimate=True),
            self.curve.level(fit, rarities),
        )
        gradient = forward_gradient(self.curve.level(nudges(law), rarities), plain, law.size)
        error = vector_length(gradient)
        angle = vector_length(np.diff(gradient / error, axis=1))
        error = np.maximum(error[:-1], error[1:])
        risk = error * angle * (1 + 3 * angle) / np.maximum(np.diff(plain, axis=0), 0)
        return risk, np.maximum(plain[:-1], plain[1:]) + _MOST_ERRORS * error

    def _without_dips(
        self, fit: Fit, rarity: Array, start: Array, values: Array, of_levels: bool
    ) -> Array:
        """Return predictive levels or rarities, with any dip of their curve bridged.

        `values` are the levels of `rarity`, or else the rarities of the plain levels of `rarity`.
        Few fits have a dip, so the search narrows in three stages. It measures the risk in each
        coarse interval, follows the curve at a few rungs of the risky intervals, and follows it
        along the whole ladder only where it slows there.
        """
        size, coarse = fit["k"].size, _LADDER[::_RUNGS]
        origin = self.curve.estimator.sample.least_rarity(fit) - self.curve.lifted(
            fit, np.zeros(())
        )
        beyond = np.broadcast_to(rarity - origin, values.shape)
        own_interval = np.clip(np.searchsorted(coarse, beyond) - 1, 0, coarse.size - 2)
        count = np.max(own_interval + 2, where=~np.isnan(values), initial=0)
        if not count:
            return values
        ends = origin + coarse[: count + 1, None]
        risk, ceiling = self._risk_of_dip(fit, ends)
        if not of_levels:
            ceiling = ends[1:] + _MOST_RARER
            risk = np.where(ends[:-1] < self._far(fit), risk, 0)

        def matters(intervals: Array, which: Array) -> Array:
            """Tell, for each value of some fits, whether a dip in an interval could change it."""
            # A bridge starts a little before its dip, and ends once the curve has recovered.
            ahead = intervals - own_interval[:, which]
            recovered = (ahead < -1) & (values[:, which] > ceiling[intervals, which])
            return (ahead <= 1) & ~recovered & ~np.isnan(values[:, which])

        def on_ladder(which: Array, rungs: Array) -> _Rungs:
            some = {name: np.broadcast_to(x, size)[which] for name, x in fit.items()}
            on_rungs = self._levels_on_rungs if of_levels else self._rarities_on_rungs
            return on_rungs(
                some, origin[which] + _LADDER[rungs], np.broadcast_to(start, size)[which]
            )

        intervals, which = np.nonzero(risk > _SOME_RISK)
        changes = matters(intervals, which)
        uncertain = np.flatnonzero(changes.any(axis=0) & (risk[intervals, which] <= _HIGH_RISK))
        for pairs in (uncertain[part] for part in batches(uncertain.size, _VALUES_AT_ONCE // 5)):
            rungs = intervals[pairs] * _RUNGS + np.arange(0, _RUNGS + 1, _RUNGS // 4)[:, None]
            few = on_ladder(which[pairs], rungs)
            moves = np.abs(np.diff(few.values, axis=0)) > few.rounding[1:]
            changes[:, pairs] &= (few.slows & moves).any(axis=0)
        affected, (targets, pairs) = np.zeros(values.shape, bool), np.nonzero(changes)
        affected[targets, which[pairs]] = True
        which, values = np.flatnonzero(affected.any(axis=0)), values.copy()
        for some in (which[part] for part in batches(which.size, _VALUES_AT_ONCE // _LADDER.size)):
            whole = on_ladder(some, np.arange(_LADDER.size)[:, None])
            bridged = _bridged(whole, beyond[:, some], values[:, some])
            values[:, some] = np.where(affected[:, some], bridged, values[:, some])
        return values


def _masked(values: Array, mask: Array) -> Array:
    """Broadcast the last two axes to a (targets, fits) mask, and return its true places as a row."""
    values = np.asarray(values)
    return np.broadcast_to(values, values.shape[:-2] + mask.shape)[..., mask][..., None, :]


def _secant(miss: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Seek the zero of a rising function between two bounds. Also tell where it was found."""
    before = np.clip(0, low, high)
    miss_before = miss(before)
    x = np.clip(before - np.copysign(0.3, miss_before), low, high)
    for _ in range(_SECANT_STEPS):
        miss_now = miss(x)
        converged = np.abs(miss_now) <= _SECANT_TOLERANCE
        if converged.all():
            break
        low, high = np.where(miss_now < 0, x, low), np.where(miss_now > 0, x, high)
        step = x - miss_now * (x - before) / (miss_now - miss_before)
        step = np.where((low < step) & (step < high), step, (low + high) / 2)
        before, miss_before, x = x, miss_now, np.where(converged, x, step)
    return x, converged


def _bridged(ladder: _Rungs, beyond: Array, values: Array) -> Array:
    """Return the `values` of curves at the rarities `beyond` their start, with the dips bridged.

    A rung is sound if it is above all earlier rungs, and below the later ones within the length of
    a coarse interval. Between two sound rungs that are neighbours the curve stays as it is.
    Elsewhere a straight line joins the sound rungs on either side.
    """
    count, rungs = _LADDER.size, np.arange(_LADDER.size)[:, None]
    highest = np.fmax.accumulate(ladder.values, axis=0)
    generous = ladder.values + ladder.rounding
    sound = ~(generous < highest)
    for ahead in range(1, _RUNGS + 1):
        sound[:-ahead] &= ~(generous[ahead:] < highest[:-ahead])
    # The ends of the ladder stand in where there is no sound rung on one side.
    sound_before = np.maximum.accumulate(np.where(sound, rungs, 0), axis=0)
    sound_after = np.minimum.accumulate(np.where(sound, rungs, count - 1)[::-1], axis=0)[::-1]
    rung = np.clip(np.searchsorted(_LADDER, beyond) - 1, 0, count - 2)
    first = np.take_along_axis(sound_before, rung, axis=0)
    last = np.take_along_axis(sound_after, rung + 1, axis=0)
    low, high = (np.take_along_axis(highest, x, axis=0) for x in (first, last))
    share = (beyond - _LADDER[first]) / (_LADDER[last] - _LADDER[first])
    both_sound = np.take_along_axis(sound[:-1] & sound[1:], rung, axis=0)
    return np.select(
        [~np.isfinite(values + high), beyond <= _LADDER[0], beyond >= _LADDER[-1], both_sound],
        [values, np.minimum(values, low), np.maximum(values, high), np.clip(values, low, high)],
        low + share * (high - low),
    )
