"""Generalised Pareto excesses: Smith (1987), and Hosking and Wallis (1987)."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xtail._common.arrays import Array
from xtail._common.checks import check_choice
from xtail._common.status import Status, flag, gravest
from xtail._models.abilities import Evidence, Poolable, Profiled, Span
from xtail._models.base import Estimator, estimates
from xtail._models.laws import Law, gaussian, pair_loadings
from xtail._models.pareto_tail import BOOTSTRAP_REACH, ParetoTail, moments_covariance
from xtail._models.quantity import Quantity
from xtail._models.solvers.gpd_likelihood import (
    likelihood_contours,
    maximise_likelihood,
    periodic_span,
)
from xtail._request.model import Model
from xtail._request.request import Request
from xtail._sample.kind import Fit
from xtail._sample.peaks import Peaks
from xtail._sample.tails import Tails


@dataclass(frozen=True)
class GPD(Model):
    """Peaks over a threshold: generalised Pareto excesses with shape `gamma` and scale `sigma`.

    It takes values at or below zero too.

    Parameters
    ----------
    estimator : {"ml", "pwm", "moments"}
        Maximum likelihood, probability-weighted moments, or moments. Their standard errors exist
        for `gamma` above -1/2, below 1/2 and below 1/4.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> p = (np.arange(50) + 0.5) / 50
    >>> excesses = pd.Series(10 * (p**-0.2 - 1) / 0.2)
    >>> excesses.tail.fit(xtail.GPD(), threshold=0)[["gamma", "sigma"]].round(3)
       gamma   sigma
    0  0.167  10.247
    """

    _name = "gpd"
    estimator: Literal["ml", "pwm", "moments"] = "ml"

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, ("ml", "pwm", "moments"))


class _GPDEstimator(ParetoTail, Poolable):
    sample = Peaks(least_k=2, stability_range=(20, 200))
    outward: float
    shape = "gamma"

    @abstractmethod
    def covariance(self, fit: Fit) -> tuple[Array, ...]:
        """Return var(gamma), cov and var(log sigma); NaN where theory gives none."""

    def sampling_law(self, fit: Fit) -> Law:
        of_gamma, of_sigma = pair_loadings(*self.covariance(fit))
        of_start = [0, 0, self.sample.start_error(fit)]
        return gaussian(fit, {"gamma": of_gamma, "sigma": of_sigma, "start": of_start}, ["sigma"])

    def evidence(self, fit: Fit) -> list[Evidence]:
        # From theory, so that it is the same under any interval. Far from 0 that is no guide.
        return [Evidence(fit["gamma"], (1 + np.clip(fit["gamma"], -0.25, 1)) ** 2 / fit["k"])]

    def pooled(self, fit: Fit, values: Sequence[Array], narrower: Array) -> Fit:
        # As the expected information has it; for a bounded tail, the mean excess stays.
        def scale(gamma: Array) -> Array:
            return np.where(gamma > 0, 1 / (1 + gamma), 1 - gamma)

        return fit | {
            "gamma": values[0],
            "sigma": fit["sigma"] * scale(values[0]) / scale(fit["gamma"]),
        }

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        skew = np.maximum(fit["k"], 25) ** -0.5
        return 1 - 2.5 * skew, (1 + self.outward * skew) * BOOTSTRAP_REACH**resampled


class _ByLikelihood(_GPDEstimator, Profiled):
    outward = 6
    quantities: Mapping[str, Quantity] = {
        **ParetoTail.quantities,
        "correlation": Quantity(
            "correlation of the estimates of gamma and sigma", "1", "covariance"
        ),
    }

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        found = maximise_likelihood(tails.top, tails.cell, tails.k, tails.threshold)
        names = ("gamma", "sigma", "gamma_se", "sigma_se", "correlation")
        return dict(zip(names, found, strict=True)), flag(np.isnan(found[0]), Status.no_maximum)

    def covariance(self, fit: Fit) -> tuple[Array, ...]:
        shape, scale = fit["gamma_se"], fit["sigma_se"] / fit["sigma"]
        return shape**2, shape * scale * fit["correlation"], scale**2

    def pooled(self, fit: Fit, values: Sequence[Array], narrower: Array) -> Fit:
        moved = super().pooled(fit, values, narrower)
        if "correlation" not in fit:
            return moved
        shared, own = narrower * fit["correlation"], np.sqrt(1 - fit["correlation"] ** 2)
        return moved | {
            "gamma_se": fit["gamma_se"] * narrower,
            "sigma_se": fit["sigma_se"] * moved["sigma"] / fit["sigma"] * np.hypot(shared, own),
            "correlation": shared / np.hypot(shared, own),
        }

    def profile(self, tails: Tails, fit: Fit, drop: float) -> Span:
        gamma, sigma = likelihood_contours(
            tails.top, tails.cell, tails.k, tails.threshold, fit["gamma"], fit["sigma"], drop
        )
        contour = fit | {"gamma": gamma[:, None], "sigma": sigma[:, None]}
        return lambda of: periodic_span(of(contour))


class _ByMoments(_GPDEstimator):
    outward = 2.5

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        # Sums run from the largest value, not from zero, which keeps digits in data like kelvins.
        k, below_top = tails.k, tails.used - tails.top[:, :1]
        lift, centre = tails.value(1) - tails.threshold, tails.mean(below_top)
        mean = centre + lift
        if self.model.estimator == "pwm":
            weighted = tails.mean(below_top * np.arange(below_top.shape[1])) / (k - 1) + lift / 2
            gamma = 2 - mean / (mean - 2 * weighted)
        else:
            variance = (tails.mean(below_top**2) - centre**2) * k / (k - 1)
            gamma = (1 - mean**2 / variance) / 2
        sigma = mean * (1 - gamma)
        status = gravest(
            flag(~(sigma > 0), Status.no_solution), self.endpoint_status(tails, gamma, sigma)
        )
        return {"gamma": gamma, "sigma": sigma}, status

    def covariance(self, fit: Fit) -> tuple[Array, ...]:
        g = fit["gamma"]
        if self.model.estimator == "moments":
            return tuple(np.where(g < 0.25, x / fit["k"], np.nan) for x in moments_covariance(g))
        scale = np.where(g < 0.5, 1 / ((1 - 2 * g) * (3 - 2 * g) * fit["k"]), np.nan)
        return (
            scale * (1 - g) * (2 - g) ** 2 * (1 - g + 2 * g**2),
            -scale * (2 - g) * (2 - 6 * g + 7 * g**2 - 2 * g**3),
            scale * (7 - 18 * g + 11 * g**2 - 2 * g**3),
        )


@estimates(GPD)
def _estimator(model: GPD, request: Request) -> Estimator:
    return (_ByLikelihood if model.estimator == "ml" else _ByMoments)(model, request)
