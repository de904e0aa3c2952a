"""The generalised Pareto likelihood: its maximum, curvature and contours.

Excesses y are scaled so that the largest is 1, which removes the unit. Given theta = gamma/sigma,
the best gamma is the mean of log(1 + theta y) (Grimshaw 1993), so the search has one dimension.
It runs over s = log(1 + theta). Every stationary point of this profile has gamma > -1.
"""

import math

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel, summing_kernel

CONTOUR_POINTS = 128
# Closer to theta = 0 than this, power series replace the quotients that would lose their digits.
_NEAR_ZERO = 0.01
_SERIES_TERMS = 9


@kernel
def _load(values: Array, threshold: float, y: Array) -> tuple[float, float]:
    """Scale the excesses into y, and return the range of s in which a maximum is an answer."""
    k = y.size
    for i in range(k):
        y[i] = (values[i] - threshold) / (values[0] - threshold)
    positive = k
    while y[positive - 1] <= 0:
        positive -= 1
    # Below, gamma is within 1e-6 of -1. Above, gamma is past 15, or sigma is collapsing onto ties.
    return -math.log(k) - 14, min(math.log(1e5 / y[positive // 2]), 300.0)


@summing_kernel
def _sums(y: Array, s: float) -> tuple[float, float]:
    """Return the means of log(1 + theta y) and of 1/(1 + theta y), with a few logarithms only."""
    top = math.exp(s)
    run = int(600 / max(abs(s), 1e-3))
    logs = inverses = 0.0
    for start in range(0, y.size, run):
        part = y[start : start + run]
        product = 1.0
        for i in range(part.size):
            # max keeps the largest term exact, in whatever order the compiler adds.
            term = max(1 - part[i], 0.0) + top * part[i]
            product *= term
            inverses += 1 / term
        logs += math.log(product)
    return logs / y.size, inverses / y.size


@summing_kernel
def _series(y: Array, theta: float) -> tuple[float, float]:
    sigma = bend = 0.0
    for i in range(y.size):
        x = -theta * y[i]
        first = second = 0.0
        for j in range(_SERIES_TERMS, 0, -1):
            first = first * x + 1 / j
            second = second * x + j / (j + 1)
        sigma += y[i] * first
        bend += y[i] * y[i] * second
    return sigma / y.size, bend / y.size


@kernel
def _profile(y: Array, s: float) -> tuple[float, float]:
    """Return the best sigma at s, and the slope in s of the mean profile log-likelihood."""
    theta = math.expm1(s)
    if abs(theta) < _NEAR_ZERO:
        sigma, bend = _series(y, theta)
        return sigma, (1 + theta) * (bend / sigma - sigma + theta * bend)
    gamma, inverse = _sums(y, s)
    return gamma / theta, math.exp(s) * ((1 + gamma) * inverse - 1) / (theta * gamma)


@kernel
def _height(sigma: float, s: float) -> float:
    return -math.log(sigma) - sigma * math.expm1(s) - 1


@kernel
def _summit(y: Array, low: float, high: float, rise: float, fall: float) -> float:
    """Find where the slope changes sign, by the Illinois form of false position."""
    s, side = low, 0
    for _ in range(100):
        last, s = s, (low * fall - high * rise) / (fall - rise)
        slope = _profile(y, s)[1]
        if slope == 0 or high - low < 1e-12 or (side and abs(s - last) < 1e-13):
            break
        if slope > 0:
            low, rise, fall, side = s, slope, fall / 2 if side > 0 else fall, 1
        else:
            high, fall, rise, side = s, slope, rise / 2 if side < 0 else rise, -1
    return s


@kernel
def _best_summit(y: Array, low: float, high: float, step: float) -> float:
    """Return s at the highest local maximum that a scan brackets, or NaN."""
    best, best_height = np.nan, -np.inf
    rise = -1.0
    for point in range(int((high - low) / step) + 2):
        s = low + point * step
        slope = _profile(y, s)[1]
        if rise > 0 and slope <= 0:
            summit = _summit(y, s - step, s, rise, slope)
            height = _height(_profile(y, summit)[0], summit)
            if height > best_height:
                best, best_height = summit, height
        rise = slope
    return best


@summing_kernel
def _information(y: Array, gamma: float, sigma: float) -> tuple[float, float, float]:
    """Return the observed information for (gamma, log sigma) at the maximum."""
    theta = gamma / sigma
    first = second = mixed = cubic = 0.0
    for i in range(y.size):
        inverse = 1 / (1 + theta * y[i])
        x = y[i] / sigma * inverse
        first += x
        second += x * x
        mixed += x * inverse
        q = gamma * x
        tail = 0.0
        for j in range(14, 2, -1):
            tail = tail * q + 1 / j
        cubic += x * x * x * tail
    if abs(theta) > 0.1:
        cubic = (y.size - first - gamma * second / 2) / gamma**2
    return 2 * cubic - second, second - mixed, (1 + gamma) * mixed


@kernel
def maximise_likelihood(top: Array, cell: Array, k: Array, threshold: Array) -> Array:
    """Return gamma, sigma, their standard errors and their correlation; NaN if there are none."""
    found = np.full((5, k.size), np.nan)
    buffer = np.empty(top.shape[1])
    for fit in range(k.size):
        y = buffer[: k[fit]]
        low, high = _load(top[cell[fit]], threshold[fit], y)
        # A maximum can hide between two points of a scan if it is shallow, as in short samples.
        s, step = np.nan, min(k[fit] / 100, 1.0)
        for _ in range(3):
            s = _best_summit(y, low, high, step)
            step = max(step / 12, 0.002)
            if s == s:
                break
        if s != s:
            continue
        sigma = _profile(y, s)[0]
        gamma, unit = sigma * math.expm1(s), top[cell[fit], 0] - threshold[fit]
        found[0, fit], found[1, fit] = gamma, sigma * unit
        shape, both, scale = _information(y, gamma, sigma)
        determinant = shape * scale - both * both
        if gamma > -0.5 and determinant > 0:
            found[2, fit] = math.sqrt(scale / determinant)
            found[3, fit] = math.sqrt(shape / determinant) * sigma * unit
            found[4, fit] = -both / math.sqrt(shape * scale)
    return found


@kernel
def _room(y: Array, s: float, floor: float) -> tuple[float, float, float]:
    """Return the best sigma at s, how far its mean log-likelihood is above the floor, and the
    factor by which sigma can grow before gamma reaches -1."""
    sigma = _profile(y, s)[0]
    gamma = sigma * math.expm1(s)
    return sigma, _height(sigma, s) - floor, -1 / gamma if gamma < 0 else np.inf


@kernel
def _inside(y: Array, s: float, floor: float) -> bool:
    _, room, most = _room(y, s, floor)
    return room >= (math.log(most) + 1 / most - 1 if most < 1 else 0.0)


@kernel
def _edge(y: Array, s: float, limit: float, floor: float) -> float:
    """Walk from the maximum towards `limit`, to where the profile falls to the floor."""
    step = math.copysign(0.25, limit - s)
    while _inside(y, s + step, floor):
        s += step
        if (s - limit) * step > 0:
            return s
    for _ in range(34):
        step /= 2
        if _inside(y, s + step, floor):
            s += step
    return s


@kernel
def _stretch(room: float, side: float) -> float:
    """Solve log a + 1/a - 1 = room for the root a above 1 (side 1) or below it (side -1)."""
    if room <= 0:
        return 1.0
    log_a = math.sqrt(2 * room) + room / 3 if side > 0 else -math.log1p(math.sqrt(2 * room) + room)
    for _ in range(50):
        fall = math.expm1(-log_a)
        step = (log_a + fall - room) / fall
        log_a += step
        if abs(step) < 1e-7 * abs(log_a):
            break
    return math.exp(log_a)


@kernel
def likelihood_contours(
    top: Array, cell: Array, k: Array, threshold: Array, gamma: Array, sigma: Array, drop: float
) -> Array:
    """Trace the closed curve of (gamma, sigma) on which the log-likelihood is `drop` below its top.

    At a fixed theta, stretching the best gamma and sigma by a costs log a + 1/a - 1 per value.
    """
    points = np.empty((2, CONTOUR_POINTS, k.size))
    buffer = np.empty(top.shape[1])
    for fit in range(k.size):
        y, unit = buffer[: k[fit]], top[cell[fit], 0] - threshold[fit]
        low, high = _load(top[cell[fit]], threshold[fit], y)
        summit = math.log1p(gamma[fit] / sigma[fit] * unit)
        floor = _height(sigma[fit] / unit, summit) - drop / k[fit]
        low, high = _edge(y, summit, low, floor), _edge(y, summit, high, floor)
        for point in range(CONTOUR_POINTS // 2 + 1):
            s = (high + low + (high - low) * math.cos(2 * math.pi * point / CONTOUR_POINTS)) / 2
            best, room, most = _room(y, s, floor)
            for place, side in ((point, 1.0), (-point % CONTOUR_POINTS, -1.0)):
                scale = best * min(_stretch(room, side), most)
                points[0, place, fit], points[1, place, fit] = scale * math.expm1(s), scale * unit
    return points


def periodic_span(values: Array) -> tuple[Array, Array]:
    """Return the extremes of a function along the contours, which run down the first axis."""
    return -_periodic_maximum(-values), _periodic_maximum(values)


def _periodic_maximum(values: Array) -> Array:
    """Return the top of the quartic through the five highest neighbours along the first axis."""
    best = values.argmax(axis=0)[None]
    far_left, left, top, right, far_right = (
        np.take_along_axis(values, (best + step) % len(values), axis=0)[0] for step in range(-2, 3)
    )
    near, far = (left + right) / 2 - top, (far_left + far_right) / 2 - top
    tilt, far_tilt = (right - left) / 2, (far_right - far_left) / 2
    c1, c2 = (8 * tilt - far_tilt) / 6, (16 * near - far) / 12
    c3, c4 = (far_tilt - 2 * tilt) / 6, (far - 4 * near) / 12
    x = np.clip(-c1 / (2 * c2), -1, 1)
    gain = x * (c1 + x * (c2 + x * (c3 + x * c4)))
    return np.where(gain > 0, top + np.minimum(gain, -near), top)
