"""How well a fitted tail follows the sample."""

from itertools import pairwise

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._models.abilities import Curved
from xtail._models.base import Estimator
from xtail._sample.kind import Fit
from xtail._sample.tails import Tails

_BANDS = 7


def fit_pvalue(estimator: Estimator, tails: Tails, fit: Fit) -> Array:
    """Return an approximate p-value, from the sample's rise across bands of ranks.

    The bands are even in log rank. The ratio of the observed to the fitted rise is close to gamma
    distributed and independent between bands, so their cube roots sum to a chi-squared statistic.
    """
    from scipy.special import chdtrc

    # The threshold, if there is one, is the last value.
    ranks, depth, variance = _band_edges(tails.k - ("threshold" not in fit))
    rarity = np.log(estimator.sample.population(fit) + 1) - depth
    observed, fitted = tails.value(ranks), estimator.level(fit, rarity)
    step = _rounding_step(tails, ranks, observed)
    straighten = estimator.straighten if isinstance(estimator, Curved) else lambda _, x: x
    rounded = straighten(fit, observed - step) if step.any() else None
    observed, fitted = (straighten(fit, x) for x in (observed, fitted))
    blur = np.zeros(_BANDS + 1) if rounded is None else np.nan_to_num(observed - rounded) ** 2 / 12
    statistic, freedom = (
        np.zeros(tails.k.shape),
        np.full(tails.k.shape, -len(estimator.named("free"))),
    )
    for upper, lower in pairwise(range(_BANDS + 1)):
        rise = fitted[upper] - fitted[lower]
        noise = (variance[upper] - variance[lower]) / (rarity[upper] - rarity[lower]) ** 2
        noise = (noise + (blur[upper] + blur[lower]) / rise**2) / 9
        seen = np.maximum(observed[upper] - observed[lower], np.sqrt(blur[upper] + blur[lower]))
        band = ranks[upper] < ranks[lower]
        statistic += np.where(band, (np.cbrt(seen / rise) - 1 + noise) ** 2 / noise, 0)
        freedom += band
    return np.where(freedom > 0, chdtrc(freedom, statistic), np.nan)


def _band_edges(k: Array) -> tuple[Array, ...]:
    """Return the ranks, their expected rarity as a depth below log(n + 1), and its variance."""
    distinct, which = np.unique(k, return_inverse=True)
    ranks = np.round((distinct + 1.0) ** (np.arange(_BANDS + 1)[:, None] / _BANDS)).astype(np.int64)
    depth = np.log(ranks - 0.5) + 1 / (24 * (ranks - 0.5) ** 2 + 4.2)
    variance = 1 / (ranks - 0.5 + 1 / (12 * ranks - 3))
    return tuple(x.take(which, axis=1) for x in (ranks, depth, variance))


def _rounding_step(tails: Tails, ranks: Array, observed: Array) -> Array:
    """Return the step of the data where ties show that it is rounded, which is no misfit."""
    tied = (tails.value(np.maximum(ranks[1:] - 1, 1)) == observed[1:]) & (ranks[1:] > 1)
    step = np.zeros(tails.k.shape)
    if (some := np.flatnonzero(tied.any(axis=0) & (tails.k > 1))).size:
        step[some] = _least_gaps(np.ascontiguousarray(tails.top), tails.cell[some], tails.k[some])
    return step


@kernel
def _least_gaps(top: Array, cell: Array, k: Array) -> Array:
    """Return the least gap between the values of each tail that differ, or 0 if none do."""
    steps = np.empty(k.size)
    for fit in range(k.size):
        values, size = top[cell[fit]], k[fit] - 1
        ties, count, total, least = 0, 0, 0.0, np.inf
        for i in range(size):
            gap = values[i] - values[i + 1]
            apart = gap > 1e-9 * abs(values[i + 1])
            least = gap if apart and gap < least else least
            counted = apart and 4 * i >= size
            ties, count, total = ties + (not apart), count + counted, total + gap * counted
        if 2 * ties > size and count and least < total / count / 4:
            # Whole degrees that were converted in two ways lie close, but are one step.
            least = np.inf
            for i in range(size):
                if total / count / 4 <= values[i] - values[i + 1] < least:
                    least = values[i] - values[i + 1]
        steps[fit] = least if least < np.inf else 0.0
    return steps
