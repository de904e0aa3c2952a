"""Date a value by the start of its period where the file dates it by the end.

Some models stamp January's mean 1 February. The file's time bounds (CF conventions, section 7.1)
show this.
"""

import sys
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xtail._common.arrays import Array
from xtail._record.grids.companions import link_of
from xtail._time.clock import Clock, read_clock


def starts_of_cells(dataset: xr.Dataset | None, time: xr.DataArray) -> Clock | None:
    """Return the clock of the lower bounds, if each stamp lies at the upper end of its bounds.

    A mean of January that is stamped 1 February belongs to January, and to its season and year.
    """
    name = link_of(time, "bounds")
    if dataset is None or name not in dataset.variables or time.ndim != 1:
        return None
    bounds = dataset.variables[name]
    if bounds.ndim != 2 or time.dims[0] not in bounds.dims or bounds.size != 2 * time.size:
        return None
    bounds = bounds.transpose(time.dims[0], ...)
    # The first row tells whether the others need be read.
    if bounds.dtype.kind != time.dtype.kind or _read(bounds[0]).max() != time.values[0]:
        return None
    ends = _read(bounds)
    return read_clock(ends.min(axis=1)) if (ends.max(axis=1) == time.values).all() else None


def _read(variable: xr.Variable) -> Array:
    """Read bounds that may be lazy, without the user's scheduler unless a cluster holds them."""
    cluster = sys.modules.get("distributed")
    on_cluster = variable.chunks is not None and cluster and cluster.futures_of(variable.data)
    return np.asarray(variable.compute(**({} if on_cluster else {"scheduler": "sync"})))


def describe_lost_bounds(time: xr.DataArray, clock: Clock, dataset: xr.Dataset | None) -> list[str]:
    """Return a line if monthly stamps look like the ends of bounds that are not at hand."""
    name: Hashable = link_of(time, "bounds")
    if name is None or (dataset is not None and name in dataset.variables):
        return []
    first_days = np.searchsorted(clock.calendar.month, np.arange(12))
    february_to_january = (clock.slots[[0, -1]] == first_days[[1, 0]]).all()
    if not (february_to_january and np.isin(clock.slots, first_days).all()):
        return []
    return [
        f"The stamps run from 1 February to 1 January and have the bounds {name!r}, so each may be the "
        "end of the month before. A DataArray does not carry those bounds: pass the Dataset, with "
        "value= for the variable, to put each value in its own month, season and year."
    ]
