"""A batch of series in memory, whichever way they lie there."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from xtail._common.arrays import Array, batches
from xtail._common.vectors import LANES
from xtail._summary import sweeps, tallies
from xtail._summary.sorting import Found

# With fewer locations than this side by side, SIMD across them gains less than a copy costs.
_FEWEST_ACROSS = 16
_VALUES_AT_ONCE = 2**22
_COPIED_AT_ONCE = 2**23
_GOLDEN = 0.6180339887498949


class Runs(NamedTuple):
    """The rows of a batch from `borders[i]` to `borders[i + 1]` belong to the block `blocks[i]`.

    The blocks of a record are its years, where it has any. There are `block_count` of them.
    """

    borders: Array
    blocks: Array
    block_count: int

    @classmethod
    def of(cls, labels: Array, count: int) -> "Runs":
        """Return the runs of the blocks that some rows are labelled with."""
        borders = np.flatnonzero(labels[1:] != labels[:-1]) + 1
        borders = np.concatenate([[0], borders, [labels.size]])
        return cls(borders, labels[borders[:-1]].astype(np.int64), count)

    def at(self, places: Array | int) -> Array:
        """Return the run that holds each of some places."""
        return np.asarray(self.borders.searchsorted(places, "right") - 1)


_ONE_BLOCK = Runs(np.array([0, 2**62]), np.zeros(1, np.int64), 1)


@dataclass(frozen=True)
class Counts:
    """What any sweep learns of each location. The first and last have a row for each block."""

    valid_by_block: Array
    positive: Array
    lowest: Array
    highest_by_block: Array

    @cached_property
    def valid(self) -> Array:
        return self.valid_by_block.sum(axis=0, dtype=np.int32)

    @cached_property
    def highest(self) -> Array:
        return self.highest_by_block.max(axis=0)

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.valid_by_block, self.positive, self.lowest, self.highest_by_block


class Pilot(NamedTuple):
    """The maxima of groups of sampled values, their counts, and the size of the sample."""

    maxima: Array
    valid: Array
    positive: Array
    size: int


@lru_cache(256)
def _scattered(groups: int, each: int) -> Array:
    """Return shares of the way along a record, by group, in step with no season or time of day."""
    turn = np.arange(groups * each).reshape(each, groups)
    shares = (turn + turn * _GOLDEN % 1) / turn.size
    rotated = (turn + (np.arange(each)[:, None] ** 2 * _GOLDEN % 1 * groups).astype(int)) % groups
    return np.take_along_axis(shares, rotated, axis=1).T.copy()


@dataclass(frozen=True)
class Across:
    """A stretch of the record in which each time step's locations are neighbours in memory."""

    flat: Array
    stride: int
    length: int
    cells: int

    @property
    def layout(self) -> tuple[Array, int, Array]:
        """Where each series starts, its stride, and its length."""
        return np.arange(self.cells), self.stride, np.full(self.cells, self.length)

    def sample(self, sign: np.floating, shape: tuple[int, int], counts: Array) -> Array:
        """Return the maxima of some groups of rows, and add their values to the counts."""
        starts = (_scattered(*shape) * self.length).astype(np.int64) * self.stride
        maxima = np.full((shape[0], self.cells), -np.inf, sign.dtype)
        sweeps.sample_across(self.flat, starts, _signs(sign), maxima, *counts)
        return maxima.T

    def sweep(self, batch: "Batch", cut: Array, first: int, into: Found, counts: Counts) -> None:
        room, runs = LANES * (min(self.cells, sweeps.STRIP) + 2 * LANES), batch.runs
        if cut[0] == np.inf and cut.min() == np.inf:
            blank = read_only(np.full(self.cells, np.nan, batch.dtype), self.cells)
            sweeps.count_across(
                self.flat, self.stride, self.length, batch.dtype.type(batch.sign), first,
                runs.borders, runs.blocks, int(runs.at(first)), blank, *counts.arrays,
            )  # fmt: skip
            return
        sweeps.sweep_across(
            self.flat, self.stride, self.length, sweeps.signs_of(batch.sign, batch.dtype), cut, first,
            runs.borders, runs.blocks, int(runs.at(first)), *into.flat, *counts.arrays,
            *np.empty((2, room), np.uint32), np.empty(room, np.uint64),
        )  # fmt: skip

    def some(self, cells: Array) -> "Across":
        copy = np.ascontiguousarray(self.by_time(cells))
        return Across(read_only(copy, copy.size), cells.size, self.length, cells.size)

    def tally(self, labels: Array, label_starts: Array, size: int) -> Array:
        counts, labels = np.zeros((self.cells, size), np.int32), labels[: self.length]
        order, room = np.argsort(labels, kind="stable"), np.zeros(self.cells, np.int32)
        tallies.tally_across(self.flat, self.stride, labels, order, room, counts)
        return counts

    def by_time(self, cells: Array) -> Array:
        size = self.flat.itemsize
        matrix = as_strided(self.flat, (self.length, self.cells), (self.stride * size, size))
        adjacent = (np.diff(cells) == 1).all()
        return matrix[:, cells[0] : cells[-1] + 1] if adjacent else _columns(matrix, cells)


