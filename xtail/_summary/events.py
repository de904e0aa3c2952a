"""Thin dated values to one per storm. Padding is -inf, and so is whatever is thinned out."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._summary.sorting import Found

# Times are float seconds; this absorbs their rounding.
_SLACK = 1e-4


def window_peaks(
    found: Found, starts: Array, seconds: Array | None, window: float, own: range
) -> tuple[Found, Array]:
    """Thin values to those that are the largest within `window` either side, and count those.

    The first of equals wins. A value's time is `seconds[starts[cell] + place]`. Values outside the
    places in `own` unseat others, but are no peaks themselves.
    """
    width, dtype = found.longest, found.items.dtype
    peaks, count = np.empty((len(starts), width), dtype), np.empty(len(starts), np.int64)
    room = np.empty(width, np.uint32), np.empty(width, dtype), np.empty(width + 1)
    _window_peaks(
        found.items, found.places, found.total, starts, seconds, window + _SLACK, own.start,
        own.stop, *room, peaks, count,
    )  # fmt: skip
    return Found(peaks, found.places, found.total), count


@kernel
def _window_peaks(
    items: Array, places: Array, total: Array, starts: Array, seconds: Array, reach: float,
    first: int, stop: int, close: Array, value: Array, time: Array, peaks: Array, count: Array,
) -> None:  # fmt: skip
    one = np.uint64(1)
    for cell in range(total.size):
        size, start, none = total[cell], starts[cell], np.float32(-np.inf)
        for i in range(size):
            place = places[cell, i]
            value[i], time[i] = items[cell, np.uint64(2 * i)], seconds[np.uint64(start + place)]
            peaks[cell, i] = value[i] if first <= place < stop else none
        time[size] = np.inf
        # Pairs that are one apart, then two apart, each listed without a branch.
        pairs, lag = np.uint64(0), one
        for i in range(size):
            close[pairs] = i
            pairs += np.uint64(time[i + 1] - time[i] <= reach)
        while pairs:
            left = np.uint64(0)
            for pair in range(pairs):
                early = np.uint64(close[pair])
                late = early + lag
                peaks[cell, early + lag * np.uint64(value[early] >= value[late])] = none
                close[left] = early
                left += np.uint64(time[late + one] - time[early] <= reach)
            pairs, lag = left, lag + one
        kept = 0
        for i in range(size):
            kept += peaks[cell, i] > none
        count[cell] = kept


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
