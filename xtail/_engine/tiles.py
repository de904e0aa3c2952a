"""Cut blocks of a dense array into tiles of locations, and summarise those."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._engine.job import Job, Maps
from xtail._engine.strata import Source, Values, Windows, summarise_strata
from xtail._facts.stamps import Stamps, ValidRows
from xtail._summary.batch import Batch, Piece, as_piece, working_dtype
from xtail._summary.presence import Presence, find_presence
from xtail._summary.rolling import rolled, rolled_series, unbroken_windows
from xtail._summary.summary import Bar, TileSummary
from xtail._time.coverage import Coverage

Tile = tuple[slice, ...]

# Wide enough for memory to stream, and narrow enough for what is collected to stay in the cache.
_WIDEST_TILE = 4096
_KEPT_PER_TILE = 2**21
_SHORTEST_PIECE = 24
# With this many values, a stretch's step is trusted even if a few of them lie between two steps.
_SHOWS_A_STEP = 24
_ROLLED_AT_ONCE = 2**22
# Keeps a task short enough for Ctrl-C to be heard.
_FITS_PER_TASK = 2**15
_FITS_PER_SLOW_TASK = 2**8


def tile_cells(job: Job) -> int:
    """Return how many locations to take at once."""
    return max(min(_WIDEST_TILE, _KEPT_PER_TILE // job.summary_size[0]), 1)


def task_cells(job: Job) -> int:
    """Return how many locations one task should summarise and fit."""
    request = job.request
    slow = request.interval == "bootstrap" or request.depth_by == "stability"
    by_fits = (_FITS_PER_SLOW_TASK if slow else _FITS_PER_TASK) // request.path_size
    return min(tile_cells(job), max(by_fits, 16))


def cut_axes(shape: Sequence[int], cells: int) -> list[list[slice]]:
    """Cut each axis, the first ones most, so that the pieces hold at most `cells` locations."""
    return [batches(size, cells // math.prod(shape[axis + 1 :])) for axis, size in enumerate(shape)]


def cut_tiles(shape: Sequence[int], cells: int) -> list[Tile]:
    """Return tiles of at most `cells` locations, each of them consecutive in C order."""
    return list(itertools.product(*cut_axes(shape, cells)))


def tile_maps(maps: Maps, tile: Tile) -> Maps:
    """Return the values per location of one tile, as (stratum, location) matrices."""
    return {name: x[(slice(None), *tile)].reshape(len(x), -1) for name, x in maps.items()}


@dataclass(frozen=True)
class Stretch:
    """Where some blocks lie along the sample axes, whose whole shape is `sample_shape`.

    Only the blocks in `own` are to be summarised; those around them are their margins.
    """

    sample_shape: tuple[int, ...]
    extents: tuple[Tile, ...]
    own: slice

    @cached_property
    def rows(self) -> list[Array]:
        """The rows of the record that each block holds."""
        found: list[Array] = []
        for extent in self.extents:
            rows = np.zeros(1, np.int64)
            for size, part in zip(self.sample_shape, extent, strict=True):
                rows = (rows[:, None] * size + np.arange(part.start, part.stop)).ravel()
            found.append(rows.astype(row_type(math.prod(self.sample_shape))))
        return found


def _matrix(block: Array, tile: Tile, rows: int) -> Array:
    """Return a tile as (row, location), as a view if possible and else with the cheaper copy."""
    sample_ndim = block.ndim - len(tile)
    view = block[(slice(None),) * sample_ndim + tile]
    if np.ma.isMaskedArray(view):
        view = np.ma.filled(view.astype(np.float64), np.nan)
    if tile and abs(view.strides[sample_ndim - 1]) < abs(view.strides[-1]):
        return np.moveaxis(view, range(sample_ndim), range(-sample_ndim, 0)).reshape(-1, rows).T
    return view.reshape(rows, -1)


def row_type(rows: int) -> type:
    """Return the narrowest type that numbers so many rows."""
    return np.int32 if rows < 2**31 else np.int64


def _pieces(parts: Sequence[tuple[Array, Array]]) -> list[Piece]:
    """Wrap some matrices. Short ones are joined, since a sweep costs as much to start as many rows."""
    pieces, matrices = [], [matrix for matrix, rows in parts if rows.size]
    for short, run in itertools.groupby(matrices, lambda x: len(x) < _SHORTEST_PIECE):
        own = list(run)
        pieces += [np.concatenate(own)] if short and len(own) > 1 else own
    return [as_piece(x) for x in pieces]


@dataclass(frozen=True)
class _Blocks(Source):
    """A tile of a dense array, as a (row, location) matrix for each block of a stretch."""

    job: Job
    stretch: Stretch
    whole: bool

    def batch(self, values: Values, stratum: int | None = None) -> Batch | None:
        parts, strata = list(zip(values, self.stretch.rows, strict=True)), self.job.strata
        if stratum is not None and strata.codes is not None:
            inside = [strata.holds(stratum, rows) for _, rows in parts]
            parts = [
                (_some_rows(m, x), rows[x]) for (m, rows), x in zip(parts, inside, strict=True)
            ]
        first, stop = self.stretch.own.start, self.stretch.own.stop
        before, own, after = (_pieces(x) for x in (parts[:first], parts[first:stop], parts[stop:]))
        if not own:
            return None
        return Batch(
            before + own + after,
            slice(len(before), len(before) + len(own)),
            np.concatenate([rows for _, rows in parts]),
            np.zeros(values[0].shape[1], np.int64),
            self.job.request.sign,
        )

    def places(self, batch: Batch) -> Array:
        return batch.rows[batch.own_places.start : batch.own_places.stop]

    def read_stamps(self, values: Values, presence: Presence) -> tuple[Coverage, Array]:
        timeline, axis, rows = self.job.timeline, self.job.coverage, None
        assert timeline is not None and axis is not None
        if not self.whole:
            # The windows reach into the margins, so those are read too.
            with_margins = replace(self.stretch, own=slice(0, len(values)))
            batch = replace(self, stretch=with_margins).batch(values)
            assert batch is not None
            rows = batch.rows
            presence = find_presence(batch, batch.count().valid, np.arange(rows.size))
            if axis.uneven.any():
                axis = ValidRows.of(timeline, rows, np.zeros(rows.size, np.int64)).read()
        own = Stamps(timeline, axis, presence, rows).read(self.job.request)
        if not self.whole:
            # Scattered values can suggest a slower step by chance. Unless a stretch keeps to that
            # step, its windows are formed at its shortest gap, so that none of the record's is lost.
            dense = (presence.n >= _SHOWS_A_STEP) & (own.spacing < 1.2)
            by_chance = own.off_step > np.where(dense, 0.1 * presence.n, 0)
            by_chance &= (own.shortest_gap_days > 0) & axis.regular & (axis.off_step == 0)
            if by_chance.any():
                own = replace(
                    own, step_days=np.where(by_chance, own.shortest_gap_days, own.step_days)
                )
        return own, presence.has_gaps

    def rolled(self, values: Values, windows: Windows) -> Values:
        assert self.job.timeline is not None
        matrix = values[0] if len(values) == 1 else np.concatenate(values)
        seconds = self.job.timeline.seconds(np.concatenate(self.stretch.rows))
        mean, possible = self.job.request.aggregate == "mean", windows.values <= len(matrix)
        usual = windows.adjacent & possible & (windows.values > 0)
        if usual.any():
            steps, step = (x[usual.argmax()] for x in (windows.values, windows.step))
            usual &= windows.values == steps
            result = rolled(matrix, int(steps), unbroken_windows(seconds, steps, step), mean)
        else:
            result = np.empty_like(matrix, working_dtype(matrix.dtype))
        others = np.flatnonzero(~usual)
        for part in batches(others.size, _ROLLED_AT_ONCE // len(matrix)):
            cells = others[part]
            series = np.ascontiguousarray(matrix[:, cells].T, result.dtype)
            valid = ~np.isnan(series)
            times = np.broadcast_to(seconds, valid.shape)[valid]
            each = valid.sum(axis=1), windows.values[cells], windows.step[cells]
            series[valid] = rolled_series(series[valid], times, *each, mean)
            result[:, cells] = series.T
        return np.split(result, np.cumsum([len(x) for x in values])[:-1])


def summarise_tile(
    job: Job,
    stretch: Stretch,
    blocks: Sequence[Array],
    tile: Tile,
    maps: Maps,
    bars: Sequence[Bar | None] = (),
) -> TileSummary:
    """Return the summary of a tile of some blocks."""
    values = [_matrix(block, tile, x.size) for block, x in zip(blocks, stretch.rows, strict=True)]
    whole = sum(x.size for x in stretch.rows[stretch.own]) == math.prod(stretch.sample_shape)
    with np.errstate(all="ignore"):
        return summarise_strata(job, _Blocks(job, stretch, whole), values, maps, bars)


def _some_rows(matrix: Array, keep: Array) -> Array:
    rows = np.flatnonzero(keep)
    if not rows.size or rows[-1] - rows[0] == rows.size - 1:
        return matrix[rows[0] : rows[-1] + 1] if rows.size else matrix[:0]
    if abs(matrix.strides[0]) < abs(matrix.strides[1]):
        return matrix.T.compress(keep, axis=1).T
    return matrix[keep]
