"""The compiled loops that select the largest values.

Each comes in two forms, so that the data is never transposed. In the `across` form the locations
of one time step are neighbours in memory; in the `along` form a location's own values are.
`sign` is -1 for a lower tail. Every comparison with NaN is false, which is how NaN is skipped.

A sweep also finds the maximum and the number of the valid values in each block of the record, such
as a year. The rows come in runs: those from `borders[run]` to `borders[run + 1]` belong to the block
`blocks[run]`.
"""

from functools import cache

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._common.vectors import (
    LANES,
    bit_count,
    bits_above,
    counted,
    is_positive,
    is_valid,
    larger,
    largest_of_lanes,
    list_bits,
    load,
    prefetch,
    smaller,
    splat,
    store,
    sum_of_lanes,
    times,
)

# How many neighbouring values a sample takes along a series: a cache line.
RUN = 16
# The locations that are swept side by side: enough for memory to stream, and few enough for the
# ends of their lists to stay in the cache. Also the steps of a series that are swept at once.
STRIP = 2048


@cache
def signs_of(sign: int, dtype: np.dtype) -> Array:
    """Return the sign in eight lanes, after eight of NaN.

    A vector at the end of a row overlaps the one before it, and NaN blanks the lanes seen twice.
    """
    return np.repeat(np.array([np.nan, sign], dtype), LANES)


@kernel
def sample_across(
    flat: Array, starts: Array, signs: Array, maxima: Array, valid: Array, positive: Array
) -> None:
    """Note the maximum of each group of rows, which begin at `starts[group]`, and the counts."""
    cells, (groups, each) = valid.size, starts.shape
    for group in range(groups):
        for first in range(0, each, LANES):
            for start in range(0, cells, LANES):
                cell = min(start, cells - LANES)
                sign, high = load(signs, LANES + cell - start), load(maxima, group * cells + cell)
                seen, above = load(valid, cell), load(positive, cell)
                for turn in range(first, min(first + LANES, each)):
                    value = times(load(flat, starts[group, np.uint64(turn)] + cell), sign)
                    high = larger(value, high)
                    seen, above = counted(seen, is_valid(value)), counted(above, is_positive(value))
                store(maxima, group * cells + cell, high)
                store(valid, cell, seen)
                store(positive, cell, above)


@kernel
def sample_along(
    flat: Array, starts: Array, lengths: Array, shares: Array, signs: Array, maxima: Array,
    valid: Array, positive: Array,
) -> None:  # fmt: skip
    """Do as `sample_across` does. Runs at `shares` of the way along fill `RUN` groups at once.

    The counts have a column for each lane. A series shorter than a run is not sampled.
    """
    sign, width = load(signs, LANES), maxima.shape[1]
    for cell in range(starts.size):
        room, following = lengths[cell] - RUN + 1, starts[min(cell + 1, starts.size - 1)]
        seen, above = load(valid, cell * LANES), load(positive, cell * LANES)
        for band in range(shares.shape[0] if room > 0 else 0):
            at = cell * width + band * RUN
            left, right = load(maxima, at), load(maxima, at + LANES)
            for turn in range(shares.shape[1]):
                place = np.int64(shares[band, turn] * room)
                prefetch(flat, following + place)
                prefetch(flat, following + place + RUN - 1)
                one = times(load(flat, starts[cell] + place), sign)
                other = times(load(flat, starts[cell] + place + LANES), sign)
                left, right = larger(one, left), larger(other, right)
                seen = counted(counted(seen, is_valid(one)), is_valid(other))
                above = counted(counted(above, is_positive(one)), is_positive(other))
            store(maxima, at, left)
            store(maxima, at + LANES, right)
        store(valid, cell * LANES, seen)
        store(positive, cell * LANES, above)


@kernel
def sweep_across(
    flat: Array, stride: int, length: int, signs: Array, cut: Array, first: int,
    borders: Array, blocks: Array, first_run: int,
    values: Array, places: Array, count: Array,
    valid: Array, positive: Array, lowest: Array, highest: Array,
    marks: Array, slots: Array, sources: Array,
) -> None:  # fmt: skip
    """Add to each location's counts, and append its values above the cut to its row of pairs.

    `values` and `places` are flat views of the same pairs. The count goes on where a row is full;
    the surplus lands in its last, spare pair. `valid` and `highest` have a row for each block. The
    last three arrays are room for one strip.
    """
    cells, factor = cut.size, signs[LANES]
    width, strips = values.size // cells // 2, (cells + STRIP - 1) // STRIP
    strip = (cells + strips * LANES - 1) // (strips * LANES) * LANES
    dense = False
    for left in range(0, cells, strip):
        time, run = 0, first_run
        while time < length:
            run += borders[run + 1] == first + time
            rows = min(LANES, length - time, borders[run + 1] - first - time)
            top, block, found = time * stride, blocks[run] * cells, 0
            for start in range(left, min(left + strip, cells), LANES):
                cell, bits = min(start, cells - LANES), np.uint64(0)
                sign, floor = load(signs, LANES + cell - start), load(cut, cell)
                low, high = load(lowest, cell), load(highest, block + cell)
                seen, above = load(valid, block + cell), load(positive, cell)
                for row in range(rows):
                    value = times(load(flat, top + row * stride + cell), sign)
                    low, high = smaller(value, low), larger(value, high)
                    seen, above = counted(seen, is_valid(value)), counted(above, is_positive(value))
                    bits |= bits_above(value, floor, LANES * row)
                store(lowest, cell, low)
                store(highest, block + cell, high)
                store(valid, block + cell, seen)
                store(positive, cell, above)
                at, found = found, found + bit_count(bits)
                bits = list_bits(bits, 64 * cell, marks, at)
                if dense:
                    bits = list_bits(bits, 64 * cell, marks, at := at + 4)
                while bits:
                    bits = list_bits(bits, 64 * cell, marks, at := at + 4)
            # Where most squares have over four, listing eight at once spares a wrong guess.
            dense = 2 * found > strip
            # Three short loops without a branch: in one, each load would wait for the stores.
            for i in range(found):
                mark = marks[i]
                own, step = np.uint32((mark >> 6) + (mark & 7)), np.uint32(mark >> 3 & 7)
                slots[i], marks[i], sources[i] = own, step, top + step * stride + own
            for i in range(found):
                own = slots[i]
                slots[i] = slot = 2 * (own * width + min(count[own], width - 1))
                count[own] += 1
                prefetch(values, slot)
            for i in range(found):
                pair = np.uint64(slots[i])
                values[pair] = flat[sources[i]] * factor
                places[pair + np.uint64(1)] = first + time + marks[i]
            time += rows


