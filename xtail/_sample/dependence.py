"""Clustering of exceedances: the intervals estimator of Ferro and Segers (2003)."""

import numpy as np

from xtail._common.arrays import Array
from xtail._sample.observed import Observed
from xtail._sample.tails import Tails
from xtail._summary.events import keep_run_peaks

# Of the mean gap between exceedances. Longer runs mostly come from a wet season, and would merge
# storms that are separate.
_LONGEST_AUTO_RUN = 0.15


def _gaps(positions: Array, exceeds: Array) -> Array:
    """Return each exceedance's distance from the last, and NaN elsewhere."""
    latest = np.fmax.accumulate(np.where(exceeds, positions, np.nan), axis=1)
    return np.where(exceeds[:, 1:], np.diff(latest, axis=1), np.nan)


def intervals_estimate(observed: Observed, threshold: Array) -> tuple[Array, Array, Array]:
    """Return the extremal index before its cap at 1, the error of its log, and the exceedances.

    Gaps count valid observations, so a hole in the record is no gap.
    """
    assert observed.summary.ranks is not None
    steps = observed.summary.ranks.astype(float)
    if observed.event_step is not None and not np.isnan(observed.event_step).all():
        step = observed.event_step[:, None]
        steps = np.where(np.isnan(step), steps, np.round(observed.seconds / step))
    exceeds = observed.summary.values > threshold[:, None]
    gaps = np.maximum(_gaps(steps, exceeds), 1)
    count = (~np.isnan(gaps)).sum(axis=1, keepdims=True)
    short = ~(gaps > 2).any(axis=1, keepdims=True)
    first, second = (
        np.where(short, gaps, gaps - 1),
        np.where(short, gaps**2, (gaps - 1) * (gaps - 2)),
    )
    mean_first, mean_second = (np.nansum(x, axis=1, keepdims=True) / count for x in (first, second))
    influence = 2 * (first / mean_first - 1) - (second / mean_second - 1)
    error = np.sqrt(np.nansum(influence**2, axis=1, keepdims=True)) / count
    return (2 * mean_first**2 / mean_second)[:, 0], error[:, 0], exceeds.sum(axis=1)


def _auto_run_length(observed: Observed, threshold: Array) -> Array:
    """Return the run length that leaves as many clusters as the extremal index implies."""
    index, _, count = intervals_estimate(observed, threshold)
    gaps = _gaps(observed.seconds, observed.summary.values > threshold[:, None])
    longest_first = -np.sort(
        -np.pad(np.nan_to_num(gaps, nan=-1.0), ((0, 0), (0, 1)), constant_values=-1)
    )
    between = np.minimum(np.nan_to_num(index, nan=1) * count, gaps.shape[1]).astype(np.int64)
    step = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
    longest = np.maximum(np.floor(_LONGEST_AUTO_RUN * observed.summary.n / count), 1) * step
    return np.fmin(longest_first[np.arange(observed.cells), between], longest)


def run_peaks(observed: Observed, raw: Tails, run_length: float | None) -> Array:
    """Return the largest value of each run, a row per tail, in the summary's order."""
    values = observed.summary.values.astype(np.float64)
    rows = []
    for threshold in raw.threshold.reshape(-1, observed.cells):
        own = _auto_run_length(observed, threshold) if run_length is None else run_length
        rows.append(
            keep_run_peaks(values, observed.seconds, threshold, np.full(observed.cells, own))
        )
    return np.concatenate(rows)
