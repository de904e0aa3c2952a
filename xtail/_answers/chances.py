"""How often a level is passed, and what a layer costs: the answers that invert the quantile."""

import numpy as np

from xtail._answers.asked import Asked, Found
from xtail._answers.intervals import Target, normal_reach
from xtail._answers.predictive import Predictive
from xtail._answers.short import short_chances
from xtail._common.arrays import Array
from xtail._common.roots import first_crossing
from xtail._models.abilities import LimitLaws
from xtail._sample.body import NEARLY_DRY
from xtail._sample.kind import Fit


def probabilities(asked: Asked, level: Array) -> Found:
    """Invert the level and its band, so that the two kinds of interval agree."""
    request, fit, sample = asked.request, asked.fit, asked.estimator.sample
    sign, lift = request.sign, asked.curve.lifted(fit, np.zeros(()))
    level = np.broadcast_to(level, (len(level), fit["k"].size))
    level = sign * level
    if "zero_share" in fit:
        # To reach zero is to run dry, which a level cannot pass.
        level = np.where((level == 0) & (fit["zero_share"] > 0) & (sign < 0), NEARLY_DRY, level)
    wanted = np.where(level >= fit.get("threshold", -np.inf), level, np.nan)

    def band(rarity: Array, side: int) -> Array:
        target = asked.level(rarity)
        return sign * asked.bounds(target, target.of(fit))[side if sign > 0 else 1 - side]

    # A tail that is anchored above the threshold may pass that a little early.
    start = asked.lowest if "anchor" in fit else asked.least
    invert = (Predictive(asked.curve) if request.predictive else asked.curve).rarity
    rarity = {"": invert(fit, wanted, start)}
    if asked.intervals:
        rarest = first_crossing(lambda w: band(w, 0), wanted, asked.least - lift)
        commonest = first_crossing(lambda w: band(w, 1), wanted, asked.lowest - lift)
        rarity |= {
            "_lower": np.maximum(rarest, rarity[""]),
            "_upper": np.minimum(commonest, rarity[""]),
        }
    chances = {end: sample.probability(fit, w) for end, w in rarity.items()}
    if asked.intervals and (error := sample.rarity_error(fit, rarity[""])) is not None:
        reach = normal_reach(request.confidence) * error
        for end, way in (("_lower", -1), ("_upper", 1)):
            wider = np.exp(way * np.hypot(np.log(chances[end] / chances[""]), reach))
            chances[end] = np.where(chances[""] > 0, chances[""] * wider, chances[end])
    if asked.body is not None and asked.body.values is not None:
        chances, rarity = short_chances(asked, asked.body, level, chances, rarity)
    found = {f"probability{end}": np.minimum(p, 1) for end, p in chances.items()}
    if "years" in fit:
        opposite = {"": "", "_lower": "_upper", "_upper": "_lower"}
        for end, w in rarity.items():
            found[f"return_period{opposite[end]}"] = sample.period(
                fit, w, request.period == "annual"
            )
    return found


def layer_means(asked: Asked, low: float, high: float) -> Found:
    """Return the mean part of an observation that lies between two levels, and that of a year."""
    threshold, body = asked.fit["threshold"][None], asked.body
    short: Array | float = np.where(low < threshold, np.nan, 0)
    if body is not None and body.values is not None and (low < threshold).any():
        reach = np.maximum(np.minimum(threshold, high) - low, 0).T
        short = np.clip(body.values.rows() - low, 0, reach).sum(axis=1) / asked.fit["n"]
    ends = np.maximum(low, threshold), np.maximum(high, threshold)

    def mean(fit: Fit) -> Array:
        # The rate of the values short of the threshold is as uncertain as that of the tail.
        rate = np.exp(asked.fit["start"] - fit["start"]) * np.exp(
            asked.curve.lifted(fit, np.zeros(()))
        )
        return asked.curve.layer(fit, *ends, asked.lowest, asked.fit) + short * rate

    def error(laws: LimitLaws) -> Array:
        # That of the level at the layer's foot, as one of its rarity.
        foot = asked.curve.rarity(asked.fit, ends[0], asked.lowest)
        rise = np.log(
            asked.curve.level(asked.fit, foot + 0.01) / asked.curve.level(asked.fit, foot)
        )
        return np.hypot(
            laws.limit_log_error(asked.fit, foot + 1) / (100 * rise), asked.fit["k"] ** -0.5
        )

    found = {
        name: x[0] for name, x in asked.with_bounds("layer_mean", Target(mean, True, error)).items()
    }
    if "years" in asked.fit:
        per_year = asked.fit["n"] / asked.fit["years"]
        found |= {name.replace("mean", "per_year"): x * per_year for name, x in found.items()}
    return found
