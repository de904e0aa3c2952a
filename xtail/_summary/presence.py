"""Note which rows of each location hold a valid value, so that its own stamps can be read later.

A row is a bit, and 64 rows are a word. A location that has a value in every row of a stretch, or in
none, takes no bits for that stretch.
"""

import itertools
import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._summary.batch import Batch, Piece

WORD = 64


class _Stretch(NamedTuple):
    """Some ascending rows, and the locations that have a value in all of them or in some.

    `words` has a row for each word that the stretch touches and a column for each of the `partial`
    locations. It may be compressed.
    """

    rows: Array
    complete: Array
    partial: Array
    words: Array | bytes


@dataclass(frozen=True)
class Presence:
    """The number of valid values and of rows that each location has, and where the values are."""

    n: Array
    length: Array
    stretches: tuple[_Stretch, ...]

    def compressed(self) -> "Presence":
        """Return the same in less memory, to wait for the rest of the record."""
        packed = (
            x._replace(words=zlib.compress(x.words.tobytes(), 1))
            if x.partial.size and isinstance(x.words, np.ndarray)
            else x
            for x in self.stretches
        )
        return replace(self, stretches=tuple(packed))

    def merged(self, other: "Presence") -> "Presence":
        return Presence(
            self.n + other.n, self.length + other.length, self.stretches + other.stretches
        )

    @property
    def has_gaps(self) -> Array:
        """Tell which locations have a value in some of their rows, but not in all."""
        return (self.n > 0) & (self.n < self.length)

    def words(self, cells: Array) -> Array:
        """Return a row of words for each of some locations, with a bit set for each valid value."""
        words = np.zeros((-(-int(self.length.max()) // WORD), cells.size), np.uint64)
        for rows, complete, partial, given in self.stretches:
            touched, (_, size, word, shift) = _segments(rows)
            every_row = np.zeros(touched.size, np.uint64)
            ones = ~np.uint64(0) >> (WORD - size).astype(np.uint64) << shift.astype(np.uint64)
            np.bitwise_or.at(every_row, word, ones)
            if complete[cells].any():
                words[touched] |= every_row[:, None] * complete[cells]
            if isinstance(given, bytes):
                given = np.frombuffer(zlib.decompress(given), np.uint64).reshape(touched.size, -1)
            if np.array_equal(cells, partial) and touched.size == len(words):
                words |= given
            elif np.array_equal(cells, partial):
                words[touched] |= given
            elif partial.size:
                _, here, there = np.intersect1d(cells, partial, True, return_indices=True)
                words[np.ix_(touched, here)] |= given[:, there]
        # The series of a table share a stretch, although they differ in length.
        if (self.length != self.length.max()).any():
            left = self.length[cells] - WORD * np.arange(len(words))[:, None]
            words &= np.where(
                left < WORD, (1 << left.clip(0, WORD - 1).astype(np.uint64)) - 1, words
            )
        return np.ascontiguousarray(words.T)


def _segments(rows: Array) -> tuple[Array, tuple[Array, ...]]:
    """Cut ascending rows into consecutive ones that share a word.

    Return the words that they touch, and for each segment its first place among the rows, its size,
    its word among those touched, and its first bit.
    """
    first = np.flatnonzero((np.diff(rows, prepend=-2) != 1) | (rows % WORD == 0))
    touched, word = np.unique(rows[first] // WORD, return_inverse=True)
    return touched, (first, np.diff(first, append=rows.size), word, rows[first].astype(int) % WORD)


def find_presence(batch: Batch, n: Array, rows: Array) -> Presence:
    """Return where a batch has its `n` valid values. `rows` numbers its own places."""
    partial, stretches, start = np.flatnonzero((n > 0) & (n < batch.lengths)), [], 0
    complete = (n > 0) & (n == batch.lengths)
    for piece, _ in batch.own_pieces():
        own_rows, start = rows[start : start + piece.length], start + piece.length
        # Short pieces of pooled members may have been joined out of order.
        borders = np.r_[0, np.flatnonzero(own_rows[1:] < own_rows[:-1]) + 1, own_rows.size]
        for first, stop in itertools.pairwise(borders):
            words = _mark(piece, partial, own_rows[first:stop], first) if partial.size else n[:0]
            stretches.append(_Stretch(own_rows[first:stop], complete, partial, words))
    return Presence(n, batch.lengths, tuple(stretches))


def _mark(piece: Piece, cells: Array, rows: Array, first_place: int) -> Array:
    (starts, stride, lengths), (touched, (first, *rest)) = piece.layout, _segments(rows)
    if stride == 1:
        words = np.zeros((touched.size, cells.size), np.uint64)
        _mark_along(piece.flat, starts[cells], lengths[cells], first + first_place, *rest, words)
        return words
    words = np.zeros((touched.size, piece.cells), np.uint64)
    _mark_across(piece.flat, stride, first + first_place, *rest, words)
    return words if cells.size == piece.cells else words.take(cells, axis=1)


@kernel
def _mark_across(
    flat: Array, stride: int, first: Array, size: Array, word: Array, shift: Array, words: Array
) -> None:
    """Set the bits of all locations, which lie side by side in memory."""
    for segment in range(first.size):
        marks, last = words[word[segment]], first[segment] + size[segment] - 1
        # Four rows are taken at a time. Past the segment its last row stands in, and sets no bit.
        for step in range(0, size[segment], 4):
            row, bit = first[segment] + step, np.uint64(shift[segment] + step)
            a, b = flat[row * stride :], flat[min(row + 1, last) * stride :]
            c, d = flat[min(row + 2, last) * stride :], flat[min(row + 3, last) * stride :]
            inside = np.uint32(2 ** min(size[segment] - step, 4) - 1)
            for cell in range(marks.size):
                early = np.uint32(a[cell] == a[cell]) + np.uint32(2 * (b[cell] == b[cell]))
                late = np.uint32(4 * (c[cell] == c[cell])) + np.uint32(8 * (d[cell] == d[cell]))
                marks[cell] |= np.uint64(np.uint32(early + late) & inside) << bit


@kernel
def _mark_along(
    flat: Array, starts: Array, lengths: Array, first: Array, size: Array, word: Array,
    shift: Array, words: Array,
) -> None:  # fmt: skip
    """Set the bits of some locations whose series each lie in one piece."""
    for cell in range(starts.size):
        for segment in range(first.size):
            series, marks = flat[starts[cell] + first[segment] :], np.uint64(0)
            for step in range(min(size[segment], lengths[cell] - first[segment])):
                marks |= np.uint64(series[step] == series[step]) << np.uint64(step)
            words[word[segment], cell] |= marks << np.uint64(shift[segment])
