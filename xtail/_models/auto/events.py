"""model="auto" on events: generalised Pareto excesses, with a prior that the record centres."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from xtail._common.arrays import Array, box_cox, widen
from xtail._common.elementary import log
from xtail._common.quadrature import weighted_sum
from xtail._models.abilities import Evidence, integrated_moments
from xtail._models.auto.prior import QUANTITIES, WithPrior, from_moments, leaning
from xtail._models.laws import Law, gaussian, triangle, triangle_quantities
from xtail._models.pareto_tail import ParetoTail
from xtail._models.quantity import Quantity
from xtail._models.solvers.gpd_posterior import WIDE, best_sigma, excesses, posterior_moments
from xtail._models.zeros import among_the_rest, with_the_zeros
from xtail._sample.auto.clusters import count_above
from xtail._sample.auto.droughts import EventsOrDroughts
from xtail._sample.auto.logarithms import set_zeros_aside
from xtail._sample.kind import Fit
from xtail._sample.tails import Tails

# The spread of the prior on the shape of weather.
_SPREAD = 0.08
# The share of the shape that the whole record suggests which goes into the prior's centre.
_TRUST = 0.5
# This is added to that centre for high temperatures, which convection and evaporation bound.
_HEAT = -0.06
# The centre for the logarithms of low flows. They are close to normal, and a normal law has about
# this shape at thresholds between those of the usual events and those of droughts.
_LOGARITHMS = -0.14
# The number of terms in the series for the tail moments of single values.
_POWERS = 8


class OnEvents(WithPrior, ParetoTail):
    sample: EventsOrDroughts = EventsOrDroughts()
    base = "threshold"
    lent = 2
    quantities: Mapping[str, Quantity] = {
        **ParetoTail.quantities,
        "event_window": Quantity(
            "time either side within which an event is the largest value", "d", "extra"
        ),
        "drought_weight": Quantity(
            "0 for the usual events, rising to 1 as they merge into droughts", "1", "extra", 0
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
        status, weight = np.zeros(tails.k.size, np.int8), tails.held.get("_two_kinds", np.zeros(1))
        if not (some := weight > 0).any():
            return self._fit(tails), status
        # A fit above a threshold that lies between two kinds of event changes too fast with that
        # threshold. So take a weighted mean of the fits above the usual and the highest one.
        usual = _above(tails, "_usual_threshold", some)
        highest = _above(tails, "_highest_threshold", some).where(some)
        fit, other, weight = self._fit(usual), self._fit(highest), weight[some]
        # Sigma is set by the rise from the threshold to the level that the record passes once.
        rise = _rise(fit, usual.k)[some] ** (1 - weight) * _rise(other, highest.k) ** weight
        mean = {name: x[some] + weight * (other[name] - x[some]) for name, x in fit.items()}
        mean |= leaning(mean, self.model.shape is not None)
        mean["sigma"] = rise / box_cox(np.log(tails.k[some]), mean["gamma"])
        for name, x in mean.items():
            fit[name] = fit[name].astype(float)
            fit[name][some] = x
        return fit, status

    def _fit(self, tails: Tails) -> Fit:
        """Return the fit to all the excesses of each tail."""
        held, threshold, k = tails.held, np.array(tails.threshold), tails.k.copy()
        logs = held["on_logarithms"] > 0
        origin = np.where(logs, held["log_origin"], np.inf)
        excess = excesses(tails.top, np.array(tails.cell), k, threshold, held["_step"], origin)
        excess = widen(excess, 3, 0)
        # This factor takes a small excess on logarithms back to the data's unit.
        unit = np.where(logs, origin - threshold, 1)
        zero_weight, share = np.zeros((2, k.size))
        if logs.any():
            rest, k[logs], zero_weight[logs], share[logs] = set_zeros_aside(
                unit[logs, None] - excess[logs], k[logs]
            )
            in_tail = np.arange(rest.shape[1]) < k[logs, None]
            excess[logs] = np.where(in_tail, log(unit[logs, None] / rest), 0)
        # If under three values of the tail are not zero, every level is zero and there is nothing to
        # fit. Three made-up excesses keep the solver from giving NaN, and their fit is discarded.
        dry = (share > 0) & (k < 3)
        excess[dry, :3], k[dry] = [3.0, 2.0, 1.0], 3
        mean = np.cumsum(excess, axis=1)[:, -1] / k * unit
        steepness = mean / (threshold + mean - held["_lowest"])
        steepness = np.where(held["on_logarithms"] == 1, np.nan, steepness)
        mode, *moments = posterior_moments(excess, k)
        fit = from_moments(mode, np.array(moments)) | self._prior_of(tails, steepness)
        fit |= leaning(fit, self.model.shape is not None)
        # The posterior mean of log sigma lies above its mode by about 1 / (2k).
        sigma = best_sigma(excess, k, fit["gamma"]) * np.exp(0.5 / k) * unit
        fit |= {name: x for name, x in held.items() if name in self.quantities}
        return fit | {
            "sigma": np.where(dry, 0, sigma),
            "gamma": np.where(dry, 0, fit["gamma"]),
            "steepness": steepness,
            "zero_weight": zero_weight,
            "zero_share": np.where(dry, 1, share),
        }

    def _prior_of(self, tails: Tails, steepness: Array) -> Fit:
        """Return the prior on gamma: narrow for weather, and wide about zero for other samples."""
        logs, weather = tails.held["on_logarithms"], tails.held["_weather"]
        # The shape, at this threshold, of a Weibull-type tail that rises as steeply from the
        # record's lowest value.
        centre = _TRUST * np.nan_to_num(steepness - 1 / (np.log(tails.n / tails.k) + 1))
        if self.request.sign > 0:
            centre += _HEAT * tails.held["_temperature"]
        centre = (1 - logs) * centre + logs * _LOGARITHMS
        return self.prior(weather * centre, _SPREAD**weather * WIDE ** (1 - weather))

    def variate(self, fit: Fit, rarity: Array, zero_share: Array) -> Array:
        return among_the_rest(rarity - fit["start"], zero_share, -1)

    def rarity_of(self, fit: Fit, variate: Array, zero_share: Array) -> Array:
        return fit["start"] + with_the_zeros(variate, zero_share, -1)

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

    def _past_the_estimate(self, fit: Fit, gamma: Array, z: Array) -> Array:
        """Move a bound outward until it lies at least z / 5 posterior deviations from the estimate.

        The estimate leans on a narrow prior, so it may lie outside the interval of the wide one. That
        interval would otherwise end at the estimate. The shift fades out near z = 0.
        """
        further = np.sign(z) * (fit["gamma"] + fit["posterior_sd"] * z / 5 - gamma)
        return gamma + np.sign(z) * np.minimum(z**2 / 2, 1) * np.maximum(further, 0)

    def evidence(self, fit: Fit) -> list[Evidence]:
        # As in an index-flood analysis, neighbours also share how steeply the tail rises.
        steepness = Evidence(np.log(fit["steepness"]), (1 - fit["steepness"]) ** 2 / fit["k"])
        return [*super().evidence(fit), steepness]

    def pooled(self, fit: Fit, values: Sequence[Array], narrower: Array) -> Fit:
        moved, steepness = super().pooled(fit, values, narrower), np.exp(values[1])
        change = np.log(steepness / (1 - steepness) * (1 - fit["steepness"]) / fit["steepness"])
        # Fits on logarithms do not share their steepness.
        change = np.nan_to_num(change) * (1 - fit["on_logarithms"])
        return moved | {"sigma": moved["sigma"] * np.exp(change)}


def _above(tails: Tails, name: str, chosen: Array) -> Tails:
    """Move the `chosen` tails to the threshold that they hold under a name."""
    threshold = np.where(chosen, tails.held[name], tails.threshold)
    k = count_above(tails.top, np.array(tails.cell), threshold)
    return replace(tails, k=np.where(chosen, k, tails.k), threshold=threshold)


def _rise(fit: Fit, k: Array) -> Array:
    """Return the excess that one in k excesses passes."""
    return fit["sigma"] * box_cox(np.log(k), fit["gamma"])
