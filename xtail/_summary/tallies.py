"""The compiled loops that count values, or find their maxima, by the label of their row.

Like the sweeps, each has an `across` and an `along` form.
"""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._common.vectors import (
    LANES,
    counted,
    is_positive,
    is_valid,
    larger,
    load,
    prefetch,
    smaller,
    splat,
    store,
    times,
)


@kernel
def tally_across(flat: Array, stride: int, labels: Array, counts: Array) -> None:
    """Count the valid values by the label of their row, into `counts[label, cell]`."""
    cells = counts.shape[1]
    for time in range(labels.size):
        row = flat[time * stride : time * stride + cells]
        total = counts[labels[time]]
        for cell in range(cells):
            total[cell] += row[cell] == row[cell]


@kernel
def tally_along(
    flat: Array, starts: Array, lengths: Array, labels: Array, label_starts: Array, counts: Array
) -> None:
    """Count the valid values by the label of their row, into `counts[cell, label]`."""
    for cell in range(starts.size):
        series = flat[starts[cell] : starts[cell] + lengths[cell]]
        own = labels[label_starts[cell] :]
        total = counts[cell]
        for time in range(series.size):
            total[np.uint64(own[time])] += series[time] == series[time]


@kernel
def maxima_across(
    flat: Array, blank: Array, stride: int, length: int, sign: float, labels: Array, ends: Array,
    first: int, maxima: Array, valid: Array, positive: Array, lowest: Array,
) -> None:  # fmt: skip
    """Raise `maxima[label, cell]`, and add to the counts. `ends` tells where each label stops."""
    time = 0
    while time < length:
        at, left = time * stride, min(ends[first + time] - first, length) - time
        highest = maxima[labels[first + time]]
        a, b = flat[at:], flat[at + stride :] if left > 1 else blank
        c = flat[at + 2 * stride :] if left > 2 else blank
        d = flat[at + 3 * stride :] if left > 3 else blank
        for cell in range(valid.size):
            low, high, seen, above = lowest[cell], highest[cell], valid[cell], positive[cell]
            for raw in (a[cell], b[cell], c[cell], d[cell]):
                value = raw * sign
                low = value if value < low else low
                high = value if value > high else high
                seen, above = np.int32(seen + (value == value)), np.int32(above + (value > 0))
            lowest[cell], highest[cell], valid[cell], positive[cell] = low, high, seen, above
        time += min(left, 4)


@kernel
def maxima_along(
    flat: Array, starts: Array, lengths: Array, signs: Array, labels: Array, ends: Array,
    firsts: Array, maxima: Array, valid: Array, positive: Array, lowest: Array,
    counts: Array, lanes: Array,
) -> None:  # fmt: skip
    """Do as `maxima_across` does. A series' labels begin at `firsts[cell]`.

    `counts` has three vectors of zeros and `lanes` room for one, in which the lanes are joined.
    """
    for cell in range(starts.size):
        begin, first, time = starts[cell], firsts[cell], 0
        low, seen = splat(lowest[cell]), load(counts, 2 * LANES)
        above = seen
        while time < lengths[cell]:
            label, stop = labels[first + time], min(ends[first + time] - first, lengths[cell])
            highest = maxima[label, cell]
            if stop < LANES:
                for place in range(time, stop):
                    last = flat[begin + place] * signs[LANES]
                    highest, low = max(highest, last), smaller(splat(last), low)
                    valid[cell] += last == last
                    positive[cell] += last > 0
            else:
                high = splat(highest)
                for start in range(time, stop, LANES):
                    at = min(start, stop - LANES)
                    prefetch(flat, begin + at + 1024)
                    value = times(load(flat, begin + at), load(signs, LANES + at - start))
                    low, high = smaller(value, low), larger(value, high)
                    seen, above = counted(seen, is_valid(value)), counted(above, is_positive(value))
                store(lanes, 0, high)
                for lane in range(LANES):
                    highest = max(highest, lanes[lane])
            maxima[label, cell], time = highest, stop
        store(counts, 0, seen)
        store(counts, LANES, above)
        store(lanes, 0, low)
        for lane in range(LANES):
            valid[cell] += counts[lane]
            positive[cell] += counts[LANES + lane]
            lowest[cell] = min(lowest[cell], lanes[lane])


@kernel
def find_maxima(series: Array, labels: Array, firsts: Array, maxima: Array, places: Array) -> None:
    """Note where each label's maximum first occurs in the rows of a matrix."""
    for cell in range(series.shape[0]):
        for place in range(min(series.shape[1], labels.size - firsts[cell]) - 1, -1, -1):
            label = labels[firsts[cell] + place]
            if series[cell, place] == maxima[cell, label]:
                places[cell, label] = place
