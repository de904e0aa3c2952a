"""Which variables and how many locations a plot would show, found without reading any values."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from xtail._record.grids.from_xarray import (
    measured_variables,
    read_data_array,
    sample_dims,
    with_dates_as_coords,
)
from xtail._record.tables.from_pandas import read_table
from xtail._record.units import strip_units

MOST_PANELS = 12


def read_record(data: Any, options: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return the record of one variable, and the labels of its locations."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return read_table(data, options)
    if isinstance(data, xr.Dataset):
        data = with_dates_as_coords(data, options.get("time"))[options["value"]]
    return read_data_array(strip_units(data), options)


def split_variables(
    data: Any, options: Mapping[str, Any]
) -> list[tuple[str, Any, Mapping[str, Any]]]:
    """Return the name, data in memory and options of each variable. Only several have names."""
    if isinstance(data, pd.Series | pd.DataFrame):
        record = read_table(data, options)[0]
        check_count(math.prod(record.data.location_shape) * record.strata.count, data)
        return [("", data, options)]
    dims = sample_dims(data, options)
    names = measured_variables(data, options) if isinstance(data, xr.Dataset) else []
    arrays = [data[name] for name in names] or [data]
    sizes = [{dim: size for dim, size in x.sizes.items() if dim not in dims} for x in arrays]
    check_count(sum(math.prod(own.values()) for own in sizes), data, max(sizes, key=len))
    if not names:
        return [("", data.compute(), options)]
    data = data[names].compute()
    return [
        (
            str(name) if len(names) > 1 else "",
            data,
            {**options, "value": name, "dim": [dim for dim in dims if dim in data[name].dims]},
        )
        for name in names
    ]


def check_count(count: int, data: Any, sizes: Mapping[Any, int] | None = None) -> None:
    """Refuse more panels than a page can hold, and say how to select."""
    if count <= MOST_PANELS:
        return
    if isinstance(data, pd.Series | pd.DataFrame):
        how = "as with data[['a', 'b']] for columns or data.query(...) for rows"
    else:
        picks = {dim: 0 for dim, size in (sizes or {}).items() if size > 1}
        plain = all(isinstance(dim, str) and dim.isidentifier() for dim in picks)
        listed = ", ".join(f"{dim}=0" for dim in picks) if plain else repr(picks)
        how = f"as with .isel({listed or '...'}) or .sel(..., method='nearest')"
        how += ", or one variable with value=" if isinstance(data, xr.Dataset) else ""
        how += ". For a map, plot a result: .tail.return_level(100).return_level.plot()"
    raise ValueError(
        f"This would draw {count:,} locations or groups, and a plot holds at most {MOST_PANELS}. "
        f"Select some first, {how}"
    )
