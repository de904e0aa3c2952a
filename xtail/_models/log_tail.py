"""A tail that is stated by the growth of its logarithm, which gives its levels and its moments."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from xtail._common.arrays import Array
from xtail._common.elementary import exp, log
from xtail._common.quadrature import exponential_mean, gauss_laguerre, weighted_sum
from xtail._models.abilities import Curved, OwnMoments, with_variance
from xtail._models.base import Estimator
from xtail._sample.kind import Fit
from xtail._sample.peaks import Peaks

# Gauss-Laguerre rules give nine digits up to a growth of log x**beta per unit of rarity, and from a
# rarity on. Nearly all fits need only the short one.
_SHORT_RULE, _SHORT_SLOPE, _SHORT_RARITY = 10, 0.5, 4.0
_LONG_RULE, _LONG_SLOPE, _LONG_RARITY = 36, 0.85, 2.0


class LogTail(Estimator, OwnMoments, Curved):
    """Its levels are positive, so the delta method works on their logarithms."""

    sample: Peaks
    # Whether log x(w) varies slowly enough for a Gauss-Laguerre rule.
    smooth = True

    @abstractmethod
    def growth(self, fit: Fit, rarity: Array, beyond: Array) -> Array:
        """Return log x(rarity + beyond) - log x(rarity)."""

    def level(self, fit: Fit, rarity: Array) -> Array:
        return fit["threshold"] * exp(self.growth(fit, fit["start"], rarity - fit["start"]))

    def straighten(self, fit: Fit, level: Array) -> Array:
        return log(level)

    def growth_means(
        self, fit: Fit, rarity: Array, betas: Sequence[float], size: int
    ) -> tuple[Array, Sequence[Array]]:
        """Return the slope of log x, and the mean of exp(beta growth) by a Gauss-Laguerre rule."""
        nodes, weights = gauss_laguerre(size)
        ndim = max(np.ndim(x) for x in (rarity, *fit.values()))
        growth = self.growth(fit, rarity, nodes.reshape((-1,) + (1,) * ndim))
        slope, factor = growth[0] / nodes[0], exp(growth)
        return slope, [weighted_sum(weights, factor**beta) for beta in betas]

    def index_at(self, fit: Fit, rarity: Array, slope: Array) -> Array:
        """Return `tail_index`, given the slope that `growth_means` found."""
        return self.tail_index(fit, rarity)

    def moments(self, fit: Fit, rarity: Array, betas: Sequence[float], sign: int) -> list[Array]:
        level = sign * self.level(fit, rarity)

        def moments(orders: list[float]) -> list[Array]:
            ratios = self._ratios(fit, rarity, orders, level.shape)
            return [np.power(level, beta) * x for beta, x in zip(orders, ratios, strict=True)]

        return with_variance(moments, betas)

    def _ratios(
        self, fit: Fit, rarity: Array, betas: Sequence[float], shape: tuple[int, ...]
    ) -> Iterator[Array]:
        """Yield the moments of X over the level."""
        slope, means = self.growth_means(fit, rarity, betas, _SHORT_RULE)
        index = self.index_at(fit, rarity, slope)
        slope, index = (np.broadcast_to(x, shape) for x in (slope, index))
        # Nearly all fits are done, unless the model's tail is Pareto's.
        plain = (slope > 0) & (slope <= _SHORT_SLOPE / max(*betas, 1e-9)) & (index == 0)
        plain &= self.smooth & (rarity >= _SHORT_RARITY)
        at = np.unravel_index(np.flatnonzero(~plain & (slope == slope)), shape)
        slope, index, far = slope[at], index[at], np.broadcast_to(rarity, shape)[at]
        pareto = np.abs(slope - index) <= 1e-13 * index
        for beta, mean in zip(betas, means, strict=True):
            ratio = mean if mean.shape == shape else np.broadcast_to(mean, shape).copy()
            own = np.where(pareto, 1 / (1 - beta * index), ratio[at])
            short = self.smooth & (beta * slope <= _SHORT_SLOPE) & (far >= _SHORT_RARITY)
            long = self.smooth & (beta * slope <= _LONG_SLOPE) & (far >= _LONG_RARITY)
            left = ~short & ~pareto & (beta * index < 1)
            for some, rule in ((left & long, self._by_long_rule), (left & ~long, self._slowly)):
                if some.any():
                    names, where = (*self.parameters, "start"), tuple(x[some] for x in at)
                    part = {x: np.broadcast_to(fit[x], shape)[where] for x in names}
                    own[some] = rule(part, far[some], beta)
            ratio[at] = np.where(beta * index >= 1, np.inf, own)
            yield ratio

    def _by_long_rule(self, fit: Fit, rarity: Array, beta: float) -> Array:
        return self.growth_means(fit, rarity, [beta], _LONG_RULE)[1][0]

    def _slowly(self, fit: Fit, rarity: Array, beta: float) -> Array:
        return exponential_mean(lambda beyond: beta * self.growth(fit, rarity, beyond), 1)
