"""Clustering of exceedances: the intervals estimator of Ferro and Segers (2003), and runs."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._sample.observed import Observed
from xtail._summary.tops import Top

# Of the mean gap between exceedances. Longer runs mostly come from a wet season, and would merge
# storms that are separate.
_LONGEST_AUTO_RUN = 0.15
# From this spacing on, in steps, a record is too sparse for a run to be counted in steps.
_SPARSE = 1.5
# Times are float seconds; this absorbs their rounding.
_SLACK = 1e-4

# The key of the short dated list from which clustering is judged.
STORMS = "storms"
_STORM_VALUES = 128
# With a smaller share of the largest values starting a storm, a tail is clustered. Daily rain has
# 0.8 or more, and nine rivers in ten under 0.7.
_CLUSTERED = 0.73


def storm_depth(n: Array) -> Array:
    """Return the depth of the list that `is_clustered` needs."""
    return np.minimum(n // 20, _STORM_VALUES).astype(np.int64) + 1


@kernel
def _gaps(values: Array, times: Array, threshold: Array, gaps: Array, count: Array) -> None:
    for cell in range(values.shape[0]):
        found, last, own = 0, np.nan, gaps[cell]
        for column in range(values.shape[1]):
            time, above = times[cell, column], values[cell, column] > threshold[cell]
            own[np.uint64(found)] = time - last
            found += above & (last == last)
            last = time if above else last
        count[cell] = found + (last == last)
        for column in range(found, own.size):
            own[column] = -1


def gaps_between(values: Array, times: Array, threshold: Array) -> tuple[Array, Array]:
    """Return the gaps between exceedances, padded with -1, and the number of exceedances."""
    gaps, count = np.empty(values.shape), np.empty(len(values), np.int64)
    _gaps(np.ascontiguousarray(values), times, np.array(threshold, float), gaps, count)
    return gaps[:, : max(count.max(initial=0), 1)], count


def is_clustered(observed: Observed) -> Array:
    """Tell where the largest values come in runs, far more often than by chance."""
    summary, top = observed.summary, observed.summary.tops.get(STORMS)
    if top is None or top.rows is None or observed.seconds is None:
        return np.zeros(observed.cells, bool)
    depth, values, seconds = storm_depth(summary.n), top.values, observed.seconds_of(top)
    if (depth == values.shape[1]).all():
        level = values.min(axis=1)
    else:
        level = np.sort(values, axis=1)[np.arange(len(values)), -np.minimum(depth, values.shape[1])]
    level = np.maximum(np.where(depth > values.shape[1], -np.inf, level), -summary.extremes[:, 1])
    gaps, count = gaps_between(values, seconds, level)
    if gaps.min() < -1:  # members that are pooled across chunks come in no order
        order = np.argsort(seconds, axis=1)
        gaps, _ = gaps_between(np.take_along_axis(values, order, 1), np.sort(seconds), level)
    spacing = observed.seconds / summary.n * observed.steps.spacing / observed.steps.mean
    close = np.maximum(0.02 * summary.n / count, 3) * spacing
    later = ((gaps >= 0) & (gaps <= close[:, None] + _SLACK)).sum(axis=1)
    by_chance = (count - 1) * -np.expm1(-close / spacing * count / summary.n)
    starting = (count - 1 - later) / (count - 1 - by_chance)
    return (starting < _CLUSTERED) & (later > by_chance + 4 * np.sqrt(by_chance) + 2)


@kernel
def _intervals_estimate(gaps: Array, count: Array, index: Array, error: Array) -> None:
    for cell in range(count.size):
        own, first, second, longest = gaps[cell, : max(count[cell] - 1, 0)], 0.0, 0.0, 0.0
        for gap in own:
            longest = max(longest, gap)
        less = 1.0 if longest > 2 else 0.0
        for gap in own:
            one = max(gap, 1.0) - less
            first, second = first + one, second + one * (one - less)
        first, second, squares = first / own.size, second / own.size, 0.0
        to_first, to_second = 2 / first, 1 / second
        for gap in own:
            one = max(gap, 1.0) - less
            squares += (one * to_first - one * (one - less) * to_second - 1) ** 2
        index[cell], error[cell] = 2 * first**2 / second, np.sqrt(squares) / own.size


def intervals_estimate(
    observed: Observed, top: Top, threshold: Array
) -> tuple[Array, Array, Array]:
    """Return the extremal index before its cap at 1, the error of its log, and the exceedances.

    Gaps count valid observations, so a hole in the record is no gap.
    """
    assert top.ranks is not None
    steps, setting = top.ranks.astype(float), observed.setting
    if setting.times is not None and not setting.regular.all():
        on_clock = np.round(observed.seconds_of(top) / setting.step[:, None])
        steps = np.where((setting.regular | np.isnan(setting.step))[:, None], steps, on_clock)
    gaps, count = gaps_between(top.values, steps, threshold)
    index, error = np.empty((2, count.size))
    _intervals_estimate(np.ascontiguousarray(gaps), count, index, error)
    return index, error, count


def _auto_run_length(observed: Observed, top: Top, seconds: Array, threshold: Array) -> Array:
    """Return the run length that leaves as many clusters as the extremal index implies."""
    index, _, count = intervals_estimate(observed, top, threshold)
    gaps, cells = np.sort(gaps_between(top.values, seconds, threshold)[0]), np.arange(count.size)
    between = np.minimum(np.nan_to_num(index, nan=1) * count, gaps.shape[1] - 1).astype(np.int64)
    step = gaps[cells, (gaps > 0).argmax(axis=1)]
    step = np.where(step > 0, step, np.inf)
    sparse = np.where(
        observed.steps.spacing > _SPARSE * observed.steps.mean, observed.steps.spacing, 1
    )
    # The spacing counts steps of the axis.
    step = np.where(sparse > 1, observed.setting.step, step)
    longest = (
        np.maximum(np.floor(_LONGEST_AUTO_RUN * sparse * observed.summary.n / count), 1) * step
    )
    return np.fmin(gaps[cells, -1 - between], longest)


@kernel
def _keep_run_peaks(
    values: Array, seconds: Array, threshold: Array, run_length: Array, peaks: Array, packed: Array,
    count: Array,
) -> None:  # fmt: skip
    """Keep the largest of each run of exceedances, in its place and also packed to the left."""
    for cell in range(values.shape[0]):
        best, high, last, runs = 0, -np.inf, -np.inf, 0
        reach, own = run_length[cell] + _SLACK, peaks[cell]
        for column in range(values.shape[1]):
            value = values[cell, column]
            own[column] = packed[cell, column] = -np.inf
            if value > threshold[cell]:
                if not runs or seconds[cell, column] - last > reach:
                    best, high, runs = column, value, runs + 1
                elif value > high:
                    own[best] = -np.inf
                    best, high = column, value
                own[best] = packed[cell, runs - 1] = high
                last = seconds[cell, column]
        count[cell] = runs


def run_peaks(
    observed: Observed, top: Top, thresholds: Array, run_length: float | None
) -> tuple[Top, Array, Array]:
    """Return the largest value of each run, a row per tail: in place, sorted, and their number."""
    values, seconds = np.ascontiguousarray(top.values), observed.seconds_of(top)
    thresholds = thresholds.reshape(-1, observed.cells)
    peaks, packed = np.empty((2, len(thresholds), *values.shape), values.dtype)
    count = np.empty(thresholds.shape, np.int64)
    for i, level in enumerate(thresholds):
        own = _auto_run_length(observed, top, seconds, level) if run_length is None else run_length
        lengths = np.full(observed.cells, own, float)
        _keep_run_peaks(values, seconds, level.copy(), lengths, peaks[i], packed[i], count[i])
    packed = packed.reshape(count.size, -1)[:, : max(count.max(), 1)]
    return Top(peaks.reshape(count.size, -1), top.rows), Top(packed).descending(), count.ravel()
