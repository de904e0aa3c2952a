"""The generalised extreme value law of annual maxima."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xtail._common.arrays import Array
from xtail._common.checks import check_choice
from xtail._models.abilities import Evidence, Poolable
from xtail._models.base import Estimator, estimates
from xtail._models.laws import triangle
from xtail._models.maxima.gev_law import (
    ByLMoments,
    GEVLaw,
    by_l_moments,
    l_moment_errors,
    standard_l_moments,
)
from xtail._models.maxima.likelihood import ByLikelihood
from xtail._models.quantity import Quantity
from xtail._models.trend import standardised
from xtail._request.model import Model
from xtail._request.request import Request
from xtail._sample.kind import Fit
from xtail._sample.tails import Tails

# The share of the shape's variance that pooling must remove for the regional fit to count in full.
_TAUGHT = 0.1
_BY_L_MOMENTS = {
    "lmoment_gamma": Quantity("gamma by L-moments", role="extra"),
    "lmoment_sigma": Quantity("sigma by L-moments", "difference", "extra"),
    "lmoment_mu": Quantity("mu by L-moments", "data", "extra"),
}


@dataclass(frozen=True)
class GEV(Model):
    """Annual maxima with location `mu`, scale `sigma` and shape `gamma`, positive if heavy.

    Parameters
    ----------
    estimator : {"ml", "lmoments"}
        Maximum likelihood, or L-moments. A trend and a profile interval need the first.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> maxima = pd.Series(800 + 1000 * ((-np.log((np.arange(40) + 0.5) / 40)) ** -0.25 - 1))
    >>> fit = maxima.tail.return_level(100, xtail.GEV(), per_year=1)
    >>> round(fit.gamma.item(), 3), round(fit.return_level.item())
    (0.251, 2923)
    """

    _name = "gev"
    estimator: Literal["ml", "lmoments"] = "ml"

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, ("ml", "lmoments"))


class _Shaped(GEVLaw, Poolable):
    """Pooling is a regional analysis by L-moments, which stay steady in short records."""

    shape = "gamma"
    lent = 2

    @abstractmethod
    def l_moment_fit(self, fit: Fit) -> tuple[Array, Array, Array]:
        """Return gamma, sigma and mu by L-moments."""

    def evidence(self, fit: Fit) -> list[Evidence]:
        # As simulation has it near gamma = 0.1. A short sample's own information is erratic.
        gamma, sigma, mu = self.l_moment_fit(fit)
        scale, mean = standard_l_moments(gamma)
        # As in an index-flood analysis, neighbours also share the L-scale over the mean. That is
        # taken from the lowest value, which a record of maxima alone does not hold.
        rise = np.where(
            fit["n"] > 2 * fit["k"], mu + sigma * mean - fit["opposite_extreme"], np.nan
        )
        return [
            Evidence(gamma, (0.7 + 5 / fit["k"]) / fit["k"]),
            Evidence(np.log(sigma * scale / rise), 0.7 / fit["k"]),
        ]

    def pooled(self, fit: Fit, values: Sequence[Array], narrower: Array) -> Fit:
        own, sigma, mu = self.l_moment_fit(fit)
        # Averaging leaves the estimator's bias, which simulation puts at about this.
        bias = -0.45 * np.exp(3.7 * np.minimum(values[0], 0.4)) / fit["k"]
        gamma = np.minimum(values[0] - bias, np.maximum(values[0], 0.7))
        (scale, mean), (new_scale, new_mean) = map(standard_l_moments, (own, gamma))
        furthest = 1.5 * np.sqrt(0.7 / fit["k"])
        wider = np.clip(np.nan_to_num(values[1] - self.evidence(fit)[1].value), -furthest, furthest)
        regional = {"gamma": gamma, "sigma": sigma * scale / new_scale * np.exp(wider)}
        regional["mu"] = mu + sigma * mean - regional["sigma"] * new_mean
        for names, row in zip(triangle(3), l_moment_errors(gamma, fit["k"]), strict=True):
            regional |= {name: x for name, x in zip(names, row, strict=True) if name in fit}
        # Copies of one record teach nothing, and leave its fit as it is.
        share = np.minimum((1 - narrower**2) / _TAUGHT, 1)
        moved = fit | {name: fit[name] + share * (x - fit[name]) for name, x in regional.items()}
        firsts = (row[0] for row in triangle(len(self.coordinates)) if row[0] in fit)
        return moved | {name: moved[name] * narrower for name in firsts}


class _ByLikelihood(_Shaped, ByLikelihood):
    def __init__(self, model: GEV, request: Request) -> None:
        super().__init__(model, request)
        self.quantities = {**self.quantities, **_BY_L_MOMENTS}

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        fit, status = super().estimate(tails)
        steady = standardised(self, tails, fit)
        gamma, log_sigma, mu = by_l_moments(steady.top[steady.cell], steady.k)
        return fit | dict(zip(_BY_L_MOMENTS, (gamma, np.exp(log_sigma), mu), strict=True)), status

    def l_moment_fit(self, fit: Fit) -> tuple[Array, Array, Array]:
        return fit["lmoment_gamma"], fit["lmoment_sigma"], fit["lmoment_mu"]

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        skew = np.maximum(fit["k"], 15) ** -0.5
        # A bounded tail's end is put too near, and with too much confidence.
        bounded = np.clip(-fit["gamma"], -0.2, 0.5)
        return 1 - (1.6 + 2 * bounded) * skew, 1 + (3.3 + 6 * bounded) * skew


class _ByLMoments(_Shaped, ByLMoments):
    def l_moment_fit(self, fit: Fit) -> tuple[Array, Array, Array]:
        return fit["gamma"], fit["sigma"], fit["mu"]

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        skew = np.maximum(fit["k"], 15) ** -0.5
        return 1 - 1.5 * skew, 1 + 2.5 * skew


@estimates(GEV)
def _estimator(model: GEV, request: Request) -> Estimator:
    return (_ByLikelihood if model.estimator == "ml" else _ByLMoments)(model, request)
