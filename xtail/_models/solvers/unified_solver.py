"""Solve for the unified model's tau, through mu_tau(t) = exp(t) Gamma(tau, t) at any real tau."""

import math

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._common.elementary import log

# Beyond this the equation has no root that means anything.
TAU_LIMIT = 100.0
_FITS_AT_ONCE = 128


@kernel
def _near_zero(tau: float, t: float, at_one: float) -> float:
    """Return mu / t**tau for t < 1, from its value at 1 and the integral with exp(-x) expanded."""
    log_t = math.log(t)
    scale = math.exp(-tau * log_t)
    total, weight, rise = scale * at_one / math.e, 1.0, 1.0
    for j in range(22):
        power = tau + j
        if abs(power * log_t) > 1:
            total += weight * (scale - rise) / power
        else:
            total -= weight * scale * (math.expm1(power * log_t) / power if power else log_t)
        weight, rise = -weight / (j + 1), rise * t
    return math.exp(t) * total


@kernel
def _scaled_mu(tau: Array, t: Array, size: int, room: Array) -> None:
    """Write mu_tau(t) / t**power to `room[0]`, and to `room[1]` the power, which averts overflow.

    Legendre's continued fraction holds for t >= 1 and tau <= 1, and a recurrence leads on.
    """
    mean, low, far, terms, scale, top = room[0], room[1], room[2], room[3], room[4], room[5]
    most = 0.0
    for i in range(size):
        low[i], far[i] = tau[i] - max(np.ceil(tau[i] - 1), 0.0), t[i] if t[i] > 1 else 1.0
        terms[i], top[i], mean[i] = np.floor(7 + 72 / far[i]), 0.0, 1.0
        # Numerator and denominator apart: one division in all. The scale keeps them in range.
        scale[i], most = 1 / (far[i] + terms[i] - low[i]), max(most, terms[i])
    for j in range(np.int64(most), 0, -1):
        for i in range(size):
            upper, lower, own, begun = top[i], mean[i], scale[i], j <= terms[i]
            following = ((far[i] + (2 * j + 1) - low[i]) * lower - upper) * own
            top[i] = j * (j - low[i]) * own * lower if begun else upper
            mean[i] = following if begun else lower
    for i in range(size):
        fraction, rise = mean[i] / ((far[i] + 1 - low[i]) * mean[i] - top[i]), 1.0
        value = t[i] * (fraction if t[i] >= 1 else _near_zero(low[i], t[i], fraction))
        step = 0.0
        while low[i] + step + 0.5 < tau[i]:
            rise *= t[i]
            value, step = rise + (low[i] + step) * value, step + 1
        mean[i], low[i] = value, low[i] - 1


def log_mu(tau: Array, t: Array) -> Array:
    """Return log mu_tau(t), element by element."""
    room = np.empty((6, tau.size))
    _scaled_mu(np.array(tau, float), np.array(t, float), tau.size, room)
    return room[1] * log(t) + log(room[0])


def solve_tau(log_ratio: Array, t: Array, t_wide: Array) -> Array:
    """Solve log mu_tau(t) - log mu_tau(t_wide) = log_ratio. NaN where no root is in range."""
    # The left side is 0 at tau = 1 and close to linear.
    tau = 1 + log_ratio / log((t + 0.9) / (t_wide + 0.9))
    room = np.empty((6, 2 * _FITS_AT_ONCE)), *np.empty((2, 2 * _FITS_AT_ONCE))
    state = np.empty((_FITS_AT_ONCE, 4)), np.empty(_FITS_AT_ONCE, np.int64)
    _secants(log_ratio, t, t_wide, log(t / t_wide), tau, *room, *state)
    return np.where(np.abs(tau) < TAU_LIMIT - 1e-6, tau, np.nan)


@kernel
def _secants(
    log_ratio: Array, t: Array, t_wide: Array, slope: Array, tau: Array,
    room: Array, trial: Array, at: Array, state: Array, unsettled: Array,
) -> None:  # fmt: skip
    """Take secant steps inside a bracket, for many fits at a time, as `_scaled_mu` likes it."""
    for first in range(0, t.size, unsettled.size):
        size = min(unsettled.size, t.size - first)
        for i in range(size):
            unsettled[i], state[i, 0], state[i, 1] = i, -TAU_LIMIT, TAU_LIMIT
            state[i, 2], state[i, 3] = 1.0, -log_ratio[first + i]
        for _ in range(200):
            for turn in range(size):
                i = unsettled[turn]
                low, high, fit = state[i, 0], state[i, 1], first + i
                now = tau[fit] if low < tau[fit] < high else (low + high) / 2
                tau[fit] = trial[2 * turn] = trial[2 * turn + 1] = now
                at[2 * turn], at[2 * turn + 1] = t[fit], t_wide[fit]
            _scaled_mu(trial, at, 2 * size, room)
            left = 0
            for turn in range(size):
                i = unsettled[turn]
                fit, now, last = first + i, trial[2 * turn], state[i, 2]
                miss = math.log(room[0, 2 * turn] / room[0, 2 * turn + 1])
                miss += room[1, 2 * turn] * slope[fit] - log_ratio[fit]
                state[i, 1 - (miss < 0)] = now
                if miss != 0 and state[i, 1] - state[i, 0] >= 1e-12:
                    step = miss * (now - last) / (miss - state[i, 3])
                    state[i, 2], state[i, 3], tau[fit], unsettled[left] = now, miss, now - step, i
                    left += not (abs(step) < 1e-7 and abs(step * (now - last)) < 1e-12)
            size = left
            if not size:
                break
