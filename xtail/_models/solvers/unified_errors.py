"""The covariance of the unified model's estimates in a finite sample.

Write log X_i = g(E_i), where the E_i are exponential order statistics. Their error B(v) at rarity
v has independent increments, of variance exp(v)/n. The mean log-excess above rarity t, whose
expectation is M(t) = theta mu_tau(t), then has the error

    (M(t) - g'(t)) B(t) + the integral from t up of M(v) exp(t - v) dB(v).

The estimates are smooth functions of two such means and of B(t).
"""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.elementary import exp, log, log1p
from xtail._common.quadrature import gauss_laguerre

# The three-point Gauss rule on the unit interval.
_BETWEEN = 0.5 + np.sqrt(0.15) * np.array([[-1], [0], [1]])
_BETWEEN_WEIGHTS = np.array([[5], [8], [5]]) / 18


def _mean_slope(tau: Array, t: Array) -> tuple[Array, Array]:
    """Return M(t) / g'(t) and the derivative of log M(t) in tau, to about a per cent."""
    nodes, weights = (x[:, None] for x in gauss_laguerre(3))
    # Nodes drawn in to where the integrand lives, which is close to t if tau is far below 1.
    scale = t / (t + 0.5 * np.maximum(1 - tau, 0))
    log_ratio = log1p(nodes * (scale / t))
    terms = weights * exp((tau - 1) * log_ratio + nodes * (1 - scale))
    total = terms.sum(axis=0)
    return scale * total, log(t) + (terms * log_ratio).sum(axis=0) / total


def error_loadings(tau: Array, m: Array, m_wide: Array, n: Array) -> list[Array]:
    """Return the Cholesky factor of the covariance of tau, log theta and log start, by rows."""
    t, t_wide = log(n / m), log(n / m_wide)
    (mean, rate), (mean_wide, rate_wide) = _mean_slope(tau, t), _mean_slope(tau, t_wide)
    # M is close to a power of v + 1; this one has the right values at both ends.
    log_gain = (tau - 1) * log(t / t_wide) + log(mean / mean_wide)
    power = log_gain / log((t + 1) / (t_wide + 1))
    width = t - t_wide
    between = exp(power * log1p(_BETWEEN * (width / (t_wide + 1))))
    weights = _BETWEEN_WEIGHTS * (width / m_wide)

    # Four independent sources: the increments above t; those between, as they move the wide mean;
    # what else they add to B(t); and B at the threshold.
    upper = exp(power * log1p(0.9 / (t + 1))) / np.sqrt(m - 1)
    middle = np.sqrt((weights * between**2 * exp(-_BETWEEN * width)).sum(axis=0))
    shared = (weights * between).sum(axis=0) / middle
    alone = np.sqrt(np.maximum(1 / m - 1 / m_wide - shared**2, 0))
    base, zero = np.sqrt(1 / m_wide - 1 / n), np.zeros_like(t)
    anchor = np.stack([zero, shared, alone, base])
    narrow = (1 - 1 / mean) * anchor
    narrow[0] = upper
    share = (m - 1) / (m_wide - 1) * exp(log_gain)
    wide = np.stack([share * upper, middle, zero, (1 - 1 / mean_wide) * base])

    of_tau = (narrow - wide) / (rate - rate_wide)
    # A higher anchor acts as an earlier start.
    return _triangular([of_tau, narrow - rate * of_tau, -anchor / t])


def _triangular(rows: list[Array]) -> list[Array]:
    """Return the lower triangle with the same products of rows, by Gram-Schmidt."""
    units: list[Array] = []
    found = []
    for row in rows:
        for unit in units:
            found.append((row * unit).sum(axis=0))
            row = row - found[-1] * unit
        found.append(np.sqrt((row**2).sum(axis=0)))
        units.append(row / found[-1])
    return found
