"""Choose how to run a request on a record."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xtail._common.arrays import Array
from xtail._engine.in_memory import run_dense, run_ragged
from xtail._engine.job import Arrays, Job, Maps
from xtail._engine.planning import longest_list
from xtail._plan.limits import result_bytes
from xtail._record.record import Dense, Ragged, Record, Unread

# Padding a list of events to this many rows is cheap, however few of them are needed.
_SMALL_PADDING = 2**22


def is_lazy(record: Record) -> bool:
    """Tell whether the record is a dask array."""
    return isinstance(record.data, Dense) and hasattr(record.data.array, "dask")


def size_of(job: Job, record: Record, as_table: bool) -> int:
    """Return the memory that the result will take. A lazy one takes none."""
    locations = 0 if is_lazy(record) else math.prod(record.data.location_shape)
    sizes = {key: axis.size for key, axis in job.plan.axes.items()}
    if job.plan.verb.lists and job.request.depth_by == "k" and not as_table:
        sizes["event"] = longest_list(job) or 1
    return result_bytes(job.plan.fields, sizes, locations * job.strata.count, as_table)


def run(job: Job, record: Record, maps: Maps) -> Arrays:
    """Return the arrays of the result: dask arrays if the record is one."""
    data = record.data
    if isinstance(data, Dense) and is_lazy(record):
        from xtail._engine.lazy import run_lazy

        return run_lazy(job, data, maps)
    maps = {name: np.asarray(values) for name, values in maps.items()}
    if isinstance(data, Ragged):
        return run_ragged(job, data, maps)
    if isinstance(data.array, Unread):
        data = replace(data, array=data.array.read())
    return run_dense(job, data, maps)


def run_in_parts(job: Job, record: Record, maps: Maps) -> Iterator[Arrays]:
    """Run consecutive groups of a table, so that a long list of events pads few short ones."""
    data = record.data
    if not isinstance(data, Ragged):
        yield run(job, record, maps)
        return
    for part in _even_parts(data.offsets, 0, data.offsets.size - 1):
        yield run_ragged(
            replace(job, coverage=job.coverage and job.coverage.take(part)),
            replace(data, offsets=data.offsets[part.start : part.stop + 1]),
            {name: values[:, part] for name, values in maps.items()},
        )


def _even_parts(offsets: Array, start: int, stop: int) -> Iterator[slice]:
    lengths = np.diff(offsets[start : stop + 1])
    if lengths.size * lengths.max() <= max(4 * lengths.sum(), _SMALL_PADDING):
        yield slice(start, stop)
    else:
        yield from _even_parts(offsets, start, (start + stop) // 2)
        yield from _even_parts(offsets, (start + stop) // 2, stop)
