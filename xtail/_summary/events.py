"""Thin dated values to one per storm. Padding is -inf, and so is whatever is thinned out."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

# Times are float seconds; this absorbs their rounding.
_SLACK = 1e-4


@kernel
def keep_window_peaks(
    values: Array, places: Array, count: Array, starts: Array, seconds: Array, window: float,
    first: int, stop: int,
) -> Array:  # fmt: skip
    """Thin `values` to those that are the largest within `window` either side, and count those.

    The first of equals wins. A value's time is `seconds[starts[cell] + place]`. Values outside the
    places from `first` to `stop` unseat others, but are no peaks themselves.
    """
    reach, width = window + _SLACK, values.shape[1]
    close, value, time = np.empty(width, np.uint32), np.empty(width), np.empty(width + 1)
    peaks = np.zeros(values.shape[0], np.int64)
    for cell in range(values.shape[0]):
        size = count[cell]
        for i in range(size):
            place = places[cell, i]
            value[i], time[i] = values[cell, i], seconds[np.uint64(starts[cell] + place)]
            if not first <= place < stop:
                values[cell, i] = -np.inf
        time[size] = np.inf
        # Pairs that are one apart, then two apart, each listed without a branch.
        pairs = np.uint64(0)
        for i in range(size):
            close[pairs] = i
            pairs += np.uint64(time[i + 1] - time[i] <= reach)
        lag = np.uint64(1)
        while pairs:
            left = np.uint64(0)
            for pair in range(pairs):
                early = np.uint64(close[pair])
                late = early + lag
                values[cell, early + lag * np.uint64(value[early] >= value[late])] = -np.inf
                close[left] = early
                left += np.uint64(time[late + np.uint64(1)] - time[early] <= reach)
            pairs = left
            lag += np.uint64(1)
        kept = 0
        for i in range(size):
            kept += values[cell, i] > -np.inf
        peaks[cell] = kept
    return peaks


def window_rows(seconds: Array, window: float) -> tuple[Array, Array]:
    """Return the first and the last row that lie within the window of each."""
    latest = np.searchsorted(seconds, seconds + (window + _SLACK), side="right") - 1
    return np.searchsorted(latest, np.arange(latest.size)), latest


@kernel
def every_window_peak(
    matrix: Array, earliest: Array, latest: Array, first: int, stop: int
) -> tuple[Array, Array]:
    """Return the peaks among the rows from `first` to `stop`, and their rows, by block and cell.

    A block of rows spans at most one window, so only its highest value can be a peak.
    """
    blocks, start, cells = 0, first, matrix.shape[1]
    while start < stop:
        blocks, start = blocks + 1, latest[start] + 1
    values, places = np.empty((blocks, cells), matrix.dtype), np.empty((blocks, cells), np.int32)
    start = first
    for block in range(blocks):
        end, best, place = min(latest[start] + 1, stop), values[block], places[block]
        for cell in range(cells):
            best[cell], place[cell] = -np.inf, start
        for time in range(start, end):
            row, now = matrix[time], np.int32(time)
            for cell in range(cells):
                value, high, at = row[cell], best[cell], place[cell]
                best[cell] = value if value > high else high
                place[cell] = now if value > high else at
        for time in range(earliest[start], start):
            row, last = matrix[time], np.int32(latest[time])
            for cell in range(cells):
                beaten = (row[cell] >= best[cell]) & (place[cell] <= last)
                best[cell] = np.float32(-np.inf) if beaten else best[cell]
        for time in range(end, latest[end - 1] + 1):
            row, since = matrix[time], np.int32(earliest[time])
            for cell in range(cells):
                beaten = (row[cell] > best[cell]) & (place[cell] >= since)
                best[cell] = np.float32(-np.inf) if beaten else best[cell]
        start = end
    return values, places
