"""The generalised extreme value law, which the GEV and Gumbel models share, and its L-moment fit."""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from xtail._common.arrays import Array, box_cox, inverse_box_cox
from xtail._common.status import Status, flag
from xtail._models.abilities import Curved, Invertible
from xtail._models.base import Estimator
from xtail._models.laws import Law, gaussian, oriented
from xtail._models.quantity import Quantity
from xtail._models.solvers.lmoments import ideal_errors, l_moments, tabulated
from xtail._request.request import Request
from xtail._sample.covariates import each
from xtail._sample.kind import Fit
from xtail._sample.maxima import Maxima
from xtail._sample.tails import Tails

_LOG_2, _LOG_3 = math.log(2), math.log(3)
_SHAPES = np.linspace(-1, 0.8, 37)


def reduced(rarity: Array) -> Array:
    """Return Gumbel's variate, -log(-log F), where 1 - F is exp(-rarity)."""
    near = np.minimum(rarity, 40)
    return rarity - near - np.log(-np.log1p(-np.exp(-near)))


def rarity_of_reduced(variate: Array) -> Array:
    """Invert `reduced`."""
    near = np.minimum(variate, 40)
    return np.where(variate > 40, variate, -np.log(-np.expm1(-np.exp(-near))))


def _skewness(gamma: Array) -> Array:
    return 2 * box_cox(_LOG_3, gamma) / box_cox(_LOG_2, gamma) - 3


def by_l_moments(top: Array, k: Array, free_shape: bool = True) -> Array:
    """Return gamma, log sigma and mu by rows."""
    mean, scale, skewness = l_moments(top, k)
    gamma = np.zeros(k.size)
    if free_shape:
        # Hosking's quadratic is the start, and log(1 + t3) is close to linear in gamma.
        c = 2 / (3 + skewness) - _LOG_2 / _LOG_3
        gamma, wanted = -7.859 * c - 2.9554 * c**2, np.log1p(skewness)
        for _ in range(4):
            here, beside = (np.log1p(_skewness(x)) for x in (gamma, gamma + 1e-6))
            gamma = gamma - 1e-6 * (here - wanted) / (beside - here)
        gamma = np.where(np.abs(skewness) < 1 - 1e-9, gamma, np.nan)
    per_sigma, lift = standard_l_moments(gamma)
    sigma = scale / per_sigma
    return np.stack([gamma, np.log(sigma), mean - sigma * lift])


def standard_l_moments(gamma: Array) -> tuple[Array, Array]:
    """Return the L-scale and the mean of the law with mu at 0 and sigma at 1."""
    from scipy.special import gammaln

    log_gamma = np.where(np.abs(gamma) < 1e-6, gamma * np.euler_gamma, gammaln(1 - gamma))
    mean = np.where(gamma == 0, np.euler_gamma, np.expm1(log_gamma) / gamma)
    return box_cox(_LOG_2, gamma) * np.exp(log_gamma), mean


@cache
def _error_table(free_shape: bool) -> Array:
    fitter = partial(by_l_moments, free_shape=free_shape)
    return np.stack([
        ideal_errors(fitter, lambda q, x=gamma: box_cox(reduced(-np.log(q)), x), not free_shape)  # type: ignore[misc]
        for gamma in _SHAPES * free_shape
    ])  # fmt: skip


def l_moment_errors(gamma: Array, k: Array, free_shape: bool = True) -> list[list[Array]]:
    """Return the Cholesky rows of a fit by L-moments, with mu in units of sigma."""
    return tabulated(_SHAPES, _error_table(free_shape), gamma, k)


class GEVLaw(Estimator, Invertible, Curved):
    """The law with a `free_shape`, or with gamma at 0."""

    free_shape = True

    def __init__(self, model: Any, request: Request) -> None:
        super().__init__(model, request)
        self.sample = Maxima(4 if self.free_shape else 3)
        self.quantities = {
            "mu": Quantity("location of the maxima", "data"),
            "sigma": Quantity("scale of the maxima", "difference"),
        } | ({"gamma": Quantity("extreme value index")} if self.free_shape else {})

    @property
    def coordinates(self) -> list[str]:
        """The parameters in the order of the sampling law."""
        return [*["gamma"] * self.free_shape, "sigma", "mu", *each("slope", self.request)]

    def level(self, fit: Fit, rarity: Array) -> Array:
        return fit["mu"] + fit["sigma"] * box_cox(reduced(rarity), fit.get("gamma", 0.0))

    def rarity_at(self, fit: Fit, level: Array) -> Array:
        standard = (level - fit["mu"]) / fit["sigma"]
        return rarity_of_reduced(inverse_box_cox(standard, fit.get("gamma", 0.0)))

    def straighten(self, fit: Fit, level: Array) -> Array:
        return self.rarity_at(fit, level)

    def tail_index(self, fit: Fit, rarity: Array) -> Array:
        return np.maximum(fit.get("gamma", 0.0), 0)

    def law_from(self, fit: Fit, rows: Sequence[Sequence[Array]]) -> Law:
        """Return the law with a Cholesky factor, in which what has the data's unit is over sigma."""
        loadings = {}
        for name, row in zip(self.coordinates, oriented(fit, self.coordinates, rows), strict=True):
            in_units = name == "mu" or (name.startswith("slope") and self.form == "shift")
            loadings[name] = [x * fit["sigma"] for x in row] if in_units else row
        return gaussian(fit, loadings, logs=["sigma"])


class ByLMoments(GEVLaw):
    """The fit of Hosking, Wallis and Wood (1985)."""

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        gamma, log_sigma, mu = by_l_moments(tails.top[tails.cell], tails.k, self.free_shape)
        sigma = np.exp(log_sigma)
        impossible = sigma + gamma * (tails.value(1) - mu) < 0
        fit = {"mu": mu, "sigma": sigma} | ({"gamma": gamma} if self.free_shape else {})
        return fit, flag(impossible, Status.endpoint_below_data)

    def sampling_law(self, fit: Fit) -> Law:
        shape = fit.get("gamma", np.zeros(fit["k"].shape))
        return self.law_from(fit, l_moment_errors(shape, fit["k"], self.free_shape))
