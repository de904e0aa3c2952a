"""Solve for the unified model's tau, through mu_tau(t) = exp(t) Gamma(tau, t) at any real tau."""

import math

import numpy as np

from xtail._common.arrays import Array, box_cox
from xtail._common.compiled import kernel
from xtail._common.elementary import log

# Beyond this the equation has no root that means anything.
TAU_LIMIT = 100.0
_FITS_AT_ONCE = 256


@kernel
def _fractions(tau: Array, t: Array, terms: Array, most: int, top: Array, bottom: Array) -> None:
    """Evaluate Legendre's continued fraction from its last term up, for many fits side by side.

    Numerator and denominator go apart, to need one division in all. They start as 0 and 1.
    """
    for first in range(0, t.size, _FITS_AT_ONCE):
        for j in range(most, 0, -1):
            for fit in range(first, min(first + _FITS_AT_ONCE, t.size)):
                i = np.uint64(fit)
                upper, lower, begun = top[i], bottom[i], j <= terms[i]
                # It keeps the two in range.
                scale = 1 / (t[i] + terms[i] - tau[i])
                top[i] = j * (j - tau[i]) * scale * lower if begun else upper
                following = ((t[i] + (2 * j + 1) - tau[i]) * lower - upper) * scale
                bottom[i] = following if begun else lower


def _near_zero(tau: Array, t: Array, at_one: Array) -> Array:
    """Return mu / t**tau for t < 1, from its value at 1 and the integral with exp(-x) expanded."""
    j, log_t = np.arange(22)[:, None], np.log(t)
    weights = np.array([(-1) ** i / math.factorial(i) for i in range(j.size)])[:, None]
    scale, power = np.exp(-tau * log_t), tau + j
    far = np.abs(power * log_t) > 1
    near = -scale * box_cox(log_t, np.where(far, 0, power))
    terms = np.where(far, (scale - t**j) / np.where(far, power, 1), near)
    return np.exp(t) * (scale * at_one / math.e + (weights * terms).sum(axis=0))


def _scaled_mu(tau: Array, t: Array) -> tuple[Array, Array]:
    """Return mu_tau(t) / t**power, and the power. It depends on tau alone, and averts overflow.

    The fraction holds for t >= 1 and tau <= 1, and a recurrence leads on.
    """
    steps, far = np.clip(np.ceil(tau - 1), 0, 10 * TAU_LIMIT), np.fmax(t, 1)
    low, terms = tau - steps, np.floor(7 + 72 / far)
    top, bottom = np.zeros(t.size), np.ones(t.size)
    _fractions(low, far, terms, int(terms.max(initial=0)), top, bottom)
    fraction = bottom / ((far + 1 - low) * bottom - top)
    if (near := t < 1).any():
        with np.errstate(all="ignore"):
            fraction[near] = _near_zero(low[near], t[near], fraction[near])
    mean, some, step = t * fraction, np.flatnonzero(steps > 0), 0
    while some.size:
        mean[some] = t[some] ** (step + 1) + (low[some] + step) * mean[some]
        step += 1
        some = some[steps[some] > step]
    return mean, low - 1


def log_mu(tau: Array, t: Array) -> Array:
    """Return log mu_tau(t), element by element."""
    mean, power = _scaled_mu(tau, t)
    return power * log(t) + log(mean)


def solve_tau(log_ratio: Array, t: Array, t_wide: Array) -> Array:
    """Solve log mu_tau(t) - log mu_tau(t_wide) = log_ratio. NaN where no root is in range."""

    def missed(tau: Array, fits: Array) -> Array:
        means, powers = _scaled_mu(np.tile(tau, 2), np.concatenate([t[fits], t_wide[fits]]))
        ratio = means[: fits.size] / means[fits.size :]
        return powers[: fits.size] * slope[fits] + log(ratio) - log_ratio[fits]

    slope, result = log(t / t_wide), np.full(t.size, np.nan)
    # The left side is 0 at tau = 1 and close to linear: secant steps, kept inside a bracket.
    tau = 1 + log_ratio / log((t + 0.9) / (t_wide + 0.9))
    fits = np.flatnonzero(np.isfinite(tau))
    tau, last, last_miss = tau[fits], np.ones(fits.size), -log_ratio[fits]
    low, high = np.full(fits.size, -TAU_LIMIT), np.full(fits.size, TAU_LIMIT)
    for turn in range(200):
        # A step out of the range tries its end, which settles at once whether there is a root.
        tau = np.clip(tau, -TAU_LIMIT, TAU_LIMIT)
        untried = (np.abs(tau) == TAU_LIMIT) & (tau != last) & (low <= tau) & (tau <= high)
        tau = np.where(((low < tau) & (tau < high)) | (untried & (turn < 8)), tau, (low + high) / 2)
        miss = missed(tau, fits)
        low, high = np.where(miss < 0, tau, low), np.where(miss < 0, high, tau)
        with np.errstate(all="ignore"):
            step = miss * (tau - last) / (miss - last_miss)
        step[(miss == 0) | (high - low < 1e-12)] = 0
        going = ~((np.abs(step) < 1e-7) & (np.abs(step * (tau - last)) < 1e-12))
        last, last_miss, tau = tau, miss, tau - step
        result[fits] = tau
        if not going.any():
            break
        if not going.all():
            fits, tau, last, last_miss, low, high = (
                x[going] for x in (fits, tau, last, last_miss, low, high)
            )
    return np.where(np.abs(result) < TAU_LIMIT - 1e-6, result, np.nan)
