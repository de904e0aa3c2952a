"""A model's tail in one state of the covariates: its levels, its rarities and its layers.

Everything here is in the sign of the summary, in which the tail is an upper one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xtail._common.arrays import Array
from xtail._common.quadrature import weighted_sum
from xtail._models.abilities import rarity_at, tail_moments
from xtail._models.base import Estimator
from xtail._models.trend import at_state
from xtail._sample.kind import Fit

_LAYER_NODES, _LAYER_WEIGHTS = np.polynomial.legendre.leggauss(40)
# Nothing further out in rarity adds to a layer that has a top.
_LAYER_REACH = 40.0


@dataclass(frozen=True)
class Curve:
    """Its methods take a fit as it is stored, or one that an interval has shifted."""

    estimator: Estimator
    state: Sequence[float] | None = None

    def at(self, fit: Fit) -> Fit:
        return at_state(self.estimator, fit, self.state)

    def lifted(self, fit: Fit, rarity: Array) -> Array:
        """Return how rare a level is in the fitted tail, if it is so rare in this state."""
        return rarity + self.at(fit)["lift"] if self.estimator.form == "rate" else rarity

    def level(self, fit: Fit, rarity: Array) -> Array:
        return self.estimator.level(self.at(fit), self.lifted(fit, rarity))

    def rarity(self, fit: Fit, level: Array, start: Array) -> Array:
        """Invert `level`, in the fitted tail from `start` on."""
        found = rarity_at(self.estimator, self.at(fit), level, start)
        return found - self.lifted(fit, np.zeros(()))

    def layer(self, fit: Fit, low: Array, high: Array, start: Array, sample_of: Fit) -> Array:
        """Return the mean of min(X - low, high - low) over the X above `low`, per observation.

        `sample_of` is the fit whose sample turns rarities into probabilities.
        """
        sample = self.estimator.sample
        first = self.rarity(fit, low, start)
        entering = sample.probability(sample_of, first)
        if np.isinf(high).all():
            mean = tail_moments(self.estimator, self.at(fit), self.lifted(fit, first), [1], 1)[0]
            return np.where(entering == 0, 0, entering * (mean - low))
        passing = sample.probability(sample_of, self.rarity(fit, high, start))
        reach = np.minimum(np.log(entering / passing), _LAYER_REACH)
        # More nodes where the chance is greatest, and the level may bend most.
        nodes = ((_LAYER_NODES + 1) / 2).reshape((-1,) + (1,) * first.ndim)
        p = entering * np.exp(-reach * nodes**2)
        terms = (np.minimum(self.level(fit, sample.rarity(sample_of, p)), high) - low) * p * nodes
        total = reach * weighted_sum(_LAYER_WEIGHTS, terms) + (high - low) * passing
        return np.where(entering == 0, 0, total)
