"""Solve for the unified model's tau, through mu_tau(t) = exp(t) Gamma(tau, t) at any real tau."""

import math

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

# Beyond this the equation has no root that means anything.
TAU_LIMIT = 100.0


@kernel
def _fraction(tau: float, t: float) -> float:
    """Return mu / t**tau by Legendre's continued fraction, for t >= 1 and tau <= 1."""
    terms = int(7 + 72 / t)
    # Numerator and denominator apart: one division in all. The scale keeps them in range.
    scale = 1 / (t + terms - tau)
    top, bottom = 0.0, 1.0
    for j in range(terms, 0, -1):
        numerator, denominator = j * (j - tau) * scale, (t + 2 * j + 1 - tau) * scale
        top, bottom = numerator * bottom, denominator * bottom - scale * top
    return bottom / ((t + 1 - tau) * bottom - top)


@kernel
def _scaled_mu(tau: float, t: float) -> tuple[float, float]:
    """Return mu_tau(t) / t**power, and the power. It depends on tau alone, and averts overflow."""
    steps = max(math.ceil(tau - 1), 0)
    low = tau - steps
    if t >= 1:
        mean = t * _fraction(low, t)
    else:
        # Gamma(tau, 1), plus the integral from t to 1 with exp(-x) expanded.
        log_t = math.log(t)
        scale = math.exp(-low * log_t)
        total, weight = scale * _fraction(low, 1.0) / math.e, 1.0
        for j in range(22):
            power = low + j
            if abs(power * log_t) > 1:
                total += weight * (scale - t**j) / power
            else:
                total -= weight * scale * (math.expm1(power * log_t) / power if power else log_t)
            weight /= -(j + 1)
        mean = t * math.exp(t) * total
    rise = 1.0
    for step in range(steps):
        rise *= t
        mean = rise + (low + step) * mean
    return mean, low - 1


@kernel
def log_mu(tau: Array, t: Array) -> Array:
    """Return log mu_tau(t), element by element."""
    result = np.empty(tau.size)
    for i in range(tau.size):
        mean, power = _scaled_mu(tau[i], t[i])
        result[i] = power * math.log(t[i]) + math.log(mean)
    return result


@kernel
def solve_tau(log_ratio: Array, t: Array, t_wide: Array) -> Array:
    """Solve log mu_tau(t) - log mu_tau(t_wide) = log_ratio. NaN where no root is in range."""
    result = np.empty(t.size)
    for i in range(t.size):
        slope = math.log(t[i] / t_wide[i])
        low, high = -TAU_LIMIT, TAU_LIMIT
        # The left side is 0 at tau = 1 and close to linear: secant steps, kept inside a bracket.
        last, last_miss = 1.0, -log_ratio[i]
        tau = 1 + log_ratio[i] / math.log((t[i] + 0.9) / (t_wide[i] + 0.9))
        for _ in range(200):
            if not low < tau < high:
                tau = (low + high) / 2
            mean, power = _scaled_mu(tau, t[i])
            miss = power * slope + math.log(mean / _scaled_mu(tau, t_wide[i])[0]) - log_ratio[i]
            if miss < 0:
                low = tau
            else:
                high = tau
            if miss == 0 or high - low < 1e-12:
                break
            step = miss * (tau - last) / (miss - last_miss)
            settled = abs(step) < 1e-7 and abs(step * (tau - last)) < 1e-12
            last, last_miss, tau = tau, miss, tau - step
            if settled:
                break
        result[i] = tau if abs(tau) < TAU_LIMIT - 1e-6 else np.nan
    return result
