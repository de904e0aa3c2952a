"""Minimise the density power divergence of the extended Pareto law, by Newton's method.

The search runs over u = log gamma and d = log(delta - its lower limit), so it has no constraints.
A minimum on the boundary shows as d running to -inf.
"""

import math

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._common.quadrature import double_exponential

_NODES, _WEIGHTS = double_exponential(0.2, 4.6)
# delta is on the boundary once it has come this share of the way from 0 to its lower limit.
_ON_BOUNDARY = 0.99
# Past these the second-order term is no longer a correction: the search has run away.
_LARGEST_DELTA = 20.0
_LARGEST_GAMMA_RATIO = 10.0
# A tail this long, whose fit has a delta this small, has no second minimum worth a search.
_LONG_TAIL, _SMALL_DELTA = 60, 0.5


@kernel
def _add_point(
    z: float, a: float, log_a: float, delta: float, rho: float, power: float, shift: float,
    weight: float, sums: Array,
) -> None:  # fmt: skip
    """Add weight * exp(shift) * g**power, or weight * log g at power 0, with its derivatives.

    z is log y and a is 1/gamma. `sums` runs over the value, a, delta, aa, a-delta, delta-delta.
    """
    e, r = math.exp(rho * a * z), rho * z
    f = (1 + rho * a) * e
    f_a = rho * e + r * f
    b, c = 1 + delta * (1 - e), 1 + delta * (1 - f)
    per_b, per_c, log_yb = 1 / b, 1 / c, z + math.log(b)
    b_a, b_d = -delta * r * e * per_b, (1 - e) * per_b
    c_a, c_d = -delta * f_a * per_c, (1 - f) * per_c
    log_g = log_a - (a + 1) * log_yb + math.log(c)
    g_a, g_d = 1 / a - log_yb - (a + 1) * b_a + c_a, c_d - (a + 1) * b_d
    c_aa = -delta * r * (rho * e + f_a) * per_c
    g_aa = -1 / (a * a) - 2 * b_a - (a + 1) * (r - b_a) * b_a + c_aa - c_a * c_a
    g_ad = -b_d + (a + 1) * (r * e * per_b + b_a * b_d) - f_a * per_c - c_a * c_d
    g_dd = (a + 1) * b_d * b_d - c_d * c_d
    if power == 0:
        sums[0] += weight * log_g
    else:
        weight *= math.exp(power * log_g + shift)
        sums[0] += weight
        weight *= power
    sums[1] += weight * g_a
    sums[2] += weight * g_d
    sums[3] += weight * (g_aa + power * g_a * g_a)
    sums[4] += weight * (g_ad + power * g_a * g_d)
    sums[5] += weight * (g_dd + power * g_d * g_d)


@kernel
def _evaluate(z: Array, u: float, d: float, rho: float, alpha: float, sums: Array) -> None:
    """Put the divergence and its derivatives in (u, d) into `sums`."""
    a, gap = math.exp(-u), math.exp(d)
    limit = max(-1.0, 1 / (a * rho))
    delta = limit + gap
    for i in range(6):
        sums[i] = 0
    weight = -(1 + 1 / alpha if alpha else 1) / z.size
    for i in range(z.size):
        _add_point(z[i], a, -u, delta, rho, alpha, 0.0, weight, sums)
    if alpha:
        scale = 1 / (a + alpha * (a + 1))
        for i in range(_NODES.size):
            node = scale * _NODES[i]
            _add_point(node, a, -u, delta, rho, 1 + alpha, node, scale * _WEIGHTS[i], sums)
    drift = limit if limit > -1 else 0.0
    f_a, f_d, f_aa, f_ad, f_dd = sums[1], sums[2], sums[3], sums[4], sums[5]
    sums[1], sums[2] = drift * f_d - a * f_a, gap * f_d
    sums[3] = a * (a * f_aa + f_a - 2 * drift * f_ad) + drift * (drift * f_dd + f_d)
    sums[4] = gap * (drift * f_dd - a * f_ad)
    sums[5] = gap * (gap * f_dd + f_d)