@dataclass(frozen=True)
class Along:
    """A stretch of the record in which each series lies in one piece, of any length."""

    flat: Array
    starts: Array
    lengths: Array

    @property
    def cells(self) -> int:
        return self.starts.size

    @cached_property
    def length(self) -> int:
        return int(self.lengths.max())

    @property
    def layout(self) -> tuple[Array, int, Array]:
        """Where each series starts, its stride, and its length."""
        return self.starts, 1, self.lengths

    def sample(self, sign: np.floating, shape: tuple[int, int], counts: Array) -> Array:
        """Return the maxima of some groups of rows, and add their values to the counts."""
        shares, signs = (
            _scattered(shape[0] // sweeps.RUN, shape[1]),
            _signs(sign),
        )
        maxima = np.full((self.cells, shape[0]), -np.inf, sign.dtype)
        by_lane = np.zeros((2, self.cells, LANES), np.int32)
        sweeps.sample_along(self.flat, self.starts, self.lengths, shares, signs, maxima, *by_lane)
        for total, own in zip(counts, by_lane, strict=False):
            total += own.sum(axis=1, dtype=np.int32)
        return maxima

    def sweep(self, batch: "Batch", cut: Array, first: int, into: Found, counts: Counts) -> None:
        marks, lanes = np.empty(sweeps.STRIP + 2 * LANES, np.uint32), np.zeros(2 * LANES, np.int32)
        runs, starts = batch.runs, batch.row_starts
        sweeps.sweep_along(
            self.flat, self.starts, self.lengths, sweeps.signs_of(batch.sign, batch.dtype), cut, first,
            runs.borders, runs.blocks, runs.at(starts + first), starts, *into.flat, *counts.arrays,
            marks, lanes, np.empty(LANES, batch.dtype),
        )  # fmt: skip

    def some(self, cells: Array) -> "Along":
        return Along(self.flat, self.starts[cells], self.lengths[cells])

    def tally(self, labels: Array, label_starts: Array, size: int) -> Array:
        counts = np.zeros((self.cells, size), np.int32)
        tallies.tally_along(self.flat, self.starts, self.lengths, labels, label_starts, counts)
        return counts

    def by_time(self, cells: Array) -> Array:
        if (self.lengths[cells] == self.length).all():
            return sliding_window_view(self.flat, self.length)[self.starts[cells]].T
        time = np.arange(self.length)
        values = self.flat.take(self.starts[cells, None] + time, mode="clip")
        return np.where(time < self.lengths[cells, None], values, np.nan).T


Piece = Across | Along


def working_dtype(dtype: np.dtype) -> np.dtype:
    """Return the narrowest native float that holds the data as float64 would."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def read_only(flat: Array, size: int) -> Array:
    """View `size` consecutive items, so that no kernel can write to the user's data."""
    return as_strided(flat, (size,), (flat.itemsize,), writeable=False)


def _signs(sign: np.floating) -> Array:
    return sweeps.signs_of(int(sign), sign.dtype)


def _columns(matrix: Array, cells: Array) -> Array:
    """Copy some columns row by row, since each row of the matrix is far from the next."""
    return matrix.take(cells, axis=1) if matrix.flags.c_contiguous else matrix[:, cells]


def as_piece(matrix: Array) -> Piece:
    """Wrap a (time, location) matrix, copying it only if neither axis is contiguous."""
    dtype = working_dtype(matrix.dtype)
    if matrix.dtype != dtype or not matrix.flags.aligned:
        matrix = matrix.astype(dtype)
    length, cells = matrix.shape
    size = matrix.itemsize
    if min(matrix.strides) < 0 or size not in matrix.strides or sum(matrix.strides) % size:
        matrix = matrix.copy(order="K")
    if matrix.strides[1] == size and cells >= _FEWEST_ACROSS:
        stride = matrix.strides[0] // size
        return Across(read_only(matrix, (length - 1) * stride + cells), stride, length, cells)
    if matrix.strides[0] != size:
        matrix = np.asfortranarray(matrix)
    starts = np.arange(cells) * (matrix.strides[1] // size)
    return Along(read_only(matrix, int(starts[-1]) + length), starts, np.full(cells, length))


@dataclass(frozen=True)
class Batch:
    """Consecutive pieces of the record of some locations.

    A value's *place* counts along the pieces; `rows[row_starts[cell] + place]` is its row of the
    whole record. Only the pieces in `own` belong to the batch. Those around them are there
    because they may hold the peak of a storm that reaches into it.
    """

    pieces: Sequence[Piece]
    own: slice
    rows: Array
    row_starts: Array
    sign: int
    runs: Runs = _ONE_BLOCK

    @property
    def cells(self) -> int:
        return self.row_starts.size

    @property
    def dtype(self) -> np.dtype:
        return self.pieces[0].flat.dtype

    @cached_property
    def _firsts(self) -> list[int]:
        return np.cumsum([0] + [piece.length for piece in self.pieces]).tolist()

    @property
    def own_places(self) -> range:
        return range(self._firsts[self.own.start], self._firsts[self.own.stop])

    @cached_property
    def lengths(self) -> Array:
        """The number of rows of each location, valid or not."""
        each = [p.lengths if isinstance(p, Along) else p.length for p in self.pieces[self.own]]
        return np.zeros(self.cells, np.int64) + sum(each)

    @cached_property
    def shares_rows(self) -> bool:
        """Whether all the locations have the same rows, as a grid's do."""
        same = (self.lengths == len(self.own_places)).all() and len(self.own_places) > 0
        return bool(same) and not self.row_starts.any()

    @cached_property
    def _consecutive(self) -> bool:
        return self.shares_rows and bool((np.diff(self.rows) == 1).all())

    @cached_property
    def has_margins(self) -> bool:
        return len(self.own_places) < self._firsts[-1]

    def own_pieces(self) -> Iterator[tuple[Piece, int]]:
        """Yield each piece of the batch itself, with its first place."""
        return zip(self.pieces[self.own], self._firsts[self.own], strict=True)

    def some(self, cells: Array) -> Iterator[tuple[Array, "Batch"]]:
        """Yield some of the locations as batches of their own."""
        if cells.size == self.cells:
            yield cells, self
            return
        for part in batches(cells.size, max(_COPIED_AT_ONCE // max(self._firsts[-1], 1), 16)):
            own = cells[part]
            if own.size < LANES and any(isinstance(x, Across) for x in self.pieces):
                # A sweep across needs a whole vector of locations, so some come twice.
                own = np.sort(np.resize(own, LANES))
            pieces = [piece.some(own) for piece in self.pieces]
            yield own, replace(self, pieces=pieces, row_starts=self.row_starts[own])

    def _no_counts(self) -> Counts:
        by_block = (self.runs.block_count, self.cells)
        return Counts(
            np.zeros(by_block, np.int32),
            np.zeros(self.cells, np.int32),
            np.full(self.cells, np.inf, self.dtype),
            np.full(by_block, -np.inf, self.dtype),
        )

    def pilot(self, groups: int, each: int) -> Pilot:
        """Deal a sample of the rows into about `groups` groups of `each`."""
        unit = sweeps.RUN if any(isinstance(x, Along) for x in self.pieces) else 1
        share = groups / unit / len(self.own_places)
        sizes = [max(round(share * x.length), 1) * unit for x in self.pieces[self.own]]
        sign, counts = self.dtype.type(self.sign), np.zeros((2, self.cells), np.int32)
        pieces = zip(self.pieces[self.own], sizes, strict=True)
        maxima = [x.sample(sign, (size, each), counts) for x, size in pieces]
        joined = np.hstack(maxima) if len(maxima) > 1 else maxima[0]
        return Pilot(joined, counts[0], counts[1], sum(sizes) * each)

    def sweep(self, cut: Array, width: int) -> tuple[Counts, Found]:
        """Count, and collect what is above `cut`: all of it where the total is within `width`."""
        counts, found = self._no_counts(), Found.with_room(self.cells, width, self.dtype)
        for i, (piece, first) in enumerate(zip(self.pieces, self._firsts, strict=False)):
            own = counts if self.own.start <= i < self.own.stop else self._no_counts()
            piece.sweep(self, cut, first, found, own)
        return counts, found

    def count(self) -> Counts:
        """Sweep without collecting any value."""
        return self.sweep(np.full(self.cells, np.inf, self.dtype), 0)[0]

    def rows_at(self, places: Array) -> Array:
        """Translate places into rows of the whole record."""
        if self.row_starts.any():
            places = self.row_starts[:, None] + places
        elif self._consecutive:
            return np.add(places, self.rows[0], dtype=self.rows.dtype)
        return self.rows.take(places, mode="clip")

    def tally(self, labels: Array, size: int) -> Array:
        """Count each location's valid values by label; `labels` runs parallel to `rows`."""
        each = (x.tally(labels[first:], self.row_starts, size) for x, first in self.own_pieces())
        return reduce(operator.iadd, each)

    def by_time(self, cells: Array) -> Array:
        """Copy out some locations as a (place, location) matrix, the margins included."""
        matrix = np.empty((self._firsts[-1], cells.size), self.dtype)
        for piece, first in zip(self.pieces, self._firsts, strict=False):
            np.multiply(piece.by_time(cells), self.sign, out=matrix[first : first + piece.length])
        return matrix

    def whole_series(self, cells: Array) -> Iterator[tuple[Array, Array]]:
        """Copy out the values of a few locations, for what the sweeps do not tell."""
        for part in batches(cells.size, _VALUES_AT_ONCE // max(len(self.own_places), 1)):
            values = [piece.by_time(cells[part]).T for piece in self.pieces[self.own]]
            yield cells[part], np.concatenate(values, axis=1) * self.sign


def empty_batch(cells: int) -> Batch:
    """Return a batch without any row."""
    none = np.zeros(cells, np.int64)
    piece = Along(read_only(np.zeros(1), 1), none, none)
    return Batch([piece], slice(0, 1), np.zeros(1, np.int64), none, 1)
