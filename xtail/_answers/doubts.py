"""Doubts that a fit's own record raises. They need only what a result stores."""

from typing import Any

import numpy as np

from xtail._answers.intervals import normal_reach
from xtail._common.arrays import Array
from xtail._common.elementary import exp
from xtail._common.status import Status, flag, gravest
from xtail._facts.quantity import DEGREES_PER_KELVIN
from xtail._models.abilities import Bayesian
from xtail._models.base import Estimator
from xtail._sample.kind import Fit

# The record's most extreme value contradicts a fit under which it has a smaller chance, either way.
_TOO_RARE, _TOO_COMMON, _SLACK = 0.001, 1e-5, 0.7
# With fewer years, a record says too little of periods beyond the square of its length.
_FEWEST_YEARS = 10
# How far a level of ten times the record's length may lie beyond the most extreme value: in
# multiples of the tail's span; of the record's range, where the tail is a small part of that; and
# for a temperature, in kelvins.
_TAIL_SPANS, _RANGES, _KELVINS = 4, 0.4, 10
# Beyond this multiple of the record's length, a return level depends on the fitted shape alone.
_FURTHEST = 300
# Under a prior, a level is uncertain if its outer 95% bound is this many times as far out as both the
# level and the most extreme value. Distances are measured from the other end of the record's range.
_WIDEST = 8


def _base(estimator: Estimator, fit: Fit) -> Array:
    """Return where the sample begins."""
    if "threshold" in fit:
        return fit["threshold"]
    return estimator.level(fit, np.full(fit["k"].shape, np.log(1 / 0.9)))


def contradiction(estimator: Estimator, fit: Fit, extreme: Array) -> Array:
    """Flag the fits under which the most extreme value is far too rare, or far too common."""
    # The rarities that the largest of so many trials passes with such a chance, or stays under.
    chances = np.array([[1 - _TOO_RARE], [_TOO_COMMON]])
    rarity = -np.log(-np.expm1(np.log(chances) / estimator.sample.population(fit)))
    least = estimator.sample.least_rarity(fit)
    highest, lowest = estimator.level(fit, np.maximum(rarity, least))
    # For the error of the fit. Near the end of a bounded tail a hair's breadth would decide.
    slack = _SLACK * (extreme - _base(estimator, fit)) / np.sqrt(fit["k"])
    odd = (extreme - slack > highest) | ((extreme + slack < lowest) & (rarity[1] > least))
    # Zeros are a mass of their own.
    return flag(odd & np.logical_not(fit.get("zero_share", 0) > 0), Status.contradicted)


def doubt_levels(
    estimator: Estimator,
    fit: Fit,
    level: Array,
    rarity: Array,
    by_period: bool,
    outer: Array | None,
) -> Array:
    """Return a status for each level: the gravest doubt about it, or ok.

    `outer` holds the confidence bound of each level that lies further out in the tail. For a lower
    tail, the levels and these bounds come with their sign reversed.
    """
    if "observed_extreme" not in fit:
        return np.zeros(level.shape, np.int8)
    request, extreme, opposite = estimator.request, fit["observed_extreme"], fit["opposite_extreme"]
    records = exp(rarity) / estimator.sample.population(fit)
    short: Any = False
    if "threshold" not in fit:
        short = fit["k"] / fit.get("blocks_per_year", 1) < _FEWEST_YEARS
    elif by_period:
        short = (fit["years"] < _FEWEST_YEARS - 0.5) & (records > fit["years"])
    if isinstance(estimator, Bayesian):
        # A prior gives a level from any few values.
        short |= (fit["k"] < _FEWEST_YEARS) & (fit["zero_share"] == 0)
    impossible = np.zeros(level.shape, bool)
    if request.sign < 0 and request.kind not in ("celsius", "fahrenheit"):
        impossible = (extreme <= 0) & (level > 0)
    elif request.sign > 0 and request.kind == "percent":
        impossible = (extreme <= 100) & (level > 100)
    base = _base(estimator, fit)
    span, further = extreme - base, np.maximum(records / 10, 1)
    # What starts from zero, such as rain, may well double its record.
    narrow = (base - opposite > 1.5 * span) & (np.abs(opposite) > 0.02 * (extreme - opposite))
    allowed = np.minimum(
        _TAIL_SPANS * span, np.where(narrow, _RANGES * (extreme - opposite), np.inf)
    )
    allowed = allowed * further**0.8
    if degrees := DEGREES_PER_KELVIN.get(request.kind or ""):
        allowed = np.minimum(allowed, _KELVINS * degrees * further**0.2)
    uncertain = (level - extreme > allowed) | (by_period & (records > _FURTHEST) & (level != 0))
    # A prior keeps a level plausible however little the record says, so there only the bound tells.
    if outer is not None and isinstance(estimator, Bayesian):
        widest = _WIDEST ** (normal_reach(request.confidence) / normal_reach(0.95))
        reach = np.maximum(level, extreme) - opposite
        uncertain |= outer - opposite > max(widest, _WIDEST) * reach
    return gravest(
        flag(short & ~np.isnan(level), Status.short_record),
        flag(impossible, Status.out_of_range),
        flag(uncertain, Status.uncertain),
    )
