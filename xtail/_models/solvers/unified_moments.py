"""The quadrature of a unified tail's moments, which is most of the work along a path of k."""

from collections.abc import Sequence

import numpy as np

from xtail._common.arrays import Array, not_zero
from xtail._common.compiled import fusing_kernel
from xtail._common.elementary import exp_less, log1p
from xtail._common.quadrature import gauss_laguerre

_FITS_AT_ONCE = 256


def growth_means(
    slope: Array, rarity: Array, tau: Array, betas: Sequence[float], size: int
) -> Array:
    """Return the mean of exp(beta slope w K(1 + V/w; tau)) by beta, from a rule of `size` nodes."""
    (nodes, weights), rarity = gauss_laguerre(size), np.atleast_1d(rarity)
    tau = not_zero(tau)
    factor = slope * rarity / tau
    # Fits that an interval has shifted along leading axes share their rarities, and at one p all do.
    shape = factor.shape[-rarity.ndim :]
    if rarity.size and (common := np.fmin.reduce(rarity, None)) == np.fmax.reduce(rarity, None):
        rarity, shape = np.array([common]), (_FITS_AT_ONCE,)
    logs = log1p(nodes.reshape(-1, *[1] * rarity.ndim) / rarity)
    logs = np.broadcast_to(logs, (size, *shape)).reshape(size, -1).copy()
    means = np.zeros((len(betas), factor.size))
    if factor.size:
        tau, room = np.broadcast_to(tau, factor.shape).flatten(), np.empty((2, _FITS_AT_ONCE))
        _add_nodes(factor.ravel(), tau, logs, np.array(betas, float), weights.copy(), *room, means)
    return means.reshape(len(betas), *np.shape(slope))


@fusing_kernel
def _add_nodes(
    factor: Array, tau: Array, logs: Array, betas: Array, weights: Array, growth: Array,
    power: Array, means: Array,
) -> None:  # fmt: skip
    shared = logs.shape[1]
    for outer in range(0, factor.size, shared):
        stop = min(shared, factor.size - outer)
        for inner in range(0, stop, growth.size):
            first, size = outer + inner, min(growth.size, stop - inner)
            own_factor, own_tau = factor[first:], tau[first:]
            for node in range(weights.size):
                own_logs, weight = logs[node, inner:], weights[node]
                for i in range(size):
                    growth[i] = own_factor[i] * exp_less(own_tau[i] * own_logs[i], 1.0)
                for row in range(betas.size):
                    total, beta = means[row, first:], betas[row]
                    if row and beta == 2 * betas[row - 1]:  # as for the mean and the variance
                        for i in range(size):
                            power[i] *= power[i]
                            total[i] += weight * power[i]
                    else:
                        for i in range(size):
                            power[i] = exp_less(beta * growth[i], 0.0)
                            total[i] += weight * power[i]
