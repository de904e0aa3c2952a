"""The published rules for k."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xtail._common.arrays import Array

GUILLOU_HALL_DEPTH = 3000
_CRITICAL_VALUE = 1.25


def stable_k(n: Array, first: int, last: int, estimate_at: Callable[[Array], Array]) -> Array:
    """Return the k of the steadiest stretch of a path: Goegebeur, Guillou and Qin (2024), §5."""
    # The paper's n/10, scaled with the model's range, but never too short a path to choose from.
    most = np.minimum(np.maximum(n * (first / 5) // 10, first + 9), 0.65 * n + 9)
    k = np.arange(first, last + 1)
    path = estimate_at(np.broadcast_to(k[:, None], (k.size, len(n)))).reshape(k.size, -1).T
    path = np.where((k <= most[:, None]) & np.isfinite(path), path, np.nan)
    start, steady = np.zeros(len(n), np.int64), np.ones(len(n), bool)
    for size in (10, 5):
        windows = sliding_window_view(path, size, axis=1)
        spread = np.nan_to_num(windows.std(axis=2), nan=np.inf)
        best, steady = spread.argmin(axis=1), steady & np.isfinite(spread.min(axis=1))
        path, start = windows[np.arange(len(n)), best], start + best
    # Without a finite stretch, the fit at the last k tells why: an infinite moment, or its status.
    # A record too short for a stretch gets k = 0.
    otherwise = np.where(most >= first + 9, np.minimum(most, last), 0).astype(np.int64)
    return np.where(steady, k[start + path.argsort(axis=1)[:, 2]], otherwise)


def guillou_hall_k(top: Array, n: Array, weigh: Callable[[Array, Array], Array | float]) -> Array:
    """Return the least k from which the spacings show a trend: Guillou and Hall (2001)."""
    top, n = top[:, :GUILLOU_HALL_DEPTH], n[:, None]
    usable = np.minimum((top > 0).sum(axis=1, keepdims=True), n) - 1
    if top.shape[1] < 3:
        return np.zeros(len(n), np.int64)
    j = np.arange(1.0, top.shape[1])
    spacings = np.where(j <= usable, j * np.log(top[:, :-1] / top[:, 1:]) * weigh(n, j), 0)
    total = spacings.cumsum(axis=1)
    trend = np.sqrt(3 / j) * ((j + 1) * total - 2 * (j * spacings).cumsum(axis=1)) / total
    squares = np.pad(np.nan_to_num(trend**2).cumsum(axis=1), ((0, 0), (1, 0)))
    k = np.arange(1, j.size + 1)
    low, high = k - k // 2, k + k // 2
    mean_square = (squares[:, np.minimum(high, j.size)] - squares[:, low - 1]) / (high - low + 1)
    searched = high <= usable
    last_quiet = np.where(searched & (mean_square <= _CRITICAL_VALUE**2), k, 0).max(axis=1)
    return np.minimum(last_quiet + 1, np.where(searched, k, 0).max(axis=1))
