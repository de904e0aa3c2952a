"""What only some models can do. A model that can inherits the class."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array
from xtail._common.quadrature import slow_decay_rule, weighted_sum
from xtail._common.roots import first_crossing
from xtail._models.base import Estimator
from xtail._models.laws import Law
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


class Invertible(ABC):
    """A quantile function whose inverse has a closed form."""

    @abstractmethod
    def rarity_at(self, fit: Fit, level: Array) -> Array:
        """Return the rarity of a level, which is infinite beyond the end of the tail."""


class Bayesian(ABC):
    """An estimate that leans on a prior more than its interval does."""

    @abstractmethod
    def posterior(self, fit: Fit) -> Law:
        """Return the law behind the estimate, over which a predictive level averages."""


class Regressed:
    """A fit that takes the covariates of its sample, as the shift and scale forms need."""


class Evidence(NamedTuple):
    """A location's own estimate of something that it may share with others, and its variance."""

    value: Array
    variance: Array


class Poolable(ABC):
    """A model with a `shape` that locations can lend one another."""

    shape: str
    # How many things `evidence` gives.
    lent = 1

    @abstractmethod
    def evidence(self, fit: Fit) -> list[Evidence]:
        """Return what each fit lends, the shape first, free of any narrow prior."""

    @abstractmethod
    def pooled(self, fit: Fit, values: Sequence[Array], narrower: Array) -> Fit:
        """Return the fit at other values of those. The shape's error shrinks by `narrower`."""


def intervals_of(estimator: Estimator) -> list[str]:
    """Return the kinds of interval that a model has."""
    needs = {"profile": Profiled, "bootstrap": Estimator, "asymptotic": LimitLaws}
    own = [name for name, x in needs.items() if isinstance(estimator, x)]
    # The others know nothing of the error of a rate's slope.
    return ["auto", "delta", *([] if estimator.form == "rate" else own)]


def rarity_at(estimator: Estimator, fit: Fit, level: Array, start: Array) -> Array:
    """Return the rarity of a level, from `start` on."""
    if isinstance(estimator, Invertible):
        return np.maximum(estimator.rarity_at(fit, level), start)
    wanted = level + np.zeros_like(estimator.level(fit, start))
    return first_crossing(lambda rarity: estimator.level(fit, rarity), wanted, start)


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
    return integrated_moments(estimator, fit, rarity, betas, sign)


def integrated_moments(
    estimator: Estimator, fit: Fit, rarity: Array, betas: Sequence[float], sign: int, pace: int = 1
) -> list[Array]:
    """Return the same by integrating the quantile function, whose chance falls at a `pace`."""
    level, index = estimator.level(fit, rarity), estimator.tail_index(fit, rarity) / pace
    nodes, weights = slow_decay_rule()
    nodes, zeros = nodes.reshape((-1,) + (1,) * level.ndim), np.zeros(())
    if sign < 0 and np.any(fit.get("zero_share", 0) > 0):
        # The level drops to zero with a kink, so the zeros are counted apart.
        dry = rarity_at(estimator, fit, np.zeros(()), rarity)
        zeros = np.where(fit["zero_share"] > 0, np.exp(pace * (rarity - dry)), 0)
        nodes = -np.log(zeros + (1 - zeros) * np.exp(-nodes))
    levels = estimator.level(fit, rarity + nodes / pace)

    def mean(values: Array, at_zero: Array | float, beta: float) -> Array:
        found = (1 - zeros) * weighted_sum(weights, values**beta) + zeros * at_zero**beta
        infinite = np.inf * (sign if beta % 2 == 1 else 1)
        return np.where((beta * index >= 1) & (level == level), infinite, found)

    # About the level, so that the variance does not cancel.
    first, second = (mean(levels - level, -level, order) for order in (1, 2))
    variance = np.where(np.isinf(second), np.inf, np.maximum(second - first**2, 0))
    return [*(mean(sign * levels, 0.0, beta) for beta in betas), variance]
