"""Cut blocks of a dense array into tiles of locations, and summarise those."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._engine.job import Job, Maps
from xtail._summary.batch import Batch, Piece, as_piece, working_dtype
from xtail._summary.reduce import find_codes
from xtail._summary.rolling import rolled, unbroken_windows
from xtail._summary.summary import Bar, Summary
from xtail._time.calendars import steps_in

Tile = tuple[slice, ...]

# Wide enough for memory to stream, and narrow enough for what is collected to stay in the cache.
_WIDEST_TILE = 4096
_KEPT_PER_TILE = 2**21
_SHORTEST_PIECE = 24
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


def at_duration(job: Job, matrix: Array, rows: Array, duration: float, borders: Array) -> Array:
    """Return the trailing means or sums of a (row, location) matrix. None spans one of `borders`."""
    assert job.timeline is not None and job.coverage is not None
    step = float(job.coverage.step_days[0]) * 86_400
    steps = int(steps_in(duration, np.array(step)))
    if not 0 < steps <= len(matrix):
        return np.full(matrix.shape, np.nan, working_dtype(matrix.dtype))
    seconds = job.timeline.seconds(rows)
    unbroken = unbroken_windows(seconds, steps, step)
    unbroken[np.minimum(borders[:, None] + np.arange(steps - 1), len(matrix) - 1)] = False
    with np.errstate(all="ignore"):
        return rolled(matrix, steps, unbroken, job.request.aggregate == "mean")


def _pieces(parts: Sequence[tuple[Array, Array]]) -> list[Piece]:
    """Wrap some matrices. Short ones are joined, since a sweep costs as much to start as many rows."""
    pieces, matrices = [], [matrix for matrix, rows in parts if rows.size]
    for short, run in itertools.groupby(matrices, lambda x: len(x) < _SHORTEST_PIECE):
        own = list(run)
        pieces += [np.concatenate(own)] if short and len(own) > 1 else own
    return [as_piece(x) for x in pieces]


def summarise_tile(
    job: Job,
    stretch: Stretch,
    blocks: Sequence[Array],
    tile: Tile,
    maps: Maps,
    bars: Sequence[Bar | None] = (),
) -> list[Summary | None]:
    """Return a tile's summary for each stratum, or None where the blocks hold no row of it."""
    rows, strata = stretch.rows, job.strata
    given = matrices = [_matrix(block, tile, x.size) for block, x in zip(blocks, rows, strict=True)]

    def batch_of(parts: Sequence[tuple[Array, Array]]) -> Batch | None:
        first, stop = stretch.own.start, stretch.own.stop
        before, own, after = (_pieces(x) for x in (parts[:first], parts[first:stop], parts[stop:]))
        if not own:
            return None
        pieces, own_pieces = before + own + after, slice(len(before), len(before) + len(own))
        every = np.concatenate([own for _, own in parts])
        starts = np.zeros(given[0].shape[1], np.int64)
        return Batch(pieces, own_pieces, every, starts, job.request.sign)

    codes, summaries = None, list[Summary | None]()
    if job.request.duration and (raw := batch_of(list(zip(given, rows, strict=True)))):
        # A mean would disguise a code for missing data.
        codes = find_codes(raw)
    for stratum in range(strata.count):
        if job.request.duration and strata.group(stratum) == 0:
            whole = given[0] if len(given) == 1 else np.concatenate(given)
            whole = at_duration(
                job, whole, np.concatenate(rows), strata.duration(stratum), np.zeros(1, int)
            )
            matrices = np.split(whole, np.cumsum([x.size for x in rows])[:-1])
        parts = list(zip(matrices, rows, strict=True))
        if strata.codes is not None:
            inside = [strata.holds(stratum, own) for own in rows]
            parts = [(_some_rows(m, x), own[x]) for (m, own), x in zip(parts, inside, strict=True)]
        if (batch := batch_of(parts)) is None:
            summaries.append(None)
            continue
        bar, complete = bars[stratum] if bars else None, len(batch.own_places) == job.rows[stratum]
        summary = job.summarise(batch, stratum, maps, bar, complete)
        summaries.append(summary if codes is None else replace(summary, codes=codes))
    return summaries


def _some_rows(matrix: Array, keep: Array) -> Array:
    rows = np.flatnonzero(keep)
    if not rows.size or rows[-1] - rows[0] == rows.size - 1:
        return matrix[rows[0] : rows[-1] + 1] if rows.size else matrix[:0]
    if abs(matrix.strides[0]) < abs(matrix.strides[1]):
        return matrix.T.compress(keep, axis=1).T
    return matrix[keep]
