"""The compiled loops that select the largest values.

Each comes in two forms, so that the data is never transposed. In the `across` form the locations
of one time step are neighbours in memory; in the `along` form a location's own values are.
`sign` is -1 for a lower tail. Every comparison with NaN is false, which is how NaN is skipped.
"""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

_DE_BRUIJN = 0x03F79D71B4CB0A89
_BIT_PLACES = np.argsort([((_DE_BRUIJN << bit) % 2**64) >> 58 for bit in range(64)]).astype(
    np.uint8
)
# How many neighbouring values a sample takes along a series: a cache line.
RUN = 16


@kernel
def _lowest_bit(mask: np.uint64) -> int:
    alone = mask & (~mask + np.uint64(1))
    return _BIT_PLACES[(alone * np.uint64(_DE_BRUIJN)) >> np.uint64(58)]


@kernel
def sample_across(
    flat: Array,
    starts: Array,
    sign: float,
    maxima: Array,
    first: int,
    valid: Array,
    positive: Array,
) -> None:
    """Note the maximum of each group of rows, which begin at `starts[group]`, and the counts."""
    cells, groups = valid.size, starts.shape[0]
    recent = np.empty((16, cells + 16), flat.dtype)
    for group in range(groups):
        highest = recent[group % 16]
        for cell in range(cells):
            highest[cell] = -np.inf
        for turn in range(0, starts.shape[1], 2):
            a, b = flat[starts[group, turn] :], flat[starts[group, turn + 1] :]
            for cell in range(cells):
                high, one, other = highest[cell], a[cell] * sign, b[cell] * sign
                high = one if one > high else high
                highest[cell] = other if other > high else high
                valid[cell] += np.int32((one == one) + (other == other))
                positive[cell] += np.int32((one > 0) + (other > 0))
        if group % 16 == 15 or group == groups - 1:
            start = first + group - group % 16
            for cell in range(cells):
                for place in range(group % 16 + 1):
                    maxima[cell, np.uint64(start + place)] = recent[place, cell]


@kernel
def sample_along(
    flat: Array, starts: Array, lengths: Array, shares: Array, sign: float, maxima: Array,
    first: int, valid: Array, positive: Array,
) -> None:  # fmt: skip
    """Do as `sample_across` does. Runs at `shares` of the way along fill `RUN` groups at once."""
    for cell in range(starts.size):
        size, count, above = min(lengths[cell], RUN), 0, 0
        for band in range(shares.shape[0]):
            highest = maxima[cell, first + band * RUN :]
            for lane in range(min(RUN, highest.size)):
                highest[lane] = -np.inf
            for share in shares[band]:
                run = flat[starts[cell] + int(share * (lengths[cell] - size + 1)) :]
                for lane in range(size):
                    value, high = run[lane] * sign, highest[lane]
                    highest[lane] = value if value > high else high
                    count += value == value
                    above += value > 0
        valid[cell] += count
        positive[cell] += above


@kernel
def sweep_across(
    flat: Array, blank: Array, stride: int, length: int, sign: float, cut: Array, first: int,
    values: Array, places: Array, count: Array,
    valid: Array, positive: Array, lowest: Array, highest: Array,
) -> None:  # fmt: skip
    """Add to each location's counts, and append its values above the cut to its row of `values`.

    The count goes on where a row is full; the surplus lands in its last, spare column. Eight rows
    are read side by side, which keeps memory busy; `blank` is NaN in place of a row.
    """
    cells, spare = cut.size, values.shape[1] - 1
    masks, busy = np.empty(cells, np.uint32), np.empty(cells + 1, np.uint32)
    for start in range(0, length, 32):
        for cell in range(cells):
            masks[cell] = 0
        for time in range(start, min(start + 32, length), 8):
            at, left, shift = time * stride, length - time, np.uint32(time - start)
            a, b = flat[at:], flat[at + stride :] if left > 1 else blank
            c = flat[at + 2 * stride :] if left > 2 else blank
            d = flat[at + 3 * stride :] if left > 3 else blank
            e = flat[at + 4 * stride :] if left > 4 else blank
            f = flat[at + 5 * stride :] if left > 5 else blank
            g = flat[at + 6 * stride :] if left > 6 else blank
            h = flat[at + 7 * stride :] if left > 7 else blank
            for cell in range(cells):
                floor, low, high = cut[cell], lowest[cell], highest[cell]
                seen, above, bits = valid[cell], positive[cell], np.uint32(0)
                for raw in (h[cell], g[cell], f[cell], e[cell], d[cell], c[cell], b[cell], a[cell]):
                    value = raw * sign
                    low = value if value < low else low
                    high = value if value > high else high
                    seen, above = np.int32(seen + (value == value)), np.int32(above + (value > 0))
                    bits = np.uint32(bits + bits + (value > floor))
                lowest[cell], highest[cell], valid[cell], positive[cell] = low, high, seen, above
                masks[cell] |= np.uint32(bits << shift)
        # One bit of every busy cell a round: no branch depends on the data.
        waiting, block = 0, flat[start * stride :]
        for cell in range(cells):
            busy[np.uint64(waiting)] = cell
            waiting += masks[cell] != 0
        while waiting:
            left = 0
            for turn in range(waiting):
                own = np.uint64(busy[turn])
                mask, found = np.uint64(masks[own]), count[own]
                step, column = np.uint64(_lowest_bit(mask)), np.uint64(min(found, spare))
                values[own, column] = block[step * np.uint64(stride) + own] * sign
                places[own, column] = np.uint64(first + start) + step
                mask &= mask - np.uint64(1)
                masks[own], count[own], busy[np.uint64(left)] = mask, found + 1, own
                left += int(mask != 0)
            waiting = left


@kernel
def sweep_along(
    flat: Array, starts: Array, lengths: Array, sign: float, cut: Array, first: int,
    values: Array, places: Array, count: Array,
    valid: Array, positive: Array, lowest: Array, highest: Array,
) -> None:  # fmt: skip
    """Do as `sweep_across` does, for series that each lie in one piece."""
    spare = values.shape[1] - 1
    lows, highs = np.empty(256, flat.dtype), np.empty(256, flat.dtype)
    for cell in range(starts.size):
        series = flat[starts[cell] : starts[cell] + lengths[cell]]
        floor, found, lanes = cut[cell], count[cell], min(series.size, 256)
        seen, above = valid[cell], positive[cell]
        for lane in range(lanes):
            lows[lane], highs[lane] = lowest[cell], highest[cell]
        for outer in range(0, series.size, 256):
            stretch = series[outer : outer + 256]
            for lane in range(stretch.size):
                value, low, high = stretch[lane] * sign, lows[lane], highs[lane]
                lows[lane] = value if value < low else low
                highs[lane] = value if value > high else high
                seen, above = np.int32(seen + (value == value)), np.int32(above + (value > 0))
            for start in range(0, stretch.size, 64):
                run, mask = stretch[start : start + 64], np.uint64(0)
                for step in range(run.size):
                    mask |= np.uint64(run[step] * sign > floor) << np.uint64(step)
                while mask:
                    step, column = _lowest_bit(mask), np.uint64(min(found, spare))
                    values[cell, column] = run[step] * sign
                    places[cell, column] = first + outer + start + step
                    found += 1
                    mask &= mask - np.uint64(1)
        low, high = lowest[cell], highest[cell]
        for lane in range(lanes):
            low, high = min(low, lows[lane]), max(high, highs[lane])
        count[cell], valid[cell], positive[cell] = found, seen, above
        lowest[cell], highest[cell] = low, high
