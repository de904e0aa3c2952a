"""The robust extended Pareto tail: Goegebeur, Guillou and Verster (2014)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xtail._common.arrays import Array
from xtail._common.checks import Number, is_number
from xtail._common.status import Status, flag, gravest
from xtail._models.abilities import LimitLaws
from xtail._models.base import estimates
from xtail._models.laws import Law, gaussian, pair_loadings
from xtail._models.log_tail import LogTail
from xtail._models.quantity import Quantity
from xtail._models.solvers.epd_solver import minimise_divergence
from xtail._request.model import Model
from xtail._request.request import Request
from xtail._sample.kind import Fit
from xtail._sample.peaks import Peaks
from xtail._sample.tails import Tails

_RHO_DEPTH = 2000
# Near 0 the two terms of the model cannot be told apart; far from it the second has no effect.
_RHO_RANGE = (-10.0, -0.5)


@dataclass(frozen=True)
class EPD(Model):
    """A heavy tail with a second-order term, fitted so that outliers do little harm.

    Parameters
    ----------
    alpha : float
        The robustness of the minimum density power divergence fit; 0 is maximum likelihood.
    rho : float or "estimate"
        The second-order index, below 0. It is estimated from nearly all the positive values,
        at most the largest 2,000, and then kept between -10 and -0.5.

    Examples
    --------
    >>> import warnings, numpy as np, pandas as pd, xtail
    >>> losses = pd.Series(1 + np.random.default_rng(0).pareto(2, 50_000))
    >>> losses[:100] *= 1e6
    >>> with warnings.catch_warnings(action="ignore"):  # the outliers contradict both fits
    ...     fits = losses.tail.fit([xtail.EPD(), "hill"], k=10_000)
    >>> fits.gamma.round(1).tolist()
    [0.5, 0.6]
    """

    _name = "epd"
    alpha: Number = 0.5
    rho: Number | Literal["estimate"] = -1

    def __post_init__(self) -> None:
        if not (is_number(self.alpha) and self.alpha >= 0):
            raise ValueError(f"alpha={self.alpha!r} must be a number from 0 up, such as 0.5")
        object.__setattr__(self, "alpha", float(self.alpha))
        if is_number(self.rho) and float(self.rho) < 0:
            object.__setattr__(self, "rho", float(self.rho))
        elif self.rho != "estimate":
            raise ValueError(f"rho={self.rho!r} must be a negative number or 'estimate'")


def estimate_rho(top: Array, k: Array) -> Array:
    """Return the estimate of Fraga Alves, Gomes and de Haan (2003) for each row, capped at 0."""
    in_tail = np.arange(top.shape[1]) < k[:, None]
    logs = np.log(np.where(in_tail, top / np.take_along_axis(top, k[:, None], axis=1), 1))
    a, b, c = (
        np.log(terms.sum(axis=1) / k / factorial) / order
        for order, factorial, terms in ((1, 1, logs), (2, 2, logs**2), (3, 6, logs**2 * logs))
    )
    statistic = (a - b) / (b - c)
    return np.minimum(3 * (statistic - 1) / (statistic - 3), 0)


def limit_covariance(gamma: Array, rho: Array, alpha: float) -> tuple[Array, Array, Array]:
    """Return k times var(gamma), cov and var(delta): the paper's Theorem 1.

    The common factor gamma**(-alpha - 2) of its B and C cancels.
    """
    h = alpha * (1 + gamma)
    one, two = 1 + h, 1 + 2 * h
    s11 = h**2 / (one**2 * two)
    s21 = h * (h - rho) / (one * (one - rho) * (two - rho))
    s22 = (h - rho) ** 2 / ((one - rho) ** 2 * (two - 2 * rho))
    s31 = gamma * (1 / two**2 - 1 / one**3)
    s32 = gamma * (1 / (two - rho) ** 2 - 1 / (one**2 * (one - rho)))
    s33 = gamma**2 * (2 / two**3 - 1 / one**4)
    m11 = gamma**2 * s11 - 2 * gamma * s31 + s33
    m12 = gamma**2 * (s11 - (1 - rho) * s21) - gamma * (s31 - (1 - rho) * s32)
    m22 = gamma**2 * (s11 - 2 * (1 - rho) * s21 + (1 - rho) ** 2 * s22)
    c11 = (1 + h**2) / one**3
    c12 = rho * ((1 - rho) * (one + h**2) + h**3) / (one * (one - rho)) ** 2
    c22 = rho**2 * (1 - rho + h * (h - rho)) / (one * (one - rho) * (one - 2 * rho))
    scale = (c11 * c22 - c12**2) ** -2
    return (
        scale * (c22**2 * m11 - 2 * c22 * c12 * m12 + c12**2 * m22),
        scale * ((c11 * c22 + c12**2) * m12 - c12 * (c22 * m11 + c11 * m22)),
        scale * (c12**2 * m11 - 2 * c11 * c12 * m12 + c11**2 * m22),
    )


def _usual_k(n: Array, wet: Array) -> Array:
    return np.minimum(np.maximum(2.5 * n**0.5 * (wet / n) ** 0.75, 100), wet / 2)


@estimates(EPD)
class EPDEstimator(LogTail, LimitLaws):
    smooth = False

    def __init__(self, model: EPD, request: Request) -> None:
        super().__init__(model, request)
        held = model.rho == "estimate"
        self.sample = Peaks(
            _usual_k,
            5,
            on_logarithms=True,
            least_depth=_RHO_DEPTH * held,
            stability_range=(20, 200),
        )
        self.quantities = {
            "gamma": Quantity("extreme value index"),
            "delta": Quantity("size of the second-order term"),
            "rho": Quantity("second-order index", role="held" if held else "fixed"),
        }

    def _rho(self, tails: Tails) -> Array:
        if self.model.rho != "estimate":
            return np.full(tails.k.shape, self.model.rho)
        if "rho" in tails.held:
            return tails.held["rho"]
        top = tails.top[:, :_RHO_DEPTH]
        positive = (top > 0).sum(axis=1)
        depth = np.maximum(np.minimum(positive**0.995, positive - 1), 0).astype(np.int64)
        return np.clip(estimate_rho(top, depth), *_RHO_RANGE)[tails.cell]

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        rho = self._rho(tails)
        gamma, delta, _ = minimise_divergence(
            tails.logs, tails.cell, tails.k, tails.log_value(tails.k + 1), rho, self.model.alpha
        )
        status = gravest(
            flag(np.isnan(gamma), Status.no_solution),
            flag(-delta * rho > gamma, Status.quantile_dips),
        )
        return {"gamma": gamma, "delta": delta, "rho": rho}, status

    def growth(self, fit: Fit, rarity: Array, beyond: Array) -> Array:
        remaining = fit["delta"] * np.exp(fit["rho"] * (rarity - fit["start"]))
        return fit["gamma"] * beyond + remaining * np.expm1(fit["rho"] * beyond)

    def tail_index(self, fit: Fit, rarity: Array) -> Array:
        return fit["gamma"]

    def _covariance(self, fit: Fit) -> list[Array]:
        return [x / fit["k"] for x in limit_covariance(fit["gamma"], fit["rho"], self.model.alpha)]

    def sampling_law(self, fit: Fit) -> Law:
        of_gamma, of_delta = pair_loadings(*self._covariance(fit))
        loadings = {
            "gamma": of_gamma,
            "delta": of_delta,
            "start": [0, 0, self.sample.start_error(fit)],
        }
        return gaussian(fit, loadings)

    def limit_errors(self, fit: Fit) -> Mapping[str, Array]:
        gamma, _, delta = self._covariance(fit)
        return {"gamma": np.sqrt(gamma), "delta": np.sqrt(delta), "rho": np.zeros_like(gamma)}

    def limit_log_error(self, fit: Fit, rarity: Array) -> Array:
        return self.limit_errors(fit)["gamma"] * np.abs(rarity - fit["start"])

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        return 0.85, 1.05
