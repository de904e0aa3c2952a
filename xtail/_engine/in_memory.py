"""Run a job on data in memory, a tile at a time, on dask's threads."""

import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._engine.job import Arrays, Job, Maps, same_length
from xtail._engine.planning import longest_list
from xtail._engine.table_tiles import summarise_groups
from xtail._engine.tiles import Stretch, cut_tiles, summarise_tile, task_cells, tile_maps
from xtail._record.record import Dense, Ragged
from xtail._summary.batch import working_dtype

_ROWS_PER_RAGGED_TILE = 2**21
_COPIED_PER_TILE = 2**25
_NARROWEST_SHARE = 512


class _Collector:
    """Writes each tile's arrays into their place in the whole."""

    def __init__(self, job: Job, shape: tuple[int, ...], padded: bool = False) -> None:
        self.job, self.shape, self.padded = job, (len(job.rows), *shape), padded
        self.whole: Arrays = {}
        self.events: list[tuple[Any, Arrays]] = []

    def put(self, where: tuple[Any, ...], arrays: Arrays) -> None:
        for field in self.job.plan.fields:
            if "event" not in field.axes:
                self._write(field.name, where, arrays[field.name])
        if self.job.plan.verb.lists:
            self.events.append((where, arrays))

    def _write(self, name: str, where: tuple[Any, ...], values: Array) -> None:
        whole = self.whole.get(name)
        if whole is None:
            whole = self.whole.setdefault(
                name, np.empty(values.shape[:-2] + self.shape, values.dtype)
            )
        index = (Ellipsis, *where)
        whole[index] = values.reshape(whole[index].shape)

    def result(self) -> Arrays:
        job, least = self.job, 0
        # A grid's list has the length that a lazy one has, where that is known to be tight.
        tight = job.needs[0].maxima_rows or (
            job.request.depth_by == "k" and not job.request.by_runs
        )
        if job.plan.verb.lists and self.padded and tight:
            least = longest_list(job) or 0
        for field in self.job.plan.fields:
            if "event" in field.axes:
                padded = same_length(
                    [arrays[field.name] for _, arrays in self.events], field, least
                )
                for (where, _), values in zip(self.events, padded, strict=True):
                    self._write(field.name, where, values)
        places = self.shape[1:]
        shape = (*self.job.strata.shape, *places)
        return {k: x.reshape(x.shape[: -len(self.shape)] + shape) for k, x in self.whole.items()}


def _thread_count() -> int:
    """Use threads unless dask is told otherwise. A cluster is no help for data that is here."""
    import dask.config
    import dask.system

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return dask.config.get("num_workers", None) or dask.system.CPU_COUNT


def _run(tasks: Sequence[Callable[[], None]]) -> None:
    if len(tasks) > 1 and (threads := _thread_count()) > 1:
        import dask.threaded

        # The tasks write in place, so no cache may take them for those of an earlier call.
        name = f"xtail-tile-{uuid.uuid4().hex}"
        graph = {(name, i): (task,) for i, task in enumerate(tasks)}
        # A pool that dask was given may be of processes, or be busy with this very call.
        with ThreadPoolExecutor(threads) as pool:
            dask.threaded.get(graph, list(graph), pool=pool)
        return
    for task in tasks:
        task()


def _even_shares(locations: int, most: int) -> int:
    """Return a width of tile, at most `most`, that gives every thread as many."""
    if locations < 2 * _NARROWEST_SHARE:
        return most
    threads = _thread_count()
    tiles = -(-locations // (most * threads)) * threads
    return min(max(-(-locations // tiles), _NARROWEST_SHARE), most)


def _is_used_in_place(data: Dense) -> bool:
    array = data.array
    in_one_piece = array.flags.c_contiguous or np.moveaxis(array, 0, -1).flags.c_contiguous
    return in_one_piece and array.dtype == working_dtype(array.dtype)


def run_dense(job: Job, data: Dense, maps: Maps) -> Arrays:
    """Return the result's arrays for a NumPy array."""
    shape = data.sample_shape
    stretch = Stretch(shape, (tuple(slice(0, size) for size in shape),), slice(0, 1))
    collector = _Collector(job, data.location_shape, padded=True)

    def work(tile: tuple[slice, ...]) -> None:
        own = tile_maps(maps, tile)
        collector.put(tile, job.finish(summarise_tile(job, stretch, [data.array], tile, own), own))

    cells = task_cells(job)
    request = job.request
    masks = request.missing or (request.valid_range and request.masks_invalid)
    if job.strata.codes is not None or request.duration or masks or not _is_used_in_place(data):
        cells = max(min(cells, _COPIED_PER_TILE // math.prod(shape)), 1)
    tiles = cut_tiles(data.location_shape, _even_shares(math.prod(data.location_shape), cells))
    _run([partial(work, tile) for tile in tiles])
    return collector.result()


def _similar_groups(lengths: Array, job: Job) -> Iterator[Array]:
    """Batch groups of like length, so that padding to the longest wastes at most half."""
    kinds = [np.ceil(np.log2(lengths))]
    if (coverage := job.coverage) is not None:
        # What a model reads depends on this, so a tile must not mix the two.
        kinds.append(coverage.repeats)
    size_class = np.unique(np.stack(kinds), axis=1, return_inverse=True)[1].ravel()
    for size in range(size_class.max() + 1):
        groups = np.flatnonzero(size_class == size)
        rows = int(lengths[groups].max())
        own = replace(
            job, rows=(rows,) * len(job.rows), coverage=coverage and coverage.take(groups)
        )
        most = max(min(_ROWS_PER_RAGGED_TILE // rows, task_cells(own)), 1)
        yield from np.array_split(groups, -(-groups.size // most))


def run_ragged(job: Job, data: Ragged, maps: Maps) -> Arrays:
    """Return the result's arrays for the groups of a long table."""
    collector = _Collector(job, data.location_shape)

    def work(groups: Array, column: int) -> None:
        starts, stops = data.offsets[groups], data.offsets[groups + 1]
        own_job = replace(
            job,
            rows=(int((stops - starts).max()),) * len(job.rows),
            coverage=job.coverage and job.coverage.take(groups),
        )
        own = {name: x[:, groups, column] for name, x in maps.items()}
        summary = summarise_groups(own_job, data.columns[column], starts, stops, own)
        collector.put((groups, column), own_job.finish(summary, own))

    tiles = list(_similar_groups(np.diff(data.offsets), job))
    _run([partial(work, groups, i) for i in range(len(data.columns)) for groups in tiles])
    return collector.result()
