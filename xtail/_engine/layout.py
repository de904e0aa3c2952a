"""Divide a chunked array among tasks: into columns of locations, and leaves of time."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from dask.system import CPU_COUNT

from xtail._engine.job import Job
from xtail._engine.tiles import Stretch, Tile, cut_axes, task_cells
from xtail._plan.limits import result_bytes
from xtail._record.record import Dense
from xtail._summary.batch import working_dtype

_LEAF_BYTES = 2**28
_LEAF_CHUNKS = 128
_SUMMARY_BYTES = 18 * 2**20
_RESULT_BYTES = 2**26
# With fewer blocks than this across the locations, columns are cut narrower to keep threads busy.
_ENOUGH_COLUMNS = 2 * CPU_COUNT
_SHARED_COLUMN = 2048


def _extents(chunks: Sequence[Sequence[int]]) -> dict[tuple[int, ...], Tile]:
    """Return the slices of each non-empty block, in C order."""
    axes = []
    for sizes in chunks:
        borders = itertools.pairwise([0, *itertools.accumulate(sizes)])
        axes.append([(i, slice(a, b)) for i, (a, b) in enumerate(borders) if b > a])
    return {tuple(i for i, _ in x): tuple(s for _, s in x) for x in itertools.product(*axes)}


def _margin(job: Job, extent: Tile, reach: tuple[float, float]) -> slice | None:
    """Return the time steps of a block that lie within `reach`, counted from the block's start."""
    assert job.timeline is not None
    seconds = job.timeline.seconds(np.arange(extent[-1].start, extent[-1].stop))
    inside = np.flatnonzero((seconds >= reach[0]) & (seconds <= reach[1]))
    return slice(int(inside[0]), int(inside[-1]) + 1) if inside.size else None


# A block of the sample axes, and the time steps to take of it if it is a margin.
Source = tuple[tuple[int, ...], slice | None]
Leaf = tuple[Stretch, list[Source]]


def plan_leaves(job: Job, data: Dense, in_memory: bool) -> list[Leaf]:
    """Group consecutive blocks into leaves. For a window, each gets the margins that it needs."""
    chunk_bytes = math.prod(map(max, data.array.chunks)) * data.array.itemsize
    # Chunks that are in memory anyway cost nothing to hold.
    per_leaf = _LEAF_CHUNKS if in_memory else min(max(_LEAF_BYTES // chunk_bytes, 1), _LEAF_CHUNKS)
    blocks = list(_extents(data.array.chunks[: data.sample_ndim]).items())
    window, leaves = max(need.window for need in job.needs), []
    # A window looks both ways, and each value in it back over its duration.
    before = window + max(job.strata.durations)
    for first in range(0, len(blocks), per_leaf):
        own = blocks[first : first + per_leaf]
        sides: list[list[tuple[Source, Tile]]] = [[], []]
        if before and job.timeline is not None:
            for side, step, edge in ((sides[0], -1, first), (sides[1], 1, first + len(own) - 1)):
                time = blocks[edge][1][-1]
                at = float(
                    job.timeline.seconds(np.array(time.start if step < 0 else time.stop - 1))
                )
                for index, extent in (
                    blocks[i] for i in range(edge + step, len(blocks) if step > 0 else -1, step)
                ):
                    part = _margin(job, extent, (at - before - 1, at + window + 1))
                    if part is None or index[:-1] != blocks[edge][0][:-1]:
                        break
                    steps = slice(extent[-1].start + part.start, extent[-1].start + part.stop)
                    side.append(((index, part), (*extent[:-1], steps)))
        every = [
            *reversed(sides[0]),
            *(((index, None), extent) for index, extent in own),
            *sides[1],
        ]
        own_places = slice(len(sides[0]), len(sides[0]) + len(own))
        stretch = Stretch(data.sample_shape, tuple(extent for _, extent in every), own_places)
        leaves.append((stretch, [source for source, _ in every]))
    return leaves


def _even_step(sizes: Sequence[int], most: int) -> int:
    """Prefer a step that divides the blocks, so that no variable of the result is rechunked."""
    steps = range(most, most // 2, -1)
    return next((step for step in steps if all(size % step == 0 for size in sizes[:-1])), most)


def summary_bytes(job: Job, data: Dense) -> int:
    """Return about the most that one location's summaries take."""
    return job.summary_size[1] * working_dtype(data.array.dtype).itemsize // 4


def plan_columns(job: Job, data: Dense) -> list[list[tuple[int, slice]]]:
    """Cut each axis of the locations into (block, slice of it), so that no summary is large."""
    chunks = data.array.chunks[data.sample_ndim :]
    widest = [max(sizes) for sizes in chunks]
    asked = {key: axis.size for key, axis in job.plan.axes.items()}
    cells = min(
        _SUMMARY_BYTES // summary_bytes(job, data),
        _RESULT_BYTES // result_bytes(job.plan.fields, asked, job.strata.count, False),
    )
    if math.prod(map(len, chunks)) < _ENOUGH_COLUMNS:
        share = math.prod(data.location_shape) // _ENOUGH_COLUMNS
        cells = min(cells, max(share, min(task_cells(job), _SHARED_COLUMN)))
    cuts = cut_axes(widest, max(cells, 1))
    steps = [_even_step(sizes, parts[0].stop) for sizes, parts in zip(chunks, cuts, strict=True)]
    return [
        [
            (i, slice(a, min(a + step, size)))
            for i, size in enumerate(sizes)
            for a in range(0, size, step)
        ]
        for sizes, step in zip(chunks, steps, strict=True)
    ]


def plan_rounds(leaves: int, columns: int) -> Iterator[range]:
    """Group the leaves into rounds, each a third as long as all before it.

    Where enough `columns` share a chunk to keep the threads busy, each leaf is a round.
    """
    start = 0
    while start < leaves:
        stop = min(start + max(start // 3 if columns < _ENOUGH_COLUMNS else 1, 1), leaves)
        yield range(start, stop)
        start = stop
