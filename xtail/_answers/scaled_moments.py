"""Tail moments as published: those of the sample, scaled up to the level."""

from collections.abc import Sequence

import numpy as np

from xtail._common.arrays import Array
from xtail._models.base import Estimator
from xtail._sample.kind import Fit
from xtail._sample.tails import Tails


def moment_name(beta: float) -> str:
    """Return the key under which a fit holds the sample's own moment."""
    return f"sample_moment[{float(beta)!r}]"


def sample_moments(tails: Tails, betas: Sequence[float], sign: int) -> Fit:
    """Return the moments of the k largest values, ties with the threshold included."""
    found = {moment_name(beta): tails.mean((sign * tails.used) ** beta) for beta in betas}
    centred = tails.used - tails.top[:, :1]
    return found | {"sample_variance": tails.mean(centred**2) - tails.mean(centred) ** 2}


def threshold_slope(estimator: Estimator, fit: Fit) -> Array:
    """Return how fast the fitted tail's logarithm rises just above the threshold."""
    rarity = np.log(fit["n"] / fit["k"])
    return np.log(estimator.level(fit, rarity + 1) / estimator.level(fit, rarity))


def scaled_moments(
    estimator: Estimator, fit: Fit, rarity: Array, betas: Sequence[float], sign: int
) -> list[Array]:
    """Return the moments and the variance of the sample's tail, scaled up to the level."""
    ratio = estimator.level(fit, rarity) / fit["threshold"]
    ratio = np.where(ratio > 0, ratio, np.nan)
    # 1 for the fit itself. In a shifted fit the sample's spread moves with the slope.
    spread = threshold_slope(estimator, fit) / fit["threshold_slope"]
    moments = []
    for beta in betas:
        moment, base = fit[moment_name(beta)], (sign * fit["threshold"]) ** beta
        moments.append(ratio**beta * moment * np.abs(moment / base) ** (spread - 1))
    return [*moments, (ratio * spread) ** 2 * fit["sample_variance"]]
