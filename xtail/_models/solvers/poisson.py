"""Poisson regression of yearly counts, for the rate form of a trend."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.elementary import exp
from xtail._models.laws import inverse


def poisson_trend(counts: Array, exposure: Array, x: Array) -> tuple[Array, Array, Array, Array]:
    """Return the slopes, the events' mean covariates, and the information about the slopes.

    The last array has three rows: the log of the rate at that mean over the mean rate, the
    log-likelihood that the trend gains, and Pearson's statistic. The first is NaN without a maximum.
    """
    total, share = counts.sum(axis=1), exposure / exposure.sum(axis=1, keepdims=True)
    centre = np.einsum("fy,fyc->fc", counts, x) / total[:, None]
    x, slopes = x - centre[:, None], np.zeros(centre.shape)
    weights, moving = share, np.ones(total.size, bool)
    # About that centre the likelihood is highest where the mean rate is least, which is convex.
    for _ in range(40):
        rate = weights.sum(axis=1)
        weighted = x * (weights / rate[:, None])[..., None]
        mean = weighted.sum(axis=1)
        spread = np.einsum("fyi,fyj->fij", weighted, x) - mean[:, :, None] * mean[:, None]
        step = np.einsum("fij,fj->fi", inverse(spread), mean)
        length = np.sqrt(np.abs((step * mean).sum(axis=1)))
        moving &= length > 1e-9
        if not moving.any():
            break
        slopes -= np.where(moving[:, None], step / np.maximum(length, 1)[:, None], 0)
        weights = share * exp(np.einsum("fyc,fc->fy", x, slopes))
    expected = weights * (total / rate)[:, None]
    pearson = np.where(exposure > 0, (counts - expected) ** 2 / expected, 0).sum(axis=1)
    lift = np.where(length <= 1e-9, -np.log(rate), np.nan)
    return slopes, centre, spread * total[:, None, None], np.stack([lift, total * lift, pearson])
