"""Refuse a result that could not fit in memory, before anything is computed."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from xtail._plan.fields import Field

RESULT_LIMIT_BYTES = 8 * 2**30
# A result is copied on its way to the user.
_COPIES = 3


def _memory_cap() -> float:
    """Return the most memory that this process may take, where the system limits that."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    caps = [resource.getrlimit(x)[0] for x in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((cap for cap in caps if cap != resource.RLIM_INFINITY), default=math.inf)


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
    if size < 2**26 or size <= (limit := min(RESULT_LIMIT_BYTES, _memory_cap() / (_COPIES + 1))):
        return
    raise ValueError(
        f"The result would take {size / 2**30:,.1f} GiB, over the limit of {limit / 2**30:.2g} GiB "
        f"for data in memory. Ask for fewer k or targets, or "
        f"{'convert the table to xarray, ' if as_table else ''}chunk the data with .chunk(...) "
        "and write the lazy result to Zarr with .to_zarr(...)"
    )
