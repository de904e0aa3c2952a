"""A prior on the shape, applied to what the data says of it.

The data's word is kept as the posterior under a wide prior: its mean, deviation and skew, and how
the other parameters follow the shape. The estimate leans on the narrow prior; the interval does
not, so that it holds where that prior is wrong.
"""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from xtail._common.arrays import Array, box_cox, inverse_box_cox
from xtail._common.elementary import exp, log1p
from xtail._common.quadrature import weighted_sum
from xtail._models.abilities import Bayesian, Curved, Evidence, Invertible, Poolable
from xtail._models.base import Estimator
from xtail._models.laws import Law, triangle
from xtail._models.quantity import Quantity
from xtail._models.solvers.gpd_posterior import WIDE
from xtail._sample.kind import Fit

_NODES = np.linspace(-1, 1, 33)[:, None]
# Those of Student's law. Its tails let a record that disagrees have its way.
_FREEDOM = 8

QUANTITIES = {
    name: Quantity(long_name, role="extra")
    for name, long_name in {
        "prior_centre": "centre of the prior on gamma",
        "prior_spread": "spread of the prior on gamma",
        "on_logarithms": "1 for a fit on logarithms, 0 for one on the values, or a weight between",
        "zero_share": "share of the sample that is zero",
        "posterior_sd": "standard deviation of gamma under that prior",
        "wide_gamma": "mean of gamma under a wide prior",
        "wide_skew": "skew of gamma under a wide prior",
        "sigma_bend": "curvature of log sigma in gamma",
    }.items()
} | {
    "log_origin": Quantity("origin of the logarithms, which no level passes", "data", "extra", 0),
    "zero_weight": Quantity("fraction of a zero that the lowest value counts as", "1", "extra", 1),
}


def _partly_zero(fit: Fit) -> Array:
    """Tell which fits have low outliers, but no true zero."""
    return (fit["zero_share"] > 0) & (fit["zero_weight"] < 1)


def _variate(fit: Fit, gamma: Array) -> Array:
    """Return the normal variate of a gamma under the wide prior."""
    bend = fit["wide_skew"] / 3
    return inverse_box_cox((gamma - fit["wide_gamma"]) / fit["error_1_1"] + bend / 2, bend)


def leaning(fit: Fit, own_prior: bool) -> Fit:
    """Return the posterior's mean and deviation. A user's `own_prior` is normal."""
    mean, sd, centre, spread = (
        fit[x] for x in ("wide_gamma", "error_1_1", "prior_centre", "prior_spread")
    )
    weight = sd**2 / (sd**2 + spread**2)
    middle, reach = mean + weight * (centre - mean), 6 * sd * np.sqrt(1 - weight)
    low, high = middle - reach, middle + reach
    if not own_prior:
        low, high = np.minimum(low, mean - 3.5 * sd), np.maximum(high, mean + 4 * sd)
    gamma = (high + low) / 2 + _NODES * (high - low) / 2
    z, apart = np.clip(_variate(fit, gamma), -40, 40), ((gamma - centre) / spread) ** 2
    prior = -apart / 2 if own_prior else -(_FREEDOM + 1) / 2 * log1p(apart / _FREEDOM)
    # The wide prior is taken out again, though not where nothing else would hold the tails down.
    wide = np.minimum(gamma**2, 1) / WIDE**2 / 2 * (spread < WIDE)
    density = prior - z * (z / 2 + fit["wide_skew"] / 3) + wide
    weights = exp(density - density.max(axis=0))
    total = weighted_sum(np.ones(len(weights)), weights)
    found = weighted_sum(weights, gamma) / total
    variance = weighted_sum(weights, (gamma - found) ** 2) / total
    vague = spread >= WIDE
    return {
        "gamma": np.maximum(np.where(vague & (not own_prior), mean, found), -0.99),
        "posterior_sd": np.where(vague & (not own_prior), sd, np.sqrt(variance)),
    }


def from_moments(mode: Array, moments: Array) -> Fit:
    """Return the wide posterior, and log sigma as a parabola in gamma, from `posterior_moments`."""
    d1, d2, d3, d4, e, ed, edd, ee = moments
    variance, third = d2 - d1**2, d3 - 3 * d1 * d2 + 2 * d1**3
    fourth = d4 - 4 * d1 * d3 + 6 * d1**2 * d2 - 3 * d1**4
    linear = ed - e * d1
    square = edd - 2 * d1 * ed + d1**2 * e - e * variance
    bend = (square - linear * third / variance) / (fourth - variance**2 - third**2 / variance)
    slope, sd = (linear - bend * third) / variance, np.sqrt(variance)
    return {
        "wide_gamma": mode + d1,
        "wide_skew": np.clip(third / sd**3, -1, 1),
        "sigma_bend": bend,
        "error_1_1": sd,
        "error_2_1": slope * sd,
        "error_2_2": np.sqrt(np.maximum(ee - e**2 - slope * linear - bend * square, 0)),
    }


