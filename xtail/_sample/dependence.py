"""Clustering of exceedances: the intervals estimator of Ferro and Segers (2003), and runs."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel, summing_kernel
from xtail._sample.observed import Lookup, Observed
from xtail._summary.sorting import Found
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
def _gaps(
    values: Array, table: Array, index: Array, threshold: Array, room: Array, gaps: Array,
    count: Array,
) -> None:  # fmt: skip
    for cell in range(values.shape[0]):
        found, level = np.uint64(0), threshold[cell]
        for column in range(values.shape[1]):
            room[found] = index[cell, column]
            found += np.uint64(values[cell, column] > level)
        count[cell] = found
        for column in range(gaps.shape[1]):
            inside = column + 1 < count[cell]
            gaps[cell, column] = table[room[column + 1]] - table[room[column]] if inside else -1


def gaps_between(values: Array, times: Lookup, threshold: Array) -> tuple[Array, Array]:
    """Return the gaps between exceedances, padded with -1, and the number of exceedances."""
    gaps, count = np.empty(values.shape), np.empty(len(values), np.int64)
    room, levels = np.zeros(values.shape[1] + 1, np.uint64), np.array(threshold, float)
    _gaps(np.ascontiguousarray(values), *times, levels, room, gaps, count)
    return gaps, count


def is_clustered(observed: Observed) -> Array:
    """Tell where the largest values come in runs, far more often than by chance."""
    summary, top = observed.summary, observed.summary.tops.get(STORMS)
    if top is None or top.rows is None:
        return np.zeros(observed.cells, bool)
    depth, values = storm_depth(summary.n), top.values
    if observed.seconds is None:
        seconds = Lookup.of(lambda x: x.astype(float), np.maximum(top.rows, 0))
        spacing = np.ones(observed.cells)
    else:
        seconds = observed.dates_of(top)
        spacing = observed.seconds / summary.n * observed.facts.spacing
    if (depth == values.shape[1]).all():
        level = values.min(axis=1)
    else:
        level = np.sort(values, axis=1)[np.arange(len(values)), -np.minimum(depth, values.shape[1])]
    level = np.maximum(np.where(depth > values.shape[1], -np.inf, level), -summary.extremes[:, 1])
    gaps, count = gaps_between(values, seconds, level)
    if gaps.min() < -1:  # members that are pooled across chunks come in no order
        order = np.argsort(seconds.table[seconds.places], axis=1)
        values, index = (np.take_along_axis(x, order, 1) for x in (values, seconds.places))
        gaps, _ = gaps_between(values, Lookup(seconds.table, index), level)
    close = np.maximum(0.02 * summary.n / count, 3) * spacing
    later = ((gaps >= 0) & (gaps <= close[:, None] + _SLACK)).sum(axis=1)
    by_chance = (count - 1) * -np.expm1(-close / spacing * count / summary.n)
    starting = (count - 1 - later) / (count - 1 - by_chance)
    # One unbroken run among undated values is a sample that was sorted.
    starting = np.where((observed.seconds is None) & (starting == 0), 1, starting)
    return (starting < _CLUSTERED) & (later > by_chance + 4 * np.sqrt(by_chance) + 2)


@summing_kernel
def _intervals_estimate(gaps: Array, count: Array, index: Array, error: Array) -> None:
    for cell in range(count.size):
        own, first, second, long = gaps[cell, : max(count[cell] - 1, 0)], 0.0, 0.0, 0
        for i in range(own.size):
            long += own[i] > 2
        less = 1.0 if long else 0.0
        for i in range(own.size):
            one = max(own[i], 1.0) - less
            first, second = first + one, second + one * (one - less)
        first, second, squares = first / own.size, second / own.size, 0.0
        to_first, to_second = 2 / first, 1 / second
        for i in range(own.size):
            one = max(own[i], 1.0) - less
            squares += (one * to_first - one * (one - less) * to_second - 1) ** 2
        index[cell], error[cell] = 2 * first**2 / second, np.sqrt(squares) / own.size


def intervals_estimate(
    observed: Observed, top: Top, threshold: Array
) -> tuple[Array, Array, Array]:
    """Return the extremal index before its cap at 1, the error of its log, and the exceedances.

    Gaps count valid observations, so a hole in the record is no gap.
    """
    assert top.ranks is not None
    steps, facts = Lookup.of(lambda x: x.astype(float), np.maximum(top.ranks, 0)), observed.facts
    if observed.setting.times is not None and not facts.regular.all():
        on_clock = np.round(observed.seconds_of(top) / facts.step[:, None])
        by_rank = (facts.regular | np.isnan(facts.step))[:, None]
        steps = Lookup.whole(np.where(by_rank, top.ranks, on_clock))
    gaps, count = gaps_between(top.values, steps, threshold)
    index, error = np.empty((2, count.size))
    _intervals_estimate(gaps, count, index, error)
    return index, error, count


def _auto_run_length(observed: Observed, top: Top, seconds: Lookup, threshold: Array) -> Array:
    """Return the run length that leaves as many clusters as the extremal index implies."""
    index, _, count = intervals_estimate(observed, top, threshold)
    gaps = gaps_between(top.values, seconds, threshold)[0]
    step = gaps.min(axis=1, where=gaps > 0, initial=np.inf)
    # Only a tail that is plainly clustered needs the longer runs; a list of lone events does not.
    thinned = (observed.facts.spacing > _SPARSE) & (index < 0.35)
    sparse = np.where(thinned, observed.facts.spacing, 1)
    step = np.where(thinned, observed.facts.step, step)
    longest = (
        np.maximum(np.floor(_LONGEST_AUTO_RUN * sparse * observed.summary.n / count), 1) * step
    )
    # Only the gaps short of the longest run need sorting. Beyond the last of them, nothing joins.
    short = Found(gaps, gaps, np.empty(count.size, np.int32))
    _keep_shorter(gaps, count, np.nan_to_num(longest, nan=np.inf, posinf=np.inf), short.total)
    between = (np.nan_to_num(index, nan=1) * count).astype(np.int64)
    rank, ordered = between - (np.maximum(count - 1, 0) - short.total), short.largest()
    found = ordered[np.arange(count.size), -1 - np.clip(rank, 0, ordered.shape[1] - 1)]
    return np.select([rank < 0, rank < short.total], [longest, found], -1)


@kernel
def _keep_shorter(gaps: Array, count: Array, longest: Array, kept: Array) -> None:
    for cell in range(count.size):
        found, limit = np.uint64(0), longest[cell]
        for column in range(count[cell] - 1):
            gaps[cell, found] = gap = gaps[cell, column]
            found += np.uint64(gap < limit)
        kept[cell] = found


@kernel
def _keep_run_peaks(
    values: Array, table: Array, index: Array, threshold: Array, run_length: Array, peaks: Array,
    packed: Array, count: Array,
) -> None:  # fmt: skip
    """Keep the largest of each run of exceedances, in its place and also packed to the left."""
    for cell in range(values.shape[0]):
        best, high, last, runs = 0, -np.inf, -np.inf, 0
        reach, own = run_length[cell] + _SLACK, peaks[cell]
        for column in range(values.shape[1]):
            value = values[cell, column]
            own[column] = -np.inf
            if value > threshold[cell]:
                now = table[np.uint64(index[cell, column])]
                if not runs or now - last > reach:
                    best, high, runs = column, value, runs + 1
                elif value > high:
                    own[best] = -np.inf
                    best, high = column, value
                own[best] = packed[cell, runs - 1] = high
                last = now
        count[cell] = runs


def run_peaks(
    observed: Observed, top: Top, thresholds: Array, run_length: float | None
) -> tuple[Top, Array, Array]:
    """Return the largest value of each run, a row per tail: in place, sorted, and their number."""
    values, seconds = np.ascontiguousarray(top.values), observed.dates_of(top)
    thresholds = thresholds.reshape(-1, observed.cells)
    peaks, packed = np.empty((2, len(thresholds), *values.shape), values.dtype)
    count = np.empty(thresholds.shape, np.int64)
    for i, level in enumerate(thresholds):
        own = _auto_run_length(observed, top, seconds, level) if run_length is None else run_length
        lengths = np.full(observed.cells, own, float)
        _keep_run_peaks(values, *seconds, level.copy(), lengths, peaks[i], packed[i], count[i])
    ordered = Found(
        packed.reshape(count.size, -1), values, count.ravel().astype(np.int32)
    ).largest()
    return (
        Top(peaks.reshape(count.size, -1), top.rows),
        Top(ordered, ascending=True).descending(),
        count.ravel(),
    )
