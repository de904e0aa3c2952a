"""The likelihood of the generalised extreme value law, with or without a trend.

A point is (gamma, log sigma, mu, slopes). The values are standardised and the covariates centred.
In the scale form a value is divided by exp(slopes x); otherwise slopes x is taken off it.
"""

import math

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

_LARGEST_GAMMA = 5.0


@kernel
def _evaluate(
    y: Array, x: Array, scaled: bool, point: Array, rise: Array, bend: Array, of_z: Array
) -> float:
    """Return the log-likelihood, and write its gradient and the lower half of minus its Hessian."""
    size, gamma, per_sigma = point.size, point[0], math.exp(-point[1])
    if not gamma > -1:
        return -np.inf
    for a in range(size):
        rise[a] = 0
        for b in range(a + 1):
            bend[a, b] = 0
    height, per_gamma = -y.size * point[1], 1 / gamma
    # The sums for gamma, log sigma and mu stay in registers.
    g = s = m = gg = sg = ss = mg = ms = mm = 0.0
    for i in range(y.size):
        trend = 0.0
        for a in range(3, size):
            trend += point[a] * x[i, a - 3]
        value = y[i] * math.exp(-trend) if scaled else y[i] - trend
        z = (value - point[2]) * per_sigma
        u = gamma * z
        if not u > -1:
            return -np.inf
        per_t = 1 / (1 + u)
        # The reduced variate w = log(1 + u) / gamma, and its first two derivatives in gamma.
        if abs(u) < 0.004:
            w = z * (1 - u * (1 / 2 - u * (1 / 3 - u * (1 / 4 - u * (1 / 5 - u / 6)))))
            w_g = z * z * (-1 / 2 + u * (2 / 3 - u * (3 / 4 - u * (4 / 5 - u * 5 / 6))))
            w_gg = z * z * z * (2 / 3 - u * (3 / 2 - u * (12 / 5 - u * 10 / 3)))
        else:
            w = math.log(1 + u) * per_gamma
            w_g = (z * per_t - w) * per_gamma
            w_gg = -(z * z * per_t * per_t + 2 * w_g) * per_gamma
        e = math.exp(-w)
        f_w = e - 1 - gamma
        f_z, f_zz = f_w * per_t, -(e + f_w * gamma) * per_t * per_t
        f_zg = -(1 + e * w_g + f_w * z * per_t) * per_t
        height -= (1 + gamma) * w + e + (trend if scaled else 0.0)
        f_zs = f_z + f_zz * z
        g, s, m = g + (f_w * w_g - w), s + f_z * z, m + f_z
        gg, sg, mg = gg + ((2 + e * w_g) * w_g - f_w * w_gg), sg + f_zg * z, mg + f_zg
        ss, ms, mm = ss + f_zs * z, ms + f_zs, mm + f_zz
        for a in range(3, size):
            own = of_z[a] = -x[i, a - 3] * per_sigma * (value if scaled else 1.0)
            rise[a] += f_z * own - (x[i, a - 3] if scaled else 0.0)
            bend[a, 0] -= f_zg * own
            bend[a, 1] += f_zs * own
            bend[a, 2] += f_zz * own * per_sigma
            for b in range(3, a + 1):
                bend[a, b] += own * ((f_z * x[i, b - 3] if scaled else 0.0) - f_zz * of_z[b])
    rise[0], rise[1], rise[2] = g, -y.size - s, -m * per_sigma
    bend[0, 0], bend[1, 0], bend[1, 1] = gg, sg, -ss
    bend[2, 0], bend[2, 1], bend[2, 2] = mg * per_sigma, -ms * per_sigma, -mm * per_sigma**2
    return height if height == height else -np.inf