@kernel
def count_across(
    flat: Array, stride: int, length: int, sign: float, first: int,
    borders: Array, blocks: Array, first_run: int, blank: Array,
    valid: Array, positive: Array, lowest: Array, highest: Array,
) -> None:  # fmt: skip
    """Do as `sweep_across` does where no value is to be collected, which is a third quicker.

    It takes four rows at a time, and the row of NaN in `blank` stands in for those beyond a run.
    """
    time, run = 0, first_run
    while time < length:
        run += borders[run + 1] == first + time
        at, left = time * stride, min(borders[run + 1] - first, length) - time
        valid_in_block, highest_in_block = valid[blocks[run]], highest[blocks[run]]
        a, b = flat[at:], flat[at + stride :] if left > 1 else blank
        c = flat[at + 2 * stride :] if left > 2 else blank
        d = flat[at + 3 * stride :] if left > 3 else blank
        for cell in range(lowest.size):
            low, high = lowest[cell], highest_in_block[cell]
            seen, above = valid_in_block[cell], positive[cell]
            for raw in (a[cell], b[cell], c[cell], d[cell]):
                value = raw * sign
                low = value if value < low else low
                high = value if value > high else high
                seen, above = np.int32(seen + (value == value)), np.int32(above + (value > 0))
            lowest[cell], highest_in_block[cell] = low, high
            valid_in_block[cell], positive[cell] = seen, above
        time += min(left, 4)


@kernel
def sweep_along(
    flat: Array, starts: Array, lengths: Array, signs: Array, cut: Array, first: int,
    borders: Array, blocks: Array, first_runs: Array, row_starts: Array,
    values: Array, places: Array, count: Array,
    valid: Array, positive: Array, lowest: Array, highest: Array,
    marks: Array, counts: Array, ends: Array,
) -> None:  # fmt: skip
    """Do as `sweep_across` does, for series that each lie in one piece.

    `counts` has two vectors of zeros and `ends` room for one, in which the lanes are joined.
    """
    sign, factor, width = load(signs, LANES), signs[LANES], values.size // cut.size // 2
    dense = False
    for cell in range(cut.size):
        begin, length, floor, total = starts[cell], lengths[cell], splat(cut[cell]), count[cell]
        low, above = splat(lowest[cell]), load(counts, LANES)
        outer, run, origin = 0, first_runs[cell], row_starts[cell] + first
        while outer < length:
            run += borders[run + 1] == origin + outer
            end, block = min(outer + STRIP, length, borders[run + 1] - origin), blocks[run]
            found, stop = 0, end - (end - outer) % LANES
            high, seen = splat(highest[block, cell]), load(counts, LANES)
            for start in range(outer, stop, 64):
                bits = np.uint64(0)
                for line in range(4):
                    prefetch(flat, begin + start + 1024 + 16 * line)
                for step in range((min(stop - start, 64)) // LANES):
                    value = times(load(flat, begin + start + LANES * step), sign)
                    low, high = smaller(value, low), larger(value, high)
                    seen, above = counted(seen, is_valid(value)), counted(above, is_positive(value))
                    bits |= bits_above(value, floor, LANES * step)
                at, found = found, found + bit_count(bits)
                bits = list_bits(bits, start, marks, at)
                if dense:
                    bits = list_bits(bits, start, marks, at := at + 4)
                while bits:
                    bits = list_bits(bits, start, marks, at := at + 4)
            if stop < end and end >= LANES:
                value = times(load(flat, begin + end - LANES), load(signs, end - stop))
                low, high = smaller(value, low), larger(value, high)
                seen, above = counted(seen, is_valid(value)), counted(above, is_positive(value))
                bits = bits_above(value, floor, 0)
                at, found, stop = found, found + bit_count(bits), end
                list_bits(list_bits(bits, end - LANES, marks, at), end - LANES, marks, at + 4)
            for time in range(stop, end):
                last = flat[np.uint64(begin + time)] * factor
                low, high = smaller(splat(last), low), larger(splat(last), high)
                valid[block, cell] += last == last
                positive[cell] += last > 0
                marks[found] = time
                found += last > cut[cell]
            for i in range(found):
                pair = np.uint64(2 * (cell * width + min(total + i, width - 1)))
                values[pair] = flat[np.uint64(begin + marks[i])] * factor
                places[pair + np.uint64(1)] = first + marks[i]
            store(counts, 0, sum_of_lanes(seen))
            store(ends, 0, largest_of_lanes(high))
            valid[block, cell] += counts[0]
            highest[block, cell] = ends[0]
            total, dense, outer = total + found, 16 * found > end - outer, end
        count[cell] = total
        store(counts, 0, above)
        store(ends, 0, low)
        for lane in range(LANES):
            positive[cell] += counts[lane]
            lowest[cell] = min(lowest[cell], ends[lane])
