"""Find the dimensions that hold the sample."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from xtail._record.names import as_list, unknown_name
from xtail._time.clock import holds_dates


def is_dated(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype != object or coordinate.chunks is not None:
        return coordinate.dtype.kind == "M" or isinstance(coordinate.dtype, pd.PeriodDtype)
    return holds_dates(coordinate.variable[:1].values)


def dated_dims(data: xr.DataArray | xr.Dataset, time: Hashable | None) -> dict[Hashable, Hashable]:
    """Map each dimension along which dates lie to the name of those dates."""
    if time is not None:
        if time not in data.coords or not data[time].ndim:
            known = [name for name, x in data.coords.items() if x.ndim]
            raise unknown_name("time", time, known, "coordinate along a dimension")
        return dict.fromkeys(data[time].dims, time)
    dated = [n for n, c in data.coords.items() if c.ndim == 1 and is_dated(c)]
    others = {data[name].dims[0]: name for name in dated if name not in data.dims}
    return others | {name: name for name in dated if name in data.dims}


def sample_dims(data: xr.DataArray | xr.Dataset, options: Mapping[str, Any]) -> list[Hashable]:
    """Return the dimensions that hold the sample, with time, if it is among them, last."""
    if unknown := [dim for dim, size in data.sizes.items() if size != size]:
        raise ValueError(
            f"The dask array has chunks of unknown size along {unknown[0]!r}, as after indexing by "
            "a lazy mask. Call .compute_chunk_sizes() on it before wrapping it in xarray"
        )
    dated = dated_dims(data, options.get("time"))
    dims = as_list(options.get("dim"))
    for dim in dims:
        if dim not in data.dims:
            raise unknown_name("dim", dim, data.dims, "dimension")
    if (time := options.get("time")) is not None and data[time].ndim > 1:
        if 0 < len(apart := [dim for dim in data[time].dims if dim not in dims]) < data[time].ndim:
            raise ValueError(
                f"time={time!r} also varies along {apart}, which dim= leaves out. Add that to "
                "dim= to pool it. To keep it apart, give dates along one dimension, or convert "
                "with .to_dataframe() and use by="
            )
        dims += apart
    if dims:
        lasting = {dim for dim in dims if data[dim].dtype.kind == "m"}
        return sorted(dims, key=lambda dim: (dim in dated, dim == "time", dim in lasting))
    named = ["time"] if "time" in data.dims and options.get("time") is None else []
    indexed = [dim for dim, name in dated.items() if dim == name]
    for candidates in (named, indexed, list(dated), list(data.dims)):
        if len(candidates) == 1:
            return list(candidates)
    raise ValueError(
        f"Cannot tell which of the dimensions {list(data.dims)} holds the sample: name it with dim="
    )