@kernel
def _newton_step(sums: Array) -> tuple[float, float]:
    """Return a downhill step of length at most 1, with the curvature made positive."""
    _, f_u, f_d, f_uu, f_ud, f_dd = sums
    least = (f_uu + f_dd) / 2 - math.hypot((f_uu - f_dd) / 2, f_ud)
    lift = max(-2 * least, 0.0) + 1e-12 * (abs(f_uu) + abs(f_dd))
    f_uu, f_dd = f_uu + lift, f_dd + lift
    determinant = f_uu * f_dd - f_ud * f_ud
    step_u, step_d = (
        (f_ud * f_d - f_dd * f_u) / determinant,
        (f_ud * f_u - f_uu * f_d) / determinant,
    )
    length = max(math.hypot(step_u, step_d), 1.0)
    return step_u / length, step_d / length


@kernel
def _in_bounds(gamma: float, delta: float, rho: float, most: float, slack: float) -> bool:
    least = max(-1.0, gamma / rho) * (1 - (1 - _ON_BOUNDARY) / slack)
    return least < delta < slack * _LARGEST_DELTA and gamma < slack * most


@kernel
def _descend(
    z: Array, gamma: float, delta: float, rho: float, alpha: float, most: float, sums: Array
) -> tuple[float, float]:
    """Return the local minimum below a starting point, or NaN."""
    u, d = math.log(gamma), math.log(delta - max(-1.0, gamma / rho))
    _evaluate(z, u, d, rho, alpha, sums)
    for _ in range(100):
        step_u, step_d = _newton_step(sums)
        if abs(step_u) + abs(step_d) < 1e-5:
            gamma = math.exp(u + step_u)
            delta = max(-1.0, gamma / rho) + math.exp(d + step_d)
            return (gamma, delta) if _in_bounds(gamma, delta, rho, most, 1.0) else (np.nan, np.nan)
        before = sums[0]
        for _ in range(25):
            _evaluate(z, u + step_u, d + step_d, rho, alpha, sums)
            if sums[0] <= before + 1e-14 * abs(before):
                break
            step_u, step_d = step_u / 3, step_d / 3
        else:
            break
        u, d = u + step_u, d + step_d
        gamma = math.exp(u)
        # A search may overshoot the bounds and come back.
        if not _in_bounds(gamma, max(-1.0, gamma / rho) + math.exp(d), rho, most, 3.0):
            break
    return np.nan, np.nan


@kernel
def minimise_divergence(
    logs: Array, cell: Array, k: Array, log_threshold: Array, rho: Array, alpha: float
) -> Array:
    """Return gamma, delta and the divergence at each fit's lowest minimum in bounds, or NaN."""
    found = np.full((3, k.size), np.nan)
    buffer, sums = np.empty(logs.shape[1]), np.empty(6)
    for fit in range(k.size):
        z = buffer[: k[fit]]
        mean = 0.0
        for i in range(z.size):
            z[i] = max(logs[cell[fit], i] - log_threshold[fit], 0.0)
            mean += z[i] / z.size
        # A Pareto law through the median is a start that outliers do not move.
        start = z[z.size // 2] / math.log(2) if alpha and z[z.size // 2] > 0 else mean
        most = _LARGEST_GAMMA_RATIO * max(start, mean)
        # Other minima lie along a valley towards large gamma and delta, or, where delta nears -1
        # and the law turns into another Pareto law, at a gamma of the size of rho.
        mirror = min(-rho[fit], 2 * start)
        starts = (
            (start, 0.0), (0.5 * start, -0.8), (3 * start, 3.0), (1.1 * mirror, -0.9),
            (2 * mirror, -0.95),
        )  # fmt: skip
        for gamma, bend in starts:
            delta = bend * min(1.0, -gamma / rho[fit]) if bend < 0 else bend
            gamma, delta = _descend(z, gamma, delta, rho[fit], alpha, most, sums)
            if gamma == gamma and not sums[0] > found[2, fit] - 1e-9:
                found[0, fit], found[1, fit], found[2, fit] = gamma, delta, sums[0]
            if bend == 0 and z.size > _LONG_TAIL and abs(delta) < _SMALL_DELTA:
                break
    return found
