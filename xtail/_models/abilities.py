"""What only some models can do. A model that can inherits the class."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from xtail._common.arrays import Array
from xtail._common.quadrature import gauss_laguerre, weighted_sum
from xtail._models.base import Estimator
from xtail._sample.kind import Fit
from xtail._sample.tails import Tails

# Gives the least and the greatest value of a function of a fit.
Span = Callable[[Callable[[Fit], Array]], tuple[Array, Array]]


class LimitLaws(ABC):
    """The published standard errors, for interval="asymptotic"."""

    @abstractmethod
    def limit_errors(self, fit: Fit) -> Mapping[str, Array]:
        """Return those of the parameters."""

    @abstractmethod
    def limit_log_error(self, fit: Fit, rarity: Array) -> Array:
        """Return that of log x."""

    def limit_moment_error(self, fit: Fit, rarity: Array) -> Array:
        """Return that of the log of a tail moment, over its order."""
        return self.limit_log_error(fit, rarity)


class Profiled(ABC):
    """A likelihood, for interval="profile"."""

    @abstractmethod
    def profile(self, tails: Tails, fit: Fit, drop: float) -> Span:
        """Return the span over the fits whose log-likelihood is within `drop` of its top."""


class OwnMoments(ABC):
    """Tail moments that are quicker or more exact than an integral of the quantile function."""

    @abstractmethod
    def moments(self, fit: Fit, rarity: Array, betas: Sequence[float], sign: int) -> list[Array]:
        """Return E[(sign X)**beta | X > x] for each beta, and last the variance."""


class Curved(ABC):
    """A tail that bends too much in the rarity for its fit to be judged as it is."""

    @abstractmethod
    def straighten(self, fit: Fit, level: Array) -> Array:
        """Return levels on a scale on which the fitted tail is close to linear."""


def intervals_of(estimator: Estimator) -> list[str]:
    """Return the kinds of interval that a model has."""
    needs = {"profile": Profiled, "bootstrap": Estimator, "asymptotic": LimitLaws}
    return ["auto", "delta", *(name for name, x in needs.items() if isinstance(estimator, x))]


def with_variance(
    moments: Callable[[list[float]], list[Array]], betas: Sequence[float]
) -> list[Array]:
    """Return the moments of the orders `betas`, and the variance from the first two."""
    every = list(dict.fromkeys([*betas, 1, 2]))
    found = moments(every)
    first, second = found[every.index(1)], found[every.index(2)]
    return [*found[: len(betas)], np.where(np.isinf(second), np.inf, second - first**2)]


def tail_moments(
    estimator: Estimator, fit: Fit, rarity: Array, betas: Sequence[float], sign: int
) -> list[Array]:
    """Return the moments of the fitted tail beyond a level, and last its variance."""
    if isinstance(estimator, OwnMoments):
        return estimator.moments(fit, rarity, betas, sign)
    nodes, weights = gauss_laguerre(36)
    ndim = max(np.ndim(x) for x in (rarity, *fit.values()))
    levels = sign * estimator.level(fit, rarity + nodes.reshape((-1,) + (1,) * ndim))
    return with_variance(lambda every: [weighted_sum(weights, levels**x) for x in every], betas)
