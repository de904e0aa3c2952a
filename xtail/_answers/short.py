"""Answers short of the threshold, from the data's own order statistics."""

from functools import partial

import numpy as np

from xtail._answers.asked import Asked
from xtail._answers.intervals import normal_reach
from xtail._common.arrays import Array
from xtail._sample.body import Body
from xtail._sample.kind import Fit


def short_levels(
    asked: Asked, body: Body, found: Fit, name: str, prefix: str, rarity: Array
) -> Fit:
    """Fill in the levels of one kind of target, and their moments, where the tail has none.

    A quantile counts values and a return level events. The bounds are those of a count.
    """
    fit, estimator = asked.fit, asked.curve.estimator
    request, lifted = estimator.request, asked.curve.lifted(fit, rarity)
    if name == "return_level":
        ranked, above, top = body.events, fit["k"], fit.get("threshold", body.threshold)
        rank = estimator.sample.population(fit) * np.exp(-lifted)
        place = rank - 0.5
    elif body.values is not None and request.p is not None:
        ranked, above, top = body.values, body.above, body.threshold
        rank = fit["n"] * request.p.column() * np.exp(rarity - lifted)
        place = rank * (1 - 1 / fit["n"])
    else:
        return {}
    short = (
        np.isnan(found[name])
        & (lifted < estimator.sample.least_rarity(fit))
        & (rank <= ranked.depth + 1e-9)
    )
    level = np.minimum(ranked.at(place), top)
    variance = np.maximum(rank * (1 - rank / fit["n"]), 1)
    if name != "return_level":
        variance = variance * body.inflation(level)
    reach = request.sign * normal_reach(request.confidence) * np.sqrt(variance)
    levels = {"": level, "_lower": ranked.at(place + reach), "_upper": ranked.at(place - reach)}
    levels = {end: request.sign * x + 0.0 for end, x in levels.items() if name + end in found}
    if "_lower" in levels:
        levels |= {
            "_lower": np.minimum(levels["_lower"], levels[""]),
            "_upper": np.maximum(levels["_upper"], levels[""]),
        }
    filled = {name + end: np.where(short, x, found[name + end]) for end, x in levels.items()}
    if request.beta is None:
        return filled
    betas, has_tail, above = [*request.beta.values, 1, 2], above > 0, np.minimum(above, rank)

    def power(beta: float, values: Array) -> Array:
        return (request.sign * np.minimum(values, np.where(has_tail, top, np.inf)[:, None])) ** beta

    moments = []
    for beta, tail in zip(betas, asked.moments_of_the_tail(betas), strict=True):
        rest = ranked.sums(above, rank, partial(power, beta))
        own = {end: (above * x + rest) / rank for end, x in tail.items()}
        if "_lower" in own:
            # The error of the level adds to that of the tail.
            moved = np.sort(
                [levels[end] ** beta - levels[""] ** beta for end in ("_lower", "_upper")], axis=0
            )
            for end, way, step in (("_lower", -1, moved[0]), ("_upper", 1, moved[1])):
                apart = np.abs(own[end] - own[""]) + np.abs(step)
                own[end] = np.where(np.isinf(own[""]), own[end], own[""] + way * apart)
        moments.append(own)
    *wanted, first, second = moments
    for end in first:
        ctm, variance = f"{prefix}ctm{end}", f"{prefix}tail_variance{end}"
        filled[ctm] = np.where(
            short[:, None], np.stack([x[end] for x in wanted], axis=1), found[ctm]
        )
        own_variance = np.where(
            np.isinf(second[end]), np.inf, np.maximum(second[end] - first[""] ** 2, 0)
        )
        filled[variance] = np.where(short, own_variance, found[variance])
    return filled


def short_chances(
    asked: Asked, body: Body, level: Array, chances: Fit, rarities: Fit
) -> tuple[Fit, Fit]:
    """Fill in the probabilities and rarities of the levels short of the threshold."""
    short, fit = level < body.threshold, asked.fit
    common = level < fit["threshold"]
    if body.values is None or not (short | common).any():
        return chances, rarities
    z, lift = (
        normal_reach(asked.curve.estimator.request.confidence),
        asked.curve.lifted(fit, np.zeros(())),
    )
    values, events = np.maximum(body.values.above(level), body.above), body.events.above(level)
    spread = np.fmax(1 / events, body.inflation(level) / values)
    error = z * np.sqrt((1 - values / fit["n"]).clip(0) * spread)
    factors = {"": np.exp(lift), "_lower": np.exp(lift - error), "_upper": np.exp(lift + error)}
    return (
        {end: np.where(short, values / fit["n"] * factors[end], x) for end, x in chances.items()},
        {
            end: np.where(common, np.log(fit["n"] / events / factors[end]), x)
            for end, x in rarities.items()
        },
    )
