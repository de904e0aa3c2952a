"""model="auto" on annual maxima: the generalised extreme value law, with a prior on its shape."""

from dataclasses import replace
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._common.status import Status, flag
from xtail._models.abilities import Regressed
from xtail._models.auto.prior import QUANTITIES, WithPrior, from_moments, leaning
from xtail._models.laws import Law, as_triangle, cholesky, inverse, triangle, triangle_quantities
from xtail._models.maxima.gev_law import GEVLaw, by_l_moments, rarity_of_reduced, reduced
from xtail._models.maxima.likelihood import Summit, Surface, trend_test
from xtail._models.solvers.gpd_posterior import WIDE
from xtail._models.zeros import among_the_rest, with_the_zeros
from xtail._request.request import Request
from xtail._sample.auto.logarithms import set_zeros_aside, weight_and_origin
from xtail._sample.kind import Fit
from xtail._sample.maxima import EveryMaximum
from xtail._sample.tails import Tails

# Rain and floods lie near 0.1, wind and surges near 0, and temperatures near -0.2.
_CENTRE, _TEMPERATURE_CENTRE, _SPREAD = 0.05, -0.15, 0.12
# The fit of a sample that is nearly all zeros. What it does not name is 0.
_DRY = dict.fromkeys(("on_logarithms", "zero_share", "zero_weight"), 1.0)
_DRY |= {"error_1_1": WIDE, "prior_spread": _SPREAD}
_NODES = np.linspace(-4, 5, 13)


class OnMaxima(WithPrior, GEVLaw, Regressed):
    base = "mu"

    def __init__(self, model: Any, request: Request) -> None:
        super().__init__(model, request)
        self.sample = EveryMaximum(4)
        self.quantities = {**self.quantities, **QUANTITIES, **triangle_quantities(self.coordinates)}

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        temperature = tails.held["_temperature"]
        top, k = tails.top[tails.cell], tails.k.copy()
        logs, origin, zero_weight, share = np.zeros((4, k.size))
        if self.request.sign < 0 and self.form is None:
            logs, origin = weight_and_origin(tails.value(1), tails.mean(tails.used), ~temperature)
            some = logs > 0
            rest, k[some], zero_weight[some], share[some] = set_zeros_aside(
                origin[some, None] - top[some], k[some]
            )
            top[some] = -np.log(rest)
        covariates = None if tails.covariates is None else tails.covariates[tails.cell]
        surface = Surface.of(
            replace(
                tails, top=top, cell=np.arange(k.size), k=np.maximum(k, 1), covariates=covariates
            ),
            self.form,
        )
        summit, statistic = surface.summit(True, WIDE**-2)
        fit, follow = self._wide_posterior(surface, summit)
        fit |= self.prior(np.where(temperature, _TEMPERATURE_CENTRE, _CENTRE), _SPREAD)
        fit |= leaning(fit, self.model.shape is not None)
        start = follow[0] + follow[1] * (fit["gamma"] - fit["wide_gamma"])[:, None]
        best = surface.climb(start, False)
        # The mean of log sigma lies above its mode, by half of one over k for each coordinate.
        best.points[:, 1] += start.shape[1] / 2 / k
        root = np.zeros(best.bends.shape)
        root[:, :, 0] = follow[1] * fit["error_1_1"][:, None]
        root[:, 1:, 1:] = cholesky(inverse(best.bends[:, 1:, 1:]))
        root[:, 1, 0] = fit["error_2_1"]
        fit |= surface.fit(best.points, self.request) | as_triangle(
            root * surface.in_sigmas(best.points)[..., None]
        )
        # On logarithms, mu and sigma are stored in the data's unit, as they hold at the level mu.
        unit = np.where(logs > 0, np.exp(-fit["mu"]), 1)
        fit |= {"mu": np.where(logs > 0, origin - unit, fit["mu"]), "sigma": fit["sigma"] * unit}
        fit |= {"on_logarithms": logs, "log_origin": origin}
        fit |= {"zero_weight": zero_weight, "zero_share": share}
        # With hardly anything but zeros, every level is zero.
        dry = (k < 4) & (share > 0)
        fit = {name: np.where(dry, _DRY.get(name, 0.0), x) for name, x in fit.items()}
        return fit | trend_test(statistic, self.request), flag(
            np.isnan(best.heights) & ~dry, Status.no_maximum
        )

    def _wide_posterior(self, surface: Surface, summit: Summit) -> tuple[Fit, tuple[Array, Array]]:
        """Integrate over a grid of gamma, and over the rest by Laplace's method.

        Return the posterior, and the mean point with its slope in gamma.
        """
        found = np.isfinite(summit.heights)
        plain: Array = np.zeros(summit.points.shape)
        plain[:, :3] = by_l_moments(surface.values, surface.k, False).T
        mode = np.where(found[:, None], summit.points, plain + np.eye(plain.shape[1])[0] * -0.4)
        rough = np.sqrt(1 / (surface.k / 0.8 + WIDE**-2))
        sd = np.where(
            found, np.fmax(np.sqrt(inverse(summit.bends)[:, 0, 0]), 0.7 * rough), 1.2 * rough
        )
        points, density = [], []
        for node in _NODES:
            start = mode.copy()
            start[:, 0] += node * sd
            at = surface.climb(start, False, WIDE**-2)
            volume = np.log(np.einsum("fii->fi", cholesky(at.bends[:, 1:, 1:]))).sum(axis=1)
            density.append(np.nan_to_num(at.heights - volume, nan=-np.inf))
            points.append(np.nan_to_num(at.points - mode))
        weights = np.exp(density - np.max(density, axis=0))
        weights, apart = weights / weights.sum(axis=0), np.array(points)
        d, e = apart[..., 0], apart[..., 1]
        terms = np.array([d, d**2, d**3, d**4, e, e * d, e * d**2, e**2])
        fit = from_moments(mode[:, 0], (weights * terms).sum(axis=1))
        mean = (weights[..., None] * apart).sum(axis=0)
        slope = (weights[..., None] * (apart - mean) * (d - mean[:, 0])[..., None]).sum(axis=0)
        return fit, (mode + mean, slope / fit["error_1_1"][:, None] ** 2)

    def variate(self, fit: Fit, rarity: Array, zero_share: Array) -> Array:
        return reduced(among_the_rest(rarity, zero_share, -1))

    def rarity_of(self, fit: Fit, variate: Array, zero_share: Array) -> Array:
        return with_the_zeros(rarity_of_reduced(variate), zero_share, -1)

    def straighten(self, fit: Fit, level: Array) -> Array:
        return np.where(fit["zero_share"] > 0, np.nan, self.rarity_at(fit, level))

    def linear_law(self, fit: Fit) -> Law:
        return self.law_from(
            fit, [[fit[x] for x in row] for row in triangle(len(self.coordinates))]
        )
