"""Sort the values that a sweep found, and pick the largest in the order of the record.

Eight rows are sorted at once, one in each lane of a vector, by Batcher's bitonic network.
"""

from dataclasses import dataclass

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._common.vectors import (
    LANES,
    bit_count,
    bits_from,
    list_bits,
    load,
    network,
    splat,
    transposition,
)

# With fewer rows the network is not worth compiling, and with longer ones it leaves the cache.
_FEWEST_ROWS, _LONGEST_ROW = 128, 2**13

_turn, _turn_pairs = transposition(1), transposition(2)
_QUARTERS = ((0, 2), (1, 3), (4, 6), (5, 7))
_NEIGHBOURS = ((0, 1), (2, 3), (4, 5), (6, 7))
_HALVES = ((0, 4), (1, 5), (2, 6), (3, 7))
_halve = network(*_HALVES, *_QUARTERS, *_NEIGHBOURS)
_fold = network((0, 7), (1, 6), (2, 5), (3, 4), *_QUARTERS, *_NEIGHBOURS)
_sort_eight = network(
    *_QUARTERS, *_HALVES, *_NEIGHBOURS, (2, 4), (3, 5), (1, 4), (3, 6), (1, 2), (3, 4), (5, 6)
)


@dataclass(frozen=True)
class Found:
    """Values in the order of the record. Only the first `total` of each row are set.

    They are every `step`-th item of `items`: a sweep stores each beside its place, which halves the
    lines of memory that it writes to at once.
    """

    items: Array
    places: Array
    total: Array
    step: int = 1

    @classmethod
    def with_room(cls, cells: int, width: int, dtype: np.dtype) -> "Found":
        """Return empty rows for more than `width` pairs."""
        # An odd number of cache lines a row, so that the rows' ends do not evict one another.
        items = np.empty((cells, (width // 8 + 1 | 1) * 16), dtype)
        return cls(items, items.view(f"i{dtype.itemsize}")[:, 1::2], np.zeros(cells, np.int32), 2)

    @classmethod
    def of(cls, values: Array, places: Array | None = None) -> "Found":
        """Wrap whole rows."""
        total = np.full(len(values), values.shape[1], np.int32)
        return cls(_by_rows(values), values if places is None else places, total)

    @property
    def flat(self) -> tuple[Array, Array, Array]:
        """What a sweep writes to."""
        return self.items.ravel(), self.items.ravel().view(self.places.dtype), self.total

    @property
    def room(self) -> int:
        return self.items.shape[1] // self.step

    @property
    def longest(self) -> int:
        return max(int(self.total.max(initial=0)), 1)

    def padded(self) -> Array:
        """Return a copy of the values, in which -inf follows those that are set."""
        values = self.items[:, : self.longest * self.step : self.step]
        return np.where(np.arange(values.shape[1]) < self.total[:, None], values, -np.inf)

    def largest(self, width: int | None = None, bitonic: bool = False) -> Array:
        """Return up to `width` of each row's largest values, ascending and padded with -inf.

        Rows that first rise and then fall are `bitonic`, and far quicker to sort.
        """
        longest, cells = self.longest, len(self.items)
        width = longest if width is None else max(min(width, longest), 1)
        if cells < _FEWEST_ROWS or not LANES <= longest <= _LONGEST_ROW:
            values = self.padded()
            values.sort(axis=1)
            return np.ascontiguousarray(values[:, -width:])
        result = np.empty((cells, max(width, LANES)), self.items.dtype)
        work = _aligned(LANES * 2 ** (longest - 1).bit_length(), self.items.dtype)
        _sort_rows(self.items, self.step, self.total, bitonic, work, result)
        return np.ascontiguousarray(result[:, -width:])

    def in_order(self, sizes: Array, ordered: Array) -> tuple[Array, Array]:
        """Keep each row's `sizes` largest values in their order, and their places.

        The earliest of tied values win. `ordered` holds at least so many of the largest, ascending.
        """
        sizes = np.minimum(sizes, ordered.shape[1]).astype(np.int64)
        shape = (len(self.items), max(int(sizes.max(initial=0)), 1))
        kept, places = np.empty(shape, self.items.dtype), np.empty(shape, self.places.dtype)
        marks = np.empty(self.longest + 2 * LANES, np.uint32)
        _first_of_largest(
            self.items, self.step, self.places, self.total, ordered, sizes, marks, kept, places
        )
        return kept, places


def _by_rows(matrix: Array) -> Array:
    """Return a matrix in C order. NumPy is slow to turn one whose columns are a power of two long."""
    if matrix.flags.c_contiguous or not matrix.flags.f_contiguous or min(matrix.shape) < 2 * LANES:
        return np.ascontiguousarray(matrix)
    columns = np.empty((matrix.shape[1], (len(matrix) // 16 + 1 | 1) * 16), matrix.dtype)
    columns[:, : len(matrix)] = matrix.T
    return columns[:, : len(matrix)].T.copy()


def _aligned(size: int, dtype: np.dtype) -> Array:
    """Return an empty array that starts on a cache line."""
    room = np.empty(size + 16, dtype)
    return room[-room.ctypes.data % 64 // dtype.itemsize :][:size]


@kernel
def _sort_rows(
    items: Array, step: int, total: Array, bitonic: bool, work: Array, result: Array
) -> None:
    (cells, stride), width, lanes = items.shape, result.shape[1], LANES
    for start in range(0, cells, lanes):
        cell, size, whole = min(start, cells - lanes), lanes, lanes
        for lane in range(lanes):
            size = max(size, total[cell + lane])
        while whole < size:
            whole *= 2
        for column in range(0, size * step, lanes):
            at = min(column, size * step - lanes)
            if step == 1:
                _turn(items, cell * stride + at, stride, work, at * lanes, lanes)
            else:
                _turn_pairs(items, cell * stride + at, stride, work, at // 2 * lanes, lanes)
        for lane in range(lanes):
            for column in range(total[cell + lane], size):
                work[np.uint64(column * lanes + lane)] = -np.inf
        for i in range(size * lanes, max(whole, width) * lanes):
            work[np.uint64(i)] = -np.inf
        # Larger values move to the front, so blocks of nothing but padding can be skipped.
        end, block = size * lanes, (whole if bitonic else lanes) * lanes
        while block <= whole * lanes:
            span = block
            while True:
                gap = span // 8
                for base in range(0, end, span):
                    for i in range(0, gap, lanes):
                        if bitonic or span < block:
                            _halve(work, base + i, base + 4 * gap + i, gap)
                        elif gap > lanes:
                            _fold(work, base + i, base + 5 * gap - lanes - i, gap)
                        else:
                            _sort_eight(work, base, base + 4 * gap, gap)
                if gap == lanes:
                    break
                # Each pass does three stages. To repeat one or two of them does no harm.
                span = max(gap, 8 * lanes)
            block *= 2
        for column in range(0, width, lanes):
            at = min(column, width - lanes)
            _turn(work, (width - 1 - at) * lanes, -lanes, result, cell * width + at, width)


@kernel
def _first_of_largest(
    items: Array, step: int, places: Array, total: Array, ordered: Array, sizes: Array,
    marks: Array, kept: Array, kept_places: Array,
) -> None:  # fmt: skip
    stride, width, halving = items.shape[1], ordered.shape[1], np.uint64(step - 1)
    wanted = np.uint64(2**64 - 1) if step == 1 else np.uint64(2**64 // 3)
    for cell in range(items.shape[0]):
        rank, length, found, held = width - sizes[cell], total[cell] * step, 0, 0
        while rank < width and ordered[cell, rank] == -np.inf:
            rank += 1
        least, ties = ordered[cell, min(rank, width - 1)], 0
        while rank + ties < width and ordered[cell, rank + ties] == least:
            ties += 1
        for start in range(0, length if ties else 0, 64):
            bits, size = np.uint64(0), min(length - start, 64)
            for i in range(0, size - LANES + 1, LANES):
                bits |= bits_from(load(items, cell * stride + start + i), splat(least), i)
            for i in range(size - size % LANES, size):
                bits |= np.uint64(items[cell, start + i] >= least) << np.uint64(i)
            bits &= wanted
            at, found = found, found + bit_count(bits)
            bits = list_bits(list_bits(bits, start, marks, at), start, marks, at + 4)
            while bits:
                bits, at = list_bits(bits, start, marks, at + 8), at + 4
        if found > width - rank:
            for i in range(found):
                tied = items[cell, marks[i]] == least
                marks[held], ties = marks[i], ties - tied
                held += ties >= 0 or not tied
            found = held
        for i in range(found):
            mark = np.uint64(marks[i])
            kept[cell, i], kept_places[cell, i] = items[cell, mark], places[cell, mark >> halving]
        for column in range(found, kept.shape[1]):
            kept[cell, column], kept_places[cell, column] = -np.inf, 0
