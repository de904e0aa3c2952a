"""model="auto" on events: generalised Pareto excesses, with a prior that the record centres."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from xtail._common.arrays import Array, widen
from xtail._common.quadrature import weighted_sum
from xtail._models.abilities import Evidence, integrated_moments
from xtail._models.auto.prior import QUANTITIES, WithPrior, from_moments, leaning
from xtail._models.laws import Law, gaussian, triangle, triangle_quantities
from xtail._models.pareto_tail import ParetoTail
from xtail._models.quantity import Quantity
from xtail._models.solvers.gpd_posterior import WIDE, best_sigma, excesses, posterior_moments
from xtail._models.zeros import among_the_rest, with_the_zeros, without_zeros
from xtail._sample.auto.droughts import EventsOrDroughts
from xtail._sample.auto.events import of_droughts
from xtail._sample.kind import Fit
from xtail._sample.tails import Tails

_SPREAD = 0.08
# How much of the shape that the whole record suggests goes into the prior's centre.
_TRUST = 0.5
# Pooling moves the scale by at most this many of its standard errors.
_FURTHEST = 1.5
# Heat is more tightly bounded than its steepness tells, as convection and evaporation cap it.
_HEAT = -0.06
_POWERS = 8
# The logarithms of low flows are close to normal, which has about this shape at the usual depth.
# Droughts reach further into the body of the law, and have twice as much.
_LOGARITHMS = -0.09


class OnEvents(WithPrior, ParetoTail):
    sample: EventsOrDroughts = EventsOrDroughts()
    base = "threshold"
    lent = 2
    quantities: Mapping[str, Quantity] = {
        **ParetoTail.quantities,
        "event_window": Quantity(
            "time either side within which an event is the largest value", "d", "extra"
        ),
        "cluster_size": Quantity("number of values in an event", role="extra"),
        "far_cluster_size": Quantity("number of values in a rare event", role="extra"),
        **QUANTITIES,
        "steepness": Quantity(
            "mean excess over the mean event, from the lowest value", role="extra"
        ),
        **triangle_quantities(["gamma", "sigma"]),
    }

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        held, threshold = tails.held, np.array(tails.threshold)
        positive, zeros = held["on_logarithms"] > 0, np.zeros(tails.k.size, np.int64)
        if positive.any():
            zeros = np.where(positive, tails.k - without_zeros(tails, -1)[1], 0)
        k = tails.k - zeros
        # With hardly anything but zeros in the tail, every level in it is zero.
        dry = positive & (zeros > 0) & ((k < 3) | ~(threshold < 0))
        k = np.where(dry, 0, k)
        excess = excesses(tails.top, np.array(tails.cell), zeros, k, threshold, positive)
        if dry.any():
            excess = widen(excess, 3, 0)
            excess[dry, :3], k = [3.0, 2.0, 1.0], np.where(dry, 3, k)
        mode, *moments = posterior_moments(excess, k)
        mean = np.cumsum(excess, axis=1)[:, -1] / k
        steepness = np.where(positive, np.nan, mean / (threshold + mean - held["_lowest"]))
        # The shape, at this depth, of a Weibull-type tail that rises as steeply from that value.
        centre = _TRUST * np.nan_to_num(steepness - 1 / (np.log(tails.n / tails.k) + 1))
        if self.request.sign > 0:
            centre += _HEAT * held["_temperature"]
        centre = np.where(positive, _LOGARITHMS * (1 + of_droughts(held)), centre)
        weather = held["_weather"]
        fit = from_moments(mode, np.array(moments))
        fit |= self.prior(centre * weather, np.where(weather, _SPREAD, WIDE))
        fit |= leaning(fit, self.model.shape is not None)
        sigma = (
            best_sigma(excess, k, fit["gamma"])
            * np.exp(0.5 / k)
            * np.where(positive, -threshold, 1)
        )
        fit |= {name: x for name, x in held.items() if name in self.quantities}
        fit |= {
            "sigma": np.where(dry, 0, sigma),
            "gamma": np.where(dry, 0, fit["gamma"]),
            "steepness": steepness,
        }
        return fit | {"zero_share": np.where(dry, 1, zeros / tails.k)}, np.zeros(k.size, np.int8)

    def variate(self, fit: Fit, rarity: Array) -> Array:
        return among_the_rest(rarity - fit["start"], fit["zero_share"], -1)

    def rarity_of(self, fit: Fit, variate: Array) -> Array:
        return fit["start"] + with_the_zeros(variate, fit["zero_share"], -1)

    def moments(self, fit: Fit, rarity: Array, betas: Sequence[float], sign: int) -> list[Array]:
        """Those of values, not of events. The smaller events hold more values, so weigh more.

        The chance of a value is then a Poisson mixture of the powers of that of an event.
        """
        more = self.sample.log_cluster_size(fit, rarity)[1]
        if not (more > 0).any():
            return self._at_pace(fit, rarity, betas, sign, 1)
        terms = [more**j / math.factorial(j) for j in range(_POWERS)]
        weights = np.array(terms) / sum(terms)
        each = [self._at_pace(fit, rarity, [*betas, 1], sign, j + 1) for j in range(_POWERS)]

        def mix(values: Sequence[Array]) -> Array:
            return np.where(np.isinf(values[0]), values[0], weighted_sum(weights, np.array(values)))

        *moments, means, variances = zip(*each, strict=True)
        mean = mix(means)
        between = mix([(x - mean) ** 2 for x in means])
        return [*map(mix, moments), mix(variances) + np.where(np.isinf(means[0]), 0, between)]

    def _at_pace(
        self, fit: Fit, rarity: Array, betas: Sequence[float], sign: int, pace: int
    ) -> list[Array]:
        scale = fit["sigma"] * np.exp(fit["gamma"] * (rarity - fit["start"]))
        beyond = {"gamma": fit["gamma"] / pace, "sigma": scale / pace, "start": rarity}
        beyond |= {"threshold": self.level(fit, rarity), "zero_share": np.zeros(1)}
        exact = super().moments(fit | beyond, rarity, betas, sign)
        if not fit["on_logarithms"].any():
            return exact
        pairs = zip(integrated_moments(self, fit, rarity, betas, sign, pace), exact, strict=True)
        return [np.where(fit["on_logarithms"] > 0, *pair) for pair in pairs]

    def linear_law(self, fit: Fit) -> Law:
        of_gamma, of_sigma = ([fit[name] for name in row] for row in triangle(2))
        of_start = [0, 0, self.sample.start_error(fit)]
        return gaussian(fit, {"gamma": of_gamma, "sigma": of_sigma, "start": of_start}, ["sigma"])

    def _with_room(self, fit: Fit, gamma: Array, z: Array) -> Array:
        # This prior is narrow, so the data may all but reject the estimate. A bound still clears it.
        further = np.sign(z) * (fit["gamma"] + fit["posterior_sd"] * z / 5 - gamma)
        return gamma + np.sign(z) * np.minimum(z**2 / 2, 1) * np.maximum(further, 0)

    def evidence(self, fit: Fit) -> list[Evidence]:
        # As in an index-flood analysis, neighbours also share how steeply the tail rises.
        steepness = Evidence(np.log(fit["steepness"]), (1 - fit["steepness"]) ** 2 / fit["k"])
        return [*super().evidence(fit), steepness]

    def pooled(self, fit: Fit, values: Sequence[Array], narrower: Array) -> Fit:
        moved, steepness = super().pooled(fit, values, narrower), np.exp(values[1])
        change = np.log(steepness / (1 - steepness) * (1 - fit["steepness"]) / fit["steepness"])
        furthest = _FURTHEST / np.sqrt(fit["k"])
        return moved | {
            "sigma": moved["sigma"] * np.exp(np.clip(np.nan_to_num(change), -furthest, furthest))
        }
