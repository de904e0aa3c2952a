"""The posterior of a generalised Pareto law, under a flat prior on log sigma and a wide one on gamma.

Given theta = gamma/sigma, 1/sigma has a gamma law, so only theta needs a grid. As for the
likelihood, excesses are scaled so that the largest is 1, and the grid is even in log(1 + theta).
"""

import math

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel, summing_kernel
from xtail._sample.ties import end_of_tie, step_at_tie

# The deviation of the normal prior on gamma, about 0, that the intervals rest on.
WIDE = 0.5
_NODES = 20
# The grid is drawn in until most of it lies within this much of the highest log-density.
_DROP = 11.0


@kernel
def excesses(
    top: Array, cell: Array, k: Array, threshold: Array, steps: Array, limit: Array
) -> Array:
    """Return a row for each fit: its k excesses, the largest first, padded with 0.

    Tied values are spread over their step of rounding, evenly in log rank. They reach no lower than
    the threshold, and no more than halfway to the `limit` above them. Values less than half of the
    sample's step apart count as tied.
    """
    found = np.zeros((k.size, max(k.max(), 1) if k.size else 1))
    # These are the logarithms of the ranks 0.5, 1, 1.5 and so on.
    logs = np.log(np.arange(1, 2 * found.shape[1] + 2) / 2)
    for fit in range(k.size):
        values, u, first = top[cell[fit], : k[fit]], threshold[fit], 0
        while first < values.size:
            stop = end_of_tie(values, first, steps[fit])
            found[fit, first] = values[first] - u
            if stop > first + 1:
                step = step_at_tie(values, first, stop)
                above = min(step, limit[fit] - values[first]) / 2 if step < np.inf else 0.0
                below = min(above, values[stop - 1] - u)
                for i in range(first, stop):
                    share = (logs[2 * i + 1] - logs[2 * first]) / (logs[2 * stop] - logs[2 * first])
                    found[fit, i] = values[i] - u + above - share * (above + below)
            first = stop
    return found


@summing_kernel
def _mean_log(y: Array, s: float) -> float:
    """Return the mean of log(1 + theta y), with a few logarithms only."""
    top, run, logs = math.exp(s), int(600 / max(abs(s), 1e-3)), 0.0
    for start in range(0, y.size, run):
        part, product = y[start : start + run], 1.0
        for i in range(part.size):
            product *= max(1 - part[i], 0.0) + top * part[i]
        logs += math.log(product)
    return logs / y.size


@kernel
def posterior_moments(excess: Array, k: Array) -> Array:
    """Return the moments of (gamma, log sigma) by rows, about the first, which is the mode of gamma.

    They are the means of d, d², d³, d⁴, e, e d, e d² and e², for the deviations d and e.
    """
    found, buffer = np.zeros((9, k.size)), np.empty(excess.shape[1])
    density, gammas, sums = np.empty(_NODES), np.empty(_NODES), np.empty(9)
    log_sigmas = np.empty(_NODES)
    for fit in range(k.size):
        y, size, best = buffer[: k[fit]], k[fit], 0
        for i in range(size):
            y[i] = excess[fit, i] / excess[fit, 0]
        low, high = -math.log(size) - 7, 2 * math.log(size) + 9
        for _ in range(6):
            step = (high - low) / (_NODES - 1)
            for node in range(_NODES):
                s = low + node * step
                s = s if abs(s) > 1e-5 else 1e-5
                gamma = gammas[node] = _mean_log(y, s)
                log_sigmas[node] = math.log(gamma / math.expm1(s))
                density[node] = s - size * gamma - (size - 1) * log_sigmas[node]
                density[node] -= (gamma / WIDE) ** 2 / 2 + (
                    1e3 * (gamma + 1) ** 2 if gamma < -1 else 0.0
                )
                best = node if node == 0 or density[node] > density[best] else best
            first, last = 0, _NODES - 1
            while density[first] < density[best] - _DROP:
                first += 1
            while density[last] < density[best] - _DROP:
                last -= 1
            if last - first >= 11:
                break
            low, high = low + (first - 1) * step, low + (last + 1) * step
        for i in range(9):
            sums[i] = 0
        # Two points for log sigma, whose mean lies above its best value at the same theta.
        spread, lift = math.sqrt(1 / (size - 1.5)), math.log(size / (size - 1.5))
        for side in (lift - spread, lift + spread):
            factor = math.exp(side)
            for node in range(_NODES):
                prior = (gammas[node] / WIDE) ** 2 / 2 * (1 - factor**2)
                weight = math.exp(density[node] - density[best] + prior)
                d, e = (
                    gammas[node] * factor - gammas[best],
                    log_sigmas[node] + side - log_sigmas[best],
                )
                for i, term in enumerate(
                    (1.0, d, d * d, d * d * d, d * d * d * d, e, e * d, e * d * d, e * e)
                ):
                    sums[i] += weight * term
        found[0, fit] = gammas[best]
        for i in range(1, 9):
            found[i, fit] = sums[i] / sums[0]
    return found


@summing_kernel
def best_sigma(excess: Array, k: Array, gamma: Array) -> Array:
    """Return the sigma of greatest likelihood at each gamma, by Newton's method from below."""
    found = np.empty(k.size)
    for fit in range(k.size):
        y, shape = excess[fit, : k[fit]], gamma[fit]
        # The score is convex and falls with sigma, and at this sigma it is positive.
        sigma = max((1 + shape) / y.size - shape, 1e-9) * y[0]
        for _ in range(80):
            score = slope = 0.0
            for i in range(y.size):
                inverse = 1 / (sigma + shape * y[i])
                score += y[i] * inverse
                slope += y[i] * inverse * inverse
            # The step for one over the score, which is close to linear.
            step = score / slope * (score * (1 + shape) / y.size - 1)
            sigma = max(sigma + step, sigma / 2)
            if abs(step) < 1e-7 * sigma:
                break
        found[fit] = sigma
    return found
