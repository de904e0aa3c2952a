"""Refuse a result that could not fit in memory, before anything is computed."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from xtail._plan.fields import FIT, Field
from xtail._plan.plan import Plan
from xtail._sample.bootstrap import RESAMPLES

RESULT_LIMIT_BYTES = 8 * 2**30
# A result is copied on its way to the user.
_COPIES = 3
_SMALL_BYTES = 2**26


def _first_number(path: str, otherwise: float) -> float:
    try:
        return float(Path(path).read_text().split()[0])
    except (OSError, ValueError, IndexError):
        return otherwise


def _memory_left() -> float:
    """Return how much more memory this process may take, where the system limits that."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    space, data = (resource.getrlimit(x)[0] for x in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    taken = _first_number("/proc/self/statm", 0) * resource.getpagesize()
    caps = ((space, taken), (data, 0.0))
    left = [cap - used for cap, used in caps if cap != resource.RLIM_INFINITY]
    return max(min([*left, _first_number("/sys/fs/cgroup/memory.max", math.inf)]), 0)


def _limit(size: float) -> float | None:
    """Return the limit that so many bytes are over, if any."""
    if size < _SMALL_BYTES:
        return None
    return next((x for x in (RESULT_LIMIT_BYTES, _memory_left() / _COPIES) if size > x), None)


def result_bytes(
    fields: Iterable[Field], sizes: Mapping[str, int], fits: int, as_table: bool
) -> int:
    """Return the memory that a result will take, given the sizes of its axes."""
    # A table repeats each variable along the dimensions that it does not depend on.
    return fits * sum(
        math.prod(sizes.get(axis, 1) for axis in (sizes if as_table else field.axes))
        * np.dtype(field.dtype).itemsize
        for field in fields
    )


def check_size(size: int, as_table: bool) -> None:
    """Refuse a result of too many bytes."""
    if (limit := _limit(size)) is None:
        return
    raise ValueError(
        f"The result would take {size / 2**30:,.1f} GiB, over the limit of {limit / 2**30:.2g} GiB "
        f"for data in memory. Ask for fewer k or targets, or "
        f"{'convert the table to xarray, ' if as_table else ''}chunk the data with .chunk(...) "
        "and write the lazy result to Zarr with .to_zarr(...)"
    )


def check_resampling(plan: Plan) -> None:
    """Refuse more targets than one fit can answer for all its resamples at once."""
    targets = math.prod(axis.size for key, axis in plan.axes.items() if key not in FIT)
    if plan.request.interval == "bootstrap" and (limit := _limit(2 * 8 * RESAMPLES * targets)):
        raise ValueError(
            f"A bootstrap of {targets:,} targets would take over {limit / 2**30:.2g} GiB. Ask for "
            "fewer, or for another interval"
        )


@contextmanager
def within_memory() -> Iterator[None]:
    """Refuse, with a remedy, what only the data could show to be too large."""
    try:
        yield
    except MemoryError as error:
        raise ValueError(
            "The call needs more memory than this process may take. Ask for a higher threshold, a "
            "smaller k or fewer targets, or chunk the data with .chunk(...)"
        ) from error
