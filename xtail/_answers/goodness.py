"""How well a fitted tail follows the sample."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.elementary import exp, log
from xtail._models.abilities import Curved
from xtail._models.base import Estimator
from xtail._sample.kind import Fit
from xtail._sample.tails import Tails
from xtail._sample.ties import rounding_steps

_BANDS = 7


def fit_pvalue(estimator: Estimator, tails: Tails, fit: Fit) -> Array:
    """Return an approximate p-value, from the sample's rise across bands of ranks.

    The bands are even in log rank. The ratio of the observed to the fitted rise is close to gamma
    distributed and independent between bands, so their cube roots sum to a chi-squared statistic.
    """
    # The threshold, if there is one, is the last value.
    ranks, depth, noise = _band_edges(tails.k - ("threshold" not in fit))
    rarity = log(estimator.sample.population(fit) + 1) - depth
    observed, fitted = tails.value(ranks), estimator.level(fit, rarity)
    step = _step_if_rounded(tails, ranks, observed)
    straighten = estimator.straighten if isinstance(estimator, Curved) else lambda _, x: x
    rounded = straighten(fit, observed - step) if step.any() else None
    observed, fitted = (straighten(fit, x) for x in (observed, fitted))
    rise, seen = fitted[:-1] - fitted[1:], observed[:-1] - observed[1:]
    band = ranks[:-1] < ranks[1:]
    if rounded is not None:
        blur = np.nan_to_num(observed - rounded) ** 2 / 12
        blur = blur[:-1] + blur[1:]
        noise, seen = noise + blur / (9 * rise**2), np.maximum(seen, np.sqrt(blur))
    ratio = np.maximum(seen, 0) / rise
    misses = np.copysign(exp(log(np.abs(ratio)) / 3), ratio) - 1 + noise
    statistic = np.where(band, misses**2 / noise, 0).sum(axis=0)
    return _chi_squared_tail(statistic, band.sum(axis=0) - len(estimator.named("free")))


def _chi_squared_tail(statistic: Array, freedom: Array) -> Array:
    """Return the chance of a larger value. For whole degrees of freedom its series ends."""
    from scipy.special import erfc

    half, odd = np.minimum(statistic, 1e4) / 2, freedom & 1
    root = np.sqrt(half)
    total = np.where(odd, erfc(root), 0)
    term = exp(-half) * np.where(odd, root * (2 / np.sqrt(np.pi)), 1)
    for j in range(1, _BANDS // 2 + 1):
        total += term * (2 * j <= freedom)
        term *= half / (j + odd / 2)
    return np.where(freedom > 0, np.minimum(total, 1), np.nan)


def _band_edges(k: Array) -> tuple[Array, ...]:
    """Return the ranks, their expected rarity as a depth below log(n + 1), and the bands' noise."""
    if k.size and k.min() >= 0 and np.ptp(k) < k.size:
        distinct, which = np.arange(k.min(), k.max() + 1), k - k.min()
    else:
        distinct, which = k, np.arange(k.size)
    ranks = np.round((distinct + 1.0) ** (np.arange(_BANDS + 1)[:, None] / _BANDS)).astype(np.int64)
    depth = log(ranks - 0.5) + 1 / (24 * (ranks - 0.5) ** 2 + 4.2)
    variance = 1 / (ranks - 0.5 + 1 / (12 * ranks - 3))
    noise = (variance[:-1] - variance[1:]) / (depth[:-1] - depth[1:]) ** 2 / 9
    return tuple(x.take(which, axis=1) for x in (ranks, depth, noise))


def _step_if_rounded(tails: Tails, ranks: Array, observed: Array) -> Array:
    """Return the step of the rounding where a value at the edge of a band is tied, and else 0.

    A sample that misses the fitted tail only by its rounding is no poor fit.
    """
    tied = (tails.value(np.maximum(ranks[1:] - 1, 1)) == observed[1:]) & (ranks[1:] > 1)
    rounded, step = tied.any(axis=0) & (tails.k > 1), np.zeros(tails.k.shape)
    if "_step" in tails.held:
        # The sample has already found its step, from more values than those of the tail.
        return np.where(rounded, tails.held["_step"], 0)
    if (some := np.flatnonzero(rounded)).size:
        top = np.ascontiguousarray(tails.top)
        step[some] = rounding_steps(top, tails.cell[some], tails.k[some])
    return step