class WithPrior(Estimator, Bayesian, Poolable, Invertible, Curved):
    """What both of auto's estimators share. A level is the `base` plus sigma times a curve."""

    shape = "gamma"
    base: str

    @abstractmethod
    def linear_law(self, fit: Fit) -> Law:
        """Return the normal law of the stored covariance."""

    @abstractmethod
    def variate(self, fit: Fit, rarity: Array, zero_share: Array) -> Array:
        """Return the argument of the curve at a rarity, which is infinite where a zero answers."""

    @abstractmethod
    def rarity_of(self, fit: Fit, variate: Array, zero_share: Array) -> Array:
        """Invert `variate`."""

    def level(self, fit: Fit, rarity: Array) -> Array:
        base, share, origin = fit[self.base], fit["zero_share"], fit["log_origin"]
        variate = self.variate(fit, rarity, share)
        rise = fit["sigma"] * box_cox(variate, fit["gamma"])
        if not fit["on_logarithms"].any():
            return base + rise
        # This is the level's distance from the origin, as a share of that of the base.
        dry = np.isposinf(variate) & (share > 0)
        left = np.where(dry, 0, np.exp(rise / (base - origin)))
        if (partly := _partly_zero(fit)).any():
            # A low outlier is not quite a zero, so it leaves a part of the level without zeros.
            plain = fit["sigma"] * box_cox(self.variate(fit, rarity, 0 * share), fit["gamma"])
            least = (1 - fit["zero_weight"]) * np.exp(plain / (base - origin))
            left = np.where(partly, np.maximum(left, least), left)
        level = origin + (base - origin) * left
        # Minus zero becomes a plain zero when the sign of the lower tail is restored.
        return np.where(fit["on_logarithms"] > 0, np.where(level == 0, -0.0, level), base + rise)

    def _variate_at(self, fit: Fit, level: Array, gamma: Array, part: Array | float = 1) -> Array:
        """Return the variate at which a curve of this shape reaches a level.

        On logarithms, only a `part` of the curve's distance from the origin counts.
        """
        rise = level - (base := fit[self.base])
        if fit["on_logarithms"].any():
            distance = base - fit["log_origin"]
            left = np.maximum((level - fit["log_origin"]) / distance / part, 0)
            rise = np.where(fit["on_logarithms"] > 0, distance * np.log(left), rise)
        return inverse_box_cox(rise / fit["sigma"], gamma)

    def rarity_at(self, fit: Fit, level: Array) -> Array:
        share = fit["zero_share"]
        rarity = self.rarity_of(fit, self._variate_at(fit, level, fit["gamma"]), share)
        if not fit["on_logarithms"].any():
            return rarity
        if (partly := _partly_zero(fit)).any():
            variate = self._variate_at(fit, level, fit["gamma"], 1 - fit["zero_weight"])
            rarity = np.where(
                partly, np.fmax(rarity, self.rarity_of(fit, variate, 0 * share)), rarity
            )
        all_dry = self.rarity_of(fit, np.full(1, np.inf), share)
        rarity = np.where(share == 1, all_dry + 0 * level, rarity)
        return np.where((fit["on_logarithms"] > 0) & (level > fit["log_origin"]), np.inf, rarity)

    def straighten(self, fit: Fit, level: Array) -> Array:
        straight = self._variate_at(fit, level, np.maximum(fit["gamma"], 0))
        return np.where(fit["zero_share"] > 0, np.nan, straight)

    def tail_index(self, fit: Fit, rarity: Array) -> Array:
        return np.maximum(fit["gamma"], 0) * (fit["on_logarithms"] == 0)

    def _at_shape(self, fit: Fit, linear: Law, gamma: Array, others: Array) -> Fit:
        """Return the fit at another gamma. Log sigma follows a parabola, up to its lowest point."""
        sd, bend, slope = fit["error_1_1"], fit["sigma_bend"], fit["error_2_1"] / fit["error_1_1"]
        turn = np.where((bend > 0) & (slope < 0), -slope / (2 * bend), np.inf)

        def curved(gamma: Array) -> Array:
            apart = gamma - fit["wide_gamma"]
            held = np.minimum(apart, turn)
            return bend * held**2 + slope * (held - apart)

        moved = linear.shift(np.stack(np.broadcast_arrays((gamma - fit["gamma"]) / sd, *others)))
        return moved | {"sigma": moved["sigma"] * exp(curved(gamma) - curved(fit["gamma"]))}

    def posterior(self, fit: Fit) -> Law:
        linear = self.linear_law(fit)
        sd = fit["posterior_sd"]
        return Law(
            lambda z: self._at_shape(fit, linear, fit["gamma"] + sd * z[0], z[1:]), linear.size
        )

    def sampling_law(self, fit: Fit) -> Law:
        if self.model.shape is not None:
            return self.posterior(fit)
        linear, bend = self.linear_law(fit), fit["wide_skew"] / 3

        def shift(z: Array) -> Fit:
            gamma = fit["wide_gamma"] + fit["error_1_1"] * (box_cox(z[0], bend) - bend / 2)
            return self._at_shape(fit, linear, self._past_the_estimate(fit, gamma, z[0]), z[1:])

        return Law(shift, linear.size, centred=False)

    def _past_the_estimate(self, fit: Fit, gamma: Array, z: Array) -> Array:
        """Return the gamma for a bound at the variate z, given that under the wide prior."""
        return gamma

    def prior(self, centre: Array, spread: Array | float) -> Fit:
        """Return the user's prior, or else the one that is given."""
        own = self.model.shape or (centre, spread)
        return {"prior_centre": own[0] + 0 * centre, "prior_spread": own[1] + 0 * centre}

    def evidence(self, fit: Fit) -> list[Evidence]:
        told = np.where(fit["sigma"] > 0, fit["wide_gamma"], np.nan)
        return [Evidence(told, fit["error_1_1"] ** 2)]

    def pooled(self, fit: Fit, values: Sequence[Array], narrower: Array) -> Fit:
        linear = self.linear_law(fit)
        revised = {row[0]: fit[row[0]] * narrower for row in triangle(linear.size) if row[0] in fit}
        revised["error_2_1"] += (
            2 * fit["sigma_bend"] * (values[0] - fit["wide_gamma"]) * revised["error_1_1"]
        )
        revised |= {"wide_gamma": values[0], "wide_skew": fit["wide_skew"] * narrower**2}
        revised |= leaning(fit | revised, self.model.shape is not None)
        return (
            self._at_shape(fit, linear, revised["gamma"], np.zeros((linear.size - 1, 1))) | revised
        )