@kernel
def _newton_step(rise: Array, bend: Array, first: int, root: Array, step: Array) -> float:
    """Write an uphill step in the coordinates from `first` on, and return twice its gain.

    Where the surface is not concave the step is damped, and the gain is returned as infinite.
    """
    size, damping = rise.size, 0.0
    for _ in range(40):
        concave = True
        for a in range(first, size):
            for b in range(first, a + 1):
                total = bend[a, b] + (damping * (abs(bend[a, a]) + 1) if a == b else 0.0)
                for c in range(first, b):
                    total -= root[a, c] * root[b, c]
                concave &= a > b or total > 0
                root[a, b] = math.sqrt(abs(total)) if a == b else total / root[b, b]
        if concave:
            break
        damping = max(4 * damping, 0.02)
    gain = 0.0
    for a in range(first, size):
        total = rise[a]
        for c in range(first, a):
            total -= root[a, c] * step[c]
        step[a] = total / root[a, a]
        gain += step[a] * step[a]
    for a in range(size - 1, first - 1, -1):
        for c in range(a + 1, size):
            step[a] -= root[c, a] * step[c]
        step[a] /= root[a, a]
    return np.inf if damping else gain


@kernel
def maximise(
    values: Array, covariates: Array, k: Array, scaled: bool, first: int, precision: float,
    points: Array, heights: Array, bends: Array,
) -> None:  # fmt: skip
    """Climb from each of `points` to a maximum, whose height is NaN if there is none.

    With `first` at 1, gamma stays as it is. `precision` is that of a normal prior on it, at 0.
    """
    size = points.shape[1]
    rise, step, trial, of_z = np.empty(size), np.zeros(size), np.empty(size), np.empty(size)
    root = np.empty((size, size))
    for fit in range(k.size):
        y, x, point, bend = values[fit, : k[fit]], covariates[fit], points[fit], bends[fit]
        height, length, heights[fit] = -np.inf, 0.0, np.nan
        for a in range(size):
            trial[a] = point[a]
        for _ in range(250):
            found = _evaluate(y, x, scaled, trial, rise, bend, of_z) - precision * trial[0] ** 2 / 2
            if found > -np.inf and found >= height - 1e-11 * abs(height):
                rise[0], bend[0, 0] = rise[0] - precision * trial[0], bend[0, 0] + precision
                gain, height = _newton_step(rise, bend, first, root, step), found
                length = min(1.0, 0.4 / (abs(step[0]) + 1e-300), 1 / (abs(step[1]) + 1e-300))
                for a in range(size):
                    point[a] = trial[a] + (step[a] if gain < 1e-9 else 0.0)
                if gain < 1e-9:
                    heights[fit] = height + gain / 2
                    break
                if first == 0 and not -0.9999 < point[0] < _LARGEST_GAMMA:
                    break
            elif height == -np.inf:
                # Some value lies outside the starting law, which a wider one holds.
                point[1] += 0.2
            else:
                length /= 3
            for a in range(size):
                trial[a] = point[a] + length * step[a]


@kernel
def to_contour(
    values: Array, covariates: Array, k: Array, scaled: bool, summits: Array, drop: float,
    points: Array, rises: Array, bends: Array,
) -> None:  # fmt: skip
    """Move each point along its ray from the summit, to where the likelihood has fallen by `drop`.

    Points run through the fits, again and again.
    """
    size = points.shape[1]
    trial, of_z = np.empty(size), np.empty(size)
    for i in range(points.shape[0]):
        fit, point, rise, bend = i % k.size, points[i], rises[i], bends[i]
        y, x, summit = values[fit, : k[fit]], covariates[fit], summits[fit]
        floor = _evaluate(y, x, scaled, summit, rise, bend, of_z) - drop
        low, high, reach = 0.0, 40.0, 1.0
        for turn in range(61):
            if turn == 60 or high - low < 1e-10:
                reach = low
            for a in range(size):
                trial[a] = summit[a] + reach * (point[a] - summit[a])
            miss, slope = _evaluate(y, x, scaled, trial, rise, bend, of_z) - floor, 0.0
            if abs(miss) < 1e-10 or reach == low:
                break
            for a in range(size):
                slope += rise[a] * (point[a] - summit[a])
            low, high = (reach, high) if miss > 0 else (low, reach)
            reach = min(reach - miss / slope, 2 * reach)
            if not low < reach < high:
                reach = min((low + high) / 2, 2 * low + 1)
        for a in range(size):
            point[a] = trial[a]
