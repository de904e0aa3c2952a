"""Compare an event in two states. The bounds are percentiles over draws from the fits' laws."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from xtail._answers.curve import Curve
from xtail._answers.intervals import law_of, skewed
from xtail._common.arrays import Array
from xtail._models.base import Estimator
from xtail._sample.kind import Fit

DRAWS = 512
# No record can show that an event is rarer than this many times its own length.
_RAREST = 1e3


@cache
def _variates(size: int) -> Array:
    """Return evenly spread normal variates, the same on every call."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    points = qmc.Sobol(size, scramble=False).random(DRAWS) + 0.5 / DRAWS
    return ndtri(points).T[:, :, None, None]


def _draws(estimator: Estimator, fits: Sequence[Fit]) -> list[Fit]:
    laws = [law_of(estimator, fit) for fit in fits]
    variates = np.split(_variates(sum(law.size for law in laws)), len(laws))
    found = []
    for fit, law, z in zip(fits, laws, variates, strict=True):
        # The model's allowance for skew, on the variate that moves its shape.
        first = skewed(estimator, fit, z[0])
        found.append(law.shift(np.stack(np.broadcast_arrays(first, *z[1:]))))
    return found


def compare(
    states: Sequence[Sequence[float] | None],
    estimator: Estimator,
    fits: Sequence[Fit],
    further: Fit,
) -> Fit:
    """Return the variables of `change`, for one fit in two states or for two fits."""
    request, sample = estimator.request, estimator.sample
    curves, given = [Curve(estimator, state) for state in states], [fits[0], fits[-1]]
    timed, annual = "years" in fits[0], request.period == "annual"
    least = [sample.least_rarity(fit) for fit in given]

    def period(side: int, rarity: Array) -> Array:
        return (
            sample.period(given[side], rarity, annual)
            if timed
            else 1 / sample.probability(given[side], rarity)
        )

    def rarity_of(side: int, length: Array) -> Array:
        if timed:
            return sample.rarity_of_period(given[side], length, annual)
        return sample.rarity(given[side], 1 / length)

    # The levels of an event that may be impossible are compared as far out as a record can tell.
    longest = period(1, np.log(_RAREST * sample.population(given[1])))
    if request.level:
        asked = request.sign * request.level.column(further.get("asked_level"))
        own = period(1, curves[1].rarity(given[1], asked, least[1] / 2))
        longest = np.maximum(longest, np.nan_to_num(own, posinf=0))

    def outcome(before: Fit, after: Fit) -> Fit:
        if request.level:
            event = asked
            then = period(1, curves[1].rarity(after, event, least[1] / 2))
            compared = np.minimum(then, longest)
        else:
            assert request.return_period is not None
            then = compared = request.return_period.column()
        rarities = [rarity_of(side, compared) for side in range(2)]
        levels = [
            x.level(fit, w) for x, fit, w in zip(curves, (before, after), rarities, strict=True)
        ]
        event = event if request.level else levels[1]
        earlier = period(0, curves[0].rarity(before, event, least[0] / 2))
        inside = [
            x.lifted(fit, w) >= low * (1 - 1e-9)
            for x, fit, w, low in zip(curves, (before, after), rarities, least, strict=True)
        ]
        return {
            "probability_ratio": earlier / then,
            "level_change": request.sign * (levels[1] - levels[0]),
            "level_ratio": levels[1] / levels[0],
            "level_before": request.sign * (event - (levels[1] - levels[0])),
            "level_after": request.sign * (event + 0 * levels[1]),
            "period_before": earlier,
            "period_after": then + 0 * levels[1],
            "inside": inside[0] & inside[1] & (event >= before.get("threshold", -np.inf)),
        }

    found = outcome(*given)
    inside = found.pop("inside")
    if request.interval:
        drawn = _draws(estimator, fits)
        cloud = outcome(drawn[0], drawn[-1])
        for name in ("probability_ratio", "level_change", "level_ratio"):
            lower, upper = _percentiles(cloud[name], (1 - request.confidence) / 2)
            known = np.isfinite(cloud["level_after"]).any(axis=0)
            found[f"{name}_lower"] = np.where(known, np.fmin(lower, found[name]), np.nan)
            found[f"{name}_upper"] = np.where(known, np.fmax(upper, found[name]), np.nan)
        record = period(0, np.log(_RAREST * sample.population(given[0]))) / found["period_after"]
        lower = found["probability_ratio_lower"]
        found["probability_ratio_lower"] = np.where(np.isinf(lower), record, lower)
        upper = found["probability_ratio_upper"]
        found["probability_ratio_upper"] = np.where(
            upper == 0, found["period_before"] / longest, upper
        )
    outside = np.where((~inside & ~np.isnan(found["period_after"])).any(axis=0), np.inf, 0)
    return {name: np.where(inside, x, np.nan) for name, x in found.items()} | {"_outside": outside}


def _percentiles(values: Array, tail: float) -> list[Array]:
    """Return both ends along the first axis. A draw in which neither state has the event is NaN."""
    count, ordered = (~np.isnan(values)).sum(axis=0), np.sort(values, axis=0)
    outer = np.maximum(tail * count - 0.5, 0).round().astype(np.int64)
    return [np.take_along_axis(ordered, at[None], axis=0)[0] for at in (outer, count - 1 - outer)]
