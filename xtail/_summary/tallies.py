"""The compiled loops that count values, or find their maxima, by the label of their row.

Like the sweeps, each has an `across` and an `along` form.
"""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel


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
    flat: Array, starts: Array, lengths: Array, sign: float, labels: Array, ends: Array,
    firsts: Array, maxima: Array, valid: Array, positive: Array, lowest: Array,
) -> None:  # fmt: skip
    """Do as `maxima_across` does. A series' labels begin at `firsts[cell]`."""
    lows, highs = np.empty(64, flat.dtype), np.empty(64, flat.dtype)
    for cell in range(starts.size):
        series, first = flat[starts[cell] : starts[cell] + lengths[cell]], firsts[cell]
        time, seen, above = 0, valid[cell], positive[cell]
        for lane in range(64):
            lows[lane] = lowest[cell]
        while time < series.size:
            label, block = labels[first + time], series[time : ends[first + time] - first]
            lanes = min(block.size, 64)
            for lane in range(lanes):
                highs[lane] = -np.inf
            for start in range(0, block.size, 64):
                run = block[start : start + 64]
                for lane in range(run.size):
                    value, low, high = run[lane] * sign, lows[lane], highs[lane]
                    lows[lane] = value if value < low else low
                    highs[lane] = value if value > high else high
                    seen, above = np.int32(seen + (value == value)), np.int32(above + (value > 0))
            while lanes > 1:
                half = lanes // 2
                upper = highs[lanes - half : lanes]
                for lane in range(half):
                    highs[lane] = upper[lane] if upper[lane] > highs[lane] else highs[lane]
                lanes -= half
            maxima[label, cell] = max(maxima[label, cell], highs[0])
            time += block.size
        for lane in range(64):
            lowest[cell] = min(lowest[cell], lows[lane])
        valid[cell], positive[cell] = seen, above


@kernel
def find_maxima(series: Array, labels: Array, firsts: Array, maxima: Array, places: Array) -> None:
    """Note where each label's maximum first occurs in the rows of a matrix."""
    for cell in range(series.shape[0]):
        for place in range(min(series.shape[1], labels.size - firsts[cell]) - 1, -1, -1):
            label = labels[firsts[cell] + place]
            if series[cell, place] == maxima[cell, label]:
                places[cell, label] = place
