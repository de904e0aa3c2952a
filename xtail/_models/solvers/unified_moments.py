"""The quadrature of a unified tail's moments, which is most of the work along a path of k.

The C library's exp and log take one number at a time, and so do NumPy's without AVX-512. Over the
ranges needed here short series give twelve digits, and the compiler vectorises those.
"""

import math

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import summing_kernel

_ATANH_SERIES = tuple(1 / (2 * j + 1) for j in reversed(range(10)))
_EXPREL_SERIES = tuple(1 / math.factorial(j + 1) for j in reversed(range(10)))
_HALVINGS = 9


@summing_kernel
def _log1p(values: Array) -> None:
    """Take log(1 + x) in place, for x up to 64, from the eighth root."""
    for i in range(values.size):
        root = math.sqrt(math.sqrt(math.sqrt(1 + values[i])))
        z = (root - 1) / (root + 1)
        total = 0.0
        for coefficient in _ATANH_SERIES:
            total = total * (z * z) + coefficient
        values[i] = 16 * z * total


@summing_kernel
def _box_cox(values: Array, power: Array, result: Array) -> None:
    """Write (exp(power x) - 1) / power, by doubling x from a 512th of its size."""
    for i in range(values.size):
        small, total = values[i] / 2**_HALVINGS, 0.0
        for coefficient in _EXPREL_SERIES:
            total = total * (power[i] * small) + coefficient
        result[i] = total * small
    for _ in range(_HALVINGS // 3):
        for i in range(values.size):
            curve = result[i]
            for _ in range(3):
                curve *= 2 + power[i] * curve
            result[i] = curve


@summing_kernel
def growth_means(
    slope: Array, rarity: Array, tau: Array, betas: Array, nodes: Array, weights: Array
) -> Array:
    """Return the mean of exp(beta slope w K(1 + V/w; tau)) by beta and fit, for tau <= 1."""
    size = slope.size
    means = np.empty((betas.size, size))
    logs, curve, power, rise = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for node in range(nodes.size):
        for i in range(size):
            logs[i] = nodes[node] / rarity[i]
        _log1p(logs)
        _box_cox(logs, tau, curve)
        for row in range(betas.size):
            if row and betas[row] == 2 * betas[row - 1]:  # as for the mean and the variance
                for i in range(size):
                    rise[i] *= 1 + power[i] * rise[i] / 2
                    power[i] *= 2
            else:
                for i in range(size):
                    power[i] = betas[row] * slope[i] * rarity[i]
                _box_cox(curve, power, rise)
            total, weight = means[row], weights[node]
            for i in range(size):
                total[i] = (total[i] if node else 1.0) + weight * power[i] * rise[i]
    return means
