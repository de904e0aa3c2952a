"""Read a DataArray, without touching its values."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._record.grids.decoding import as_numbers, holds_numbers
from xtail._record.grids.forecasts import as_forecasts, lead_of
from xtail._record.names import as_list, unknown_name
from xtail._record.places import GridPlaces
from xtail._record.record import Dense, Record, Unread
from xtail._time.clock import Clock, holds_dates, read_clock
from xtail._time.leads import without_unit
from xtail._time.spacing import read_coverage
from xtail._time.stamps import check_stamps, describe_duplicates, describe_non_time
from xtail._time.strata import read_strata, time_group
from xtail._time.timeline import Timeline

_HELPER_LINKS = ("bounds", "climatology", "grid_mapping")


def measured_variables(dataset: xr.Dataset, options: Mapping[str, Any]) -> list[Hashable]:
    """Return the numeric variables that lie along the sample, without bounds and the like."""
    if (value := options.get("value")) is not None:
        if value not in dataset.data_vars:
            raise unknown_name("value", value, dataset.data_vars, "variable")
        return [value]
    helpers = {
        str(place[link])
        for variable in dataset.variables.values()
        for place in (variable.attrs, variable.encoding)
        for link in _HELPER_LINKS
        if link in place
    }
    dims = sample_dims(dataset, options)
    names = [
        name
        for name, variable in dataset.data_vars.items()
        if dims[-1] in variable.dims
        and holds_numbers(variable)
        and name not in helpers
        and not str(name).endswith(("_bnds", "_bounds"))
        and not {"flag_values", "flag_masks"} & variable.attrs.keys()
    ]
    if not names:
        raise ValueError(f"The Dataset has no numeric variable along {dims[-1]!r}")
    return names


def _is_dated(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype != object or coordinate.chunks is not None:
        return coordinate.dtype.kind == "M" or isinstance(coordinate.dtype, pd.PeriodDtype)
    return holds_dates(coordinate.variable[:1].values)


def _dated_dims(data: xr.DataArray | xr.Dataset, time: Hashable | None) -> dict[Hashable, Hashable]:
    """Map each dimension along which dates lie to the name of those dates."""
    if time is not None:
        if time not in data.coords or not data[time].ndim:
            known = [name for name, x in data.coords.items() if x.ndim]
            raise unknown_name("time", time, known, "coordinate along a dimension")
        return dict.fromkeys(data[time].dims, time)
    dated = [n for n, c in data.coords.items() if c.ndim == 1 and _is_dated(c)]
    others = {data[name].dims[0]: name for name in dated if name not in data.dims}
    return others | {name: name for name in dated if name in data.dims}


def sample_dims(data: xr.DataArray | xr.Dataset, options: Mapping[str, Any]) -> list[Hashable]:
    """Return the dimensions that hold the sample, with time, if it is among them, last."""
    dated = _dated_dims(data, options.get("time"))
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


def with_dates_as_coords(dataset: xr.Dataset, time: Hashable | None) -> xr.Dataset:
    """Find the dates among the variables, where `DataFrame.to_xarray` leaves them."""
    if time is not None:
        return dataset.set_coords([time]) if time in dataset.data_vars else dataset
    dated = [name for name, x in dataset.data_vars.items() if x.ndim == 1 and _is_dated(x)]
    return dataset if len(dated) != 1 or _dated_dims(dataset, None) else dataset.set_coords(dated)


def _unstacked(
    data: xr.DataArray, dims: list[Hashable], time: Hashable | None
) -> tuple[xr.DataArray, list[Hashable]]:
    """Part members that were stacked with time, so that their years add up."""
    index, time = data[dims[-1]].to_index(), _dated_dims(data, time).get(dims[-1])
    if not (isinstance(index, pd.MultiIndex) and time in index.names and index.is_unique):
        return data, dims
    # A time of each member's own, as in a list of events, would unstack to a huge sparse array.
    if np.prod(index.remove_unused_levels().levshape, dtype=float) > 2 * len(index):
        return data, dims
    return data.unstack([dims[-1]]), [*dims[:-1], *(x for x in index.names if x != time), time]


def _read_time(
    data: xr.DataArray, dims: list[Hashable], time: Hashable
) -> tuple[pd.Index, Clock | None, str]:
    """Return the labels along the last of `dims`, and their clock or else why there is none."""
    stamps = data[time].to_index() if time in data.dims else _labels(data[time])
    for dim in dims[:-1]:
        if lead_of(data[dim]) or (dim in data.coords and _is_dated(data[dim])):
            return stamps, None, without_unit(dim, dims[-1])
    if clock := read_clock(stamps):
        check_stamps(clock, time)
        return stamps, clock, ""
    why = describe_non_time(time, stamps)
    if " since " in str(data[time].attrs.get("units")):
        why += " (xr.decode_cf would decode them)"
    return stamps, None, why


def _labels(coordinate: xr.DataArray) -> pd.Index:
    if not isinstance(coordinate.dtype, np.dtype):
        return coordinate.to_index()
    return pd.Index(coordinate.values, dtype=object if coordinate.dtype == object else None)


def _groups(data: xr.DataArray, by: Any, time: Hashable, dim: Hashable) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key in as_list(by):
        if part := time_group(key, time):
            keys[part] = None
        elif key in data.coords and data[key].dims == (dim,) and key != dim:
            keys[str(key)] = _labels(data[key])
        else:
            along = [name for name, x in data.coords.items() if x.dims == (dim,) and name != dim]
            raise ValueError(
                f"by={key!r}: xarray input is grouped by 'time.season', 'time.month', 'time.year' "
                f"or a coordinate along {dim!r}, of which it has {along or 'none'}. Every dimension "
                "outside dim= is kept apart already; for other groups use groupby().map"
            )
    return keys


def _arranged(variable: xr.Variable, dims: list[Hashable], rows: Mapping[Hashable, Any]) -> Any:
    if variable.chunks is None:
        # A file is far quicker to read in its own order.
        variable = xr.Variable(variable.dims, variable.data)
    return variable.isel(rows).transpose(*dims).data


def _in_order(clock: Clock) -> tuple[Any, Clock]:
    """Return what sorts the rows by time, and the sorted clock."""
    if (order := clock.order()) is None:
        return slice(None), clock
    backwards = np.array_equal(order, np.arange(order.size)[::-1])
    return slice(None, None, -1) if backwards else order, clock.take(order)


def read_data_array(data: xr.DataArray, options: Mapping[str, Any]) -> tuple[Record, GridPlaces]:
    """Return the record of a DataArray, with its rows in the order of time."""
    dims, time = sample_dims(data, options), options.get("time")
    if not data.size:
        raise ValueError(f"The data is empty: its sizes are {dict(data.sizes)}")
    data, dims = _unstacked(as_numbers(data), dims, time)
    if forecasts := as_forecasts(data, dims, time):
        data, dims = forecasts.data, forecasts.dims
    time = dims[-1] if forecasts else _dated_dims(data, time).get(dims[-1], dims[-1])
    stamps, clock, without_time = _read_time(data, dims, time)
    rows: Any = slice(None)
    timeline, coverage, notes = None, None, list[str]()
    members = int(np.prod([data.sizes[dim] for dim in dims[:-1]]))
    if clock and forecasts:
        timeline, coverage, notes = forecasts.read(clock, members)
    elif clock:
        rows, clock = _in_order(clock)
        coverage = read_coverage(clock, np.array([0, clock.ticks.size])).repeated(members)
        timeline = Timeline(clock, members)
    sizes = {dim: size for dim, size in data.sizes.items() if dim not in dims}
    read = partial(_arranged, data.variable, [*dims, *sizes], {dims[-1]: rows})
    in_file = data.chunks is None and not isinstance(data.variable._data, np.ndarray)
    array = Unread(tuple(data.sizes[dim] for dim in (*dims, *sizes)), read) if in_file else read()
    if clock and coverage and coverage.repeats.any():
        at_hand = partial(array.take, axis=len(dims) - 1) if isinstance(array, np.ndarray) else None
        notes += describe_duplicates(clock.ticks, coverage, at_hand)
    along_sample = [name for name, c in data.coords.items() if set(c.dims) & set(dims)]
    places = GridPlaces(sizes, data.drop_vars(along_sample).coords)
    # Peaks across stations are labelled by station.
    across = not clock and (options.get("dim") is not None or "time" in places.names)
    groups = _groups(data, options.get("by"), options.get("time") or time, dims[-1])
    groups = {name: x if x is None else x[rows] for name, x in groups.items()}
    record = Record(
        data=Dense(array, len(dims)),
        row_labels=[
            *((str(dim), data[dim].to_index()) for dim in dims[:-1]),
            (str(dims[-1]) if across else "time", stamps[rows]),
        ],
        timeline=timeline,
        coverage=coverage,
        strata=read_strata(groups, clock, without_time),
        attrs={"name": data.name, "grid_mapping": data.encoding.get("grid_mapping"), **data.attrs},
        without_time=without_time,
        notes=notes,
    )
    return record, places
