"""The posterior of a generalised Pareto law, under a flat prior on log sigma and a wide one on gamma.

Given theta = gamma/sigma, 1/sigma has a gamma law, so only theta needs a grid. As for the
likelihood, excesses are scaled so that the largest is 1, and the grid is even in log(1 + theta).
"""

import math

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel, summing_kernel

# The deviation of the normal prior on gamma, about 0, that the intervals rest on.
WIDE = 0.5
_NODES = 20
# The grid is drawn in until most of it lies within this much of the highest log-density.
_DROP = 11.0


@kernel
def _spread_ties(values: Array, threshold: float, positive: bool, y: Array) -> None:
    """Write the excesses, the largest first, with each tie spread over its step by log rank.

    If the quantity is `positive` they are those of its logarithm, mirrored like the values.
    """
    first, k, total = 0, y.size, 0.0
    for i in range(k):
        total += values[i] - threshold
    while first < k:
        value, stop = values[first], first + 1
        while stop < k and value - values[stop] <= 1e-9 * abs(value):
            stop += 1
        y[first] = value
        if stop > first + 1:
            above = values[first - 1] - value if first else np.inf
            below = value - values[stop] if stop < k else 2 * (value - threshold)
            step = min(above, below) if below > 0 else above
            if below > 0 and first:
                # Where records of two resolutions mix, one neighbour is nearer than a step.
                due = total / k * math.log((stop + 0.5) / (first + 0.5))
                step = min(max(due, step), max(above, below)) if due > 3 * step else step
            step = min(step, -value) if positive else step if step < np.inf else 0.0
            # Of a tie with the threshold, only the upper half is in the tail.
            reach, log_first = step if below > 0 else step / 2, math.log(first + 0.5)
            for i in range(first, stop):
                share = (math.log(i + 1.0) - log_first) / (math.log(stop + 0.5) - log_first)
                y[i] = value + step / 2 - share * reach
        first = stop
    for i in range(k):
        y[i] = max(math.log(threshold / y[i]) if positive else y[i] - threshold, 0.0)
        if y[i] > y[0]:
            y[0], y[i] = y[i], y[0]


@kernel
def excesses(
    top: Array, cell: Array, zeros: Array, k: Array, threshold: Array, positive: Array
) -> Array:
    """Return a row for each fit: its k excesses that follow the `zeros`, padded with 0."""
    found = np.zeros((k.size, max(k.max(), 1) if k.size else 1))
    for fit in range(k.size):
        _spread_ties(
            top[cell[fit], zeros[fit] :], threshold[fit], positive[fit], found[fit, : k[fit]]
        )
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
