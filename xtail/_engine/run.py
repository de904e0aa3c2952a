"""Choose how to run a request on a record."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xtail._common.arrays import Array
from xtail._engine.in_memory import run_dense, run_ragged
from xtail._engine.job import Arrays, Job, Maps
from xtail._plan.plan import Plan
from xtail._record.record import Dense, Ragged, Record, Unread

RESULT_LIMIT_BYTES = 8 * 2**30
# Padding a list of events to this many rows is cheap, however few of them are needed.
_SMALL_PADDING = 2**22


def plan_job(record: Record, plan: Plan) -> Job:
    """Return the job, after checking that the record can answer the request."""
    request = plan.request
    timed = bool(record.timeline or request.years or request.per_year)
    if request.return_period is not None and not timed:
        raise ValueError(
            f"A return period needs the record's length, but {record.without_time}. Pass years= or "
            "per_year=, or convert the dates with pd.to_datetime(..., format=...), such as "
            "'%Y%m%d' for 19510131, and make them the index or name them with time="
        )
    if request.decluster is not None and record.timeline is None:
        raise ValueError(
            f"decluster= works in clock time, but {record.without_time}. "
            "Convert the dates with pd.to_datetime"
        )
    coverage, strata = record.coverage, record.strata
    stated = request.years or request.per_year
    if request.return_period and not stated and coverage and np.isnan(coverage.step_days).all():
        raise ValueError("The time axis has a single stamp, so no length: pass years= or per_year=")
    if isinstance(record.data, Dense):
        shape = record.data.sample_shape
        rows = [math.prod(shape)] * strata.count
        if strata.codes is not None:
            each = np.bincount(strata.codes + 1, minlength=len(strata.slots) + 1)[1:]
            rows = (each * math.prod(shape[:-1])).tolist() * len(strata.durations)
    else:
        rows = [int(np.diff(record.data.offsets).max())] * record.strata.count
    return Job(replace(plan, timed=timed), record.timeline, coverage, record.strata, tuple(rows))


def is_lazy(record: Record) -> bool:
    """Tell whether the record is a dask array."""
    return isinstance(record.data, Dense) and hasattr(record.data.array, "dask")


def result_bytes(job: Job, record: Record, as_table: bool) -> int:
    """Return the memory that the result will take. A lazy one takes none."""
    locations = 0 if is_lazy(record) else math.prod(record.data.location_shape)
    if not as_table:
        return job.result_bytes(locations)
    # A table repeats each variable along the dimensions that it does not depend on.
    rows = math.prod(axis.size for axis in job.plan.axes.values())
    each = sum(np.dtype(field.dtype).itemsize for field in job.plan.fields)
    return locations * record.strata.count * rows * each


def check_size(size: int, as_table: bool) -> None:
    """Refuse a result that could not fit in memory."""
    if size > RESULT_LIMIT_BYTES:
        raise ValueError(
            f"The result would take {size / 2**30:,.1f} GiB, over the limit of "
            f"{RESULT_LIMIT_BYTES // 2**30} GiB for data in memory. Ask for fewer k or targets, or "
            f"{'convert the table to xarray, ' if as_table else ''}chunk the data with .chunk(...) "
            "and write the lazy result to Zarr with .to_zarr(...)"
        )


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
