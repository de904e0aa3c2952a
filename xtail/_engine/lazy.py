"""Run a job on a dask array, and give each variable of the result as a dask array."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from xtail._common.arrays import Array
from xtail._engine.bands import in_bands
from xtail._engine.graph import Column, Graph, Shared
from xtail._engine.job import Arrays, Job, Maps, same_length
from xtail._engine.layout import plan_columns, plan_leaves
from xtail._engine.planning import longest_list
from xtail._engine.recipes import is_in_memory
from xtail._engine.tiles import tile_cells
from xtail._plan.fields import Field
from xtail._record.record import Dense
from xtail._sample.dependence import STORMS


def _unbox(box: Array, field: Field, leading: tuple[int, ...], index: tuple[Any, ...]) -> Array:
    values = same_length([box.item()[field.name]], field, leading[0] if leading else 0)[0]
    return values.reshape(leading + values.shape[len(field.axes) + 1 :])[index]


@dataclass(frozen=True)
class _Unboxed:
    """One variable of the columns' results. Indexing its leading axes gives a dask array.

    The index goes into the task that unboxes, which halves the tasks of each variable.
    """

    boxes: da.Array
    field: Field
    leading: tuple[int, ...]

    def __getitem__(self, index: tuple[Any, ...]) -> da.Array:
        boxes, kept = self.boxes, np.broadcast_to(0, self.leading)[index].shape
        new_axes = {f"axis {i}": size for i, size in enumerate(kept)}
        places = tuple(f"place {i}" for i in range(boxes.ndim))
        values = da.blockwise(
            partial(_unbox, field=self.field, leading=self.leading, index=index),
            (*new_axes, *places),
            boxes,
            places,
            new_axes=new_axes,
            meta=np.empty((0,) * (len(kept) + boxes.ndim), self.field.dtype),
            align_arrays=False,
            name=f"xtail-{self.field.name.strip('_')}-{tokenize(boxes.name, repr(index))}",
        )
        # Zarr takes only chunks of one size.
        uneven = {axis: max(x) for axis, x in enumerate(values.chunks) if not _even(x)}
        return values.rechunk(uneven) if uneven else values


def _longest_list(box: Array) -> Array:
    return np.full(box.shape, len(box.item()["value"]))


def _result_boxes(job: Job, data: Dense, maps: Maps) -> da.Array:
    """Return an array with a block per column, which holds that column's result."""
    in_memory = is_in_memory(data.array)
    data, slabs = (None if in_memory else in_bands(job, data)) or (data, {})
    array = data.array
    axes = plan_columns(job, data)
    chunks = tuple(tuple(part.stop - part.start for _, part in axis) for axis in axes)
    lazy_maps = [da.asarray(x).rechunk((-1, *chunks)) for x in maps.values()]
    leaves = plan_leaves(job, data, in_memory)
    # Each of several leaves collects little, and costs as much to start.
    plan = Shared(job, tile_cells(job) * (2 if len(leaves) > 3 else 1), tuple(maps))
    token = tokenize(array.name, plan, chunks, in_memory, [x.name for x in lazy_maps])
    graph = Graph(data, plan, leaves, slabs, token)
    columns = defaultdict[tuple[int, ...], list[Column]](list)
    for place in itertools.product(*(range(len(axis)) for axis in axes)):
        block = tuple(axis[i][0] for axis, i in zip(axes, place, strict=True))
        column = tuple(axis[i][1] for axis, i in zip(axes, place, strict=True))
        columns[block].append((place, column, [(x.name, 0, *place) for x in lazy_maps]))
    for block, own in columns.items():
        graph.add_block(block, own)
    inputs = lazy_maps if slabs else [array, *lazy_maps]
    layers = HighLevelGraph.from_collections(graph.name, graph.tasks, inputs)
    return da.Array(layers, graph.name, chunks, meta=np.empty((0,) * len(chunks), object))


def _needs_order(job: Job) -> bool:
    ordered = (
        x.window or x.dated for need in job.needs for key, x in need.keeps.items() if key != STORMS
    )
    return bool(job.request.duration) or job.plan.verb.lists or any(ordered)


def run_lazy(job: Job, data: Dense, maps: Maps) -> Arrays:
    """Return the result's arrays as dask arrays, which one `compute` fills from one reading."""
    array, ndim = data.array, data.sample_ndim
    if ndim > 1 and _needs_order(job):
        # Only then does each block hold consecutive rows.
        data = Dense(array.rechunk(dict.fromkeys(range(ndim - 1), 1)), ndim)
    boxes = _result_boxes(job, data, maps)
    sizes = {key: axis.size for key, axis in job.plan.axes.items()}
    if job.plan.verb.lists:
        sizes["event"] = longest_list(job) or 0
        if not sizes["event"]:
            # The number of events is not known until the data has been read.
            boxes, meta = boxes.persist(), np.empty((0,) * boxes.ndim, int)
            lengths = boxes.map_blocks(_longest_list, chunks=(1,) * boxes.ndim, meta=meta)
            sizes["event"] = int(lengths.max())
    arrays: dict[str, Any] = {
        field.name: _Unboxed(
            boxes, field, (*(sizes[axis] for axis in field.axes), *job.strata.shape)
        )
        for field in job.plan.fields
    }
    return {name: x[(Ellipsis,)] if name == "_row" else x for name, x in arrays.items()}


def _even(sizes: Sequence[int]) -> bool:
    return len(set(sizes[:-1])) <= 1 and sizes[-1] <= sizes[0]
