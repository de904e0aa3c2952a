"""Sample L-moments (Hosking 1990), and the errors of estimators that rest on order statistics."""

from collections.abc import Callable

import numpy as np

from xtail._common.arrays import Array
from xtail._models.laws import cholesky

_IDEAL_SIZE = 80
# Gives (shape, log scale, location) by rows, from descending samples and their sizes.
Fitter = Callable[[Array, Array], Array]


def l_moments(top: Array, k: Array) -> tuple[Array, Array, Array]:
    """Return the mean, the L-scale and the L-skewness of the first k columns of each row."""
    rank = np.arange(top.shape[1])
    # Sums run from the largest value, not from zero, which keeps digits in data like kelvins.
    below = np.where(rank < k[:, None], top - top[:, :1], 0)
    a0 = below.sum(axis=1) / k
    a1 = np.einsum("fi,i->f", below, rank * 1.0) / (k * (k - 1))
    a2 = np.einsum("fi,i->f", below, rank * (rank - 1.0)) / (k * (k - 1) * (k - 2))
    scale = a0 - 2 * a1
    return a0 + top[:, 0], scale, (a0 - 6 * a1 + 6 * a2) / scale


def ideal_errors(fitter: Fitter, quantile: Callable[[Array], Array], first: int = 0) -> Array:
    """Return the Cholesky factor of k times the covariance of an estimator, from row `first` on.

    `quantile` gives the standard law's levels by their chance of being passed. An ideal sample's
    order statistics have a known covariance, which the estimator's derivatives carry over.
    """
    q = (np.arange(_IDEAL_SIZE) + 0.5) / _IDEAL_SIZE
    ideal, slope = quantile(q), (quantile(q * (1 - 1e-5)) - quantile(q * (1 + 1e-5))) / (2e-5 * q)
    nudge, k = 1e-5 * np.eye(q.size), np.full(q.size, q.size)
    gradient = (fitter(ideal + nudge, k) - fitter(ideal - nudge, k))[first:] / 2e-5 * slope
    return cholesky(gradient @ (np.minimum.outer(q, q) - np.outer(q, q)) @ gradient.T)


def tabulated(shapes: Array, roots: Array, shape: Array, k: Array) -> list[list[Array]]:
    """Return the rows of the factor for each fit, from a table of them by shape."""
    return [
        [np.interp(shape, shapes, roots[:, i, j]) / np.sqrt(k) for j in range(i + 1)]
        for i in range(roots.shape[1])
    ]
