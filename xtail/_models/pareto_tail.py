"""The generalised Pareto tail, which the GPD and Moment models share."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from xtail._common.arrays import Array, box_cox, inverse_box_cox
from xtail._common.quadrature import exponential_mean
from xtail._common.status import Status, flag
from xtail._models.abilities import Curved, Invertible, OwnMoments
from xtail._models.base import Estimator
from xtail._models.quantity import Quantity
from xtail._sample.kind import Fit
from xtail._sample.peaks import Peaks
from xtail._sample.tails import Tails

# gamma rests on the few largest values, and no resample holds a larger one.
BOOTSTRAP_REACH = 1.4


class ParetoTail(Estimator, OwnMoments, Invertible, Curved):
    sample: Peaks
    quantities: Mapping[str, Quantity] = {
        "gamma": Quantity("extreme value index"),
        "sigma": Quantity("scale of the excesses", "difference"),
    }

    def level(self, fit: Fit, rarity: Array) -> Array:
        return fit["threshold"] + fit["sigma"] * box_cox(rarity - fit["start"], fit["gamma"])

    def rarity_at(self, fit: Fit, level: Array) -> Array:
        return fit["start"] + inverse_box_cox(
            (level - fit["threshold"]) / fit["sigma"], fit["gamma"]
        )

    def tail_index(self, fit: Fit, rarity: Array) -> Array:
        return np.maximum(fit["gamma"], 0)

    def straighten(self, fit: Fit, level: Array) -> Array:
        gamma = np.maximum(fit["gamma"], 1e-9)
        return np.log1p(gamma * (level - fit["threshold"]) / fit["sigma"]) / gamma

    def moments(self, fit: Fit, rarity: Array, betas: Sequence[float], sign: int) -> list[Array]:
        """Beyond any level the excess is again generalised Pareto, on another scale."""
        gamma, level = fit["gamma"], self.level(fit, rarity)
        scale = fit["sigma"] * np.exp(gamma * (rarity - fit["start"]))
        moments = [
            np.where(beta * gamma >= 1, np.inf, _moment(level, scale, gamma, beta, sign))
            * (sign ** int(beta) if beta == int(beta) else 1)
            for beta in betas
        ]
        # Unlike CTM2 - CTM1**2, this never cancels.
        variance = (scale / (1 - gamma)) ** 2 / (1 - 2 * gamma)
        return [*moments, np.where(gamma >= 0.5, np.inf * scale, variance)]

    def endpoint_status(self, tails: Tails, gamma: Array, sigma: Array) -> Array:
        """Doubt a fit under which the largest value could not have occurred."""
        impossible = sigma + gamma * (tails.value(1) - tails.threshold) < 0
        return flag(impossible, Status.endpoint_below_data)


def _moment(level: Array, scale: Array, gamma: Array, beta: float, sign: int) -> Array:
    if beta == int(beta):
        total, excess_moment = level**beta, np.ones_like(level)
        for order in range(1, int(beta) + 1):
            excess_moment = excess_moment * order * scale / (1 - order * gamma)
            total = total + math.comb(int(beta), order) * level ** (beta - order) * excess_moment
        return total
    # A fractional power exists only if the whole tail is positive.
    positive = level > 0 if sign > 0 else (gamma < 0) & (level - scale / gamma <= 0)
    heavy = np.maximum(gamma, 0)

    def log_power(beyond: Array) -> Array:
        # With exp(heavy * beyond) taken out, nothing overflows.
        rest = level * np.exp(-heavy * beyond) + scale * box_cox(beyond, -np.abs(gamma))
        return beta * (heavy * beyond + np.log(np.abs(rest)))

    return np.where(positive, exponential_mean(log_power, level.ndim), np.nan)


def moments_covariance(gamma: Array) -> tuple[Array, Array, Array]:
    """Return k times var(gamma), cov and var(log sigma) of the method of moments; gamma < 1/4.

    From Hosking and Wallis (1987).
    """
    scale = (1 - gamma) ** 2 / ((1 - 3 * gamma) * (1 - 4 * gamma))
    return (
        scale * (1 - 2 * gamma) * (1 - gamma + 6 * gamma**2),
        -scale * (1 - 4 * gamma + 12 * gamma**2),
        scale * 2 * (1 - 6 * gamma + 12 * gamma**2) / (1 - 2 * gamma),
    )
