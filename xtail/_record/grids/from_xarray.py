"""Read a DataArray, without touching its values."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._record.grids.datasets import measured_variables, with_dates_as_coords
from xtail._record.grids.decoding import as_numbers, describe_packing, is_as_stored, range_in_file
from xtail._record.grids.dimensions import dated_dims, is_dated, sample_dims
from xtail._record.grids.forecasts import as_forecasts, lead_of
from xtail._record.grids.time_bounds import describe_lost_bounds, starts_of_cells
from xtail._record.names import as_list
from xtail._record.places import GridPlaces
from xtail._record.record import Dense, Record, Unread
from xtail._record.units import of_sums
from xtail._record.validity import VALID_NAMES
from xtail._time.clock import Clock, read_clock
from xtail._time.leads import describe_members, without_unit
from xtail._time.spacing import read_coverage
from xtail._time.stamps import (
    check_labels,
    check_stamps,
    describe_duplicates,
    describe_missing_stamps,
    describe_non_time,
)
from xtail._time.strata import read_strata, time_group
from xtail._time.timeline import Timeline

__all__ = ["measured_variables", "read_data_array", "sample_dims", "with_dates_as_coords"]


def _unstacked(
    data: xr.DataArray, dims: list[Hashable], time: Hashable | None
) -> tuple[xr.DataArray, list[Hashable]]:
    """Part members that were stacked with time, so that their years add up."""
    index, time = data[dims[-1]].to_index(), dated_dims(data, time).get(dims[-1])
    if not (isinstance(index, pd.MultiIndex) and time in index.names and index.is_unique):
        return data, dims
    # A time of each member's own, as in a list of events, would unstack to a huge sparse array.
    if np.prod(index.remove_unused_levels().levshape, dtype=float) > 2 * len(index):
        return data, dims
    return data.unstack([dims[-1]]), [*dims[:-1], *(x for x in index.names if x != time), time]


def _read_time(
    data: xr.DataArray, dims: list[Hashable], time: Hashable, options: Mapping[str, Any]
) -> tuple[pd.Index, Clock | None, str]:
    """Return the labels along the last of `dims`, and their clock or else why there is none."""
    stamps = data[time].to_index() if time in data.dims else _labels(data[time])
    for dim in dims[:-1]:
        starts = stamps.dtype.kind == "m" and _counts_years(data[dim])
        if starts or lead_of(data[dim]) or (dim in data.coords and is_dated(data[dim])):
            return stamps, None, without_unit(dim, dims[-1])
    if clock := read_clock(stamps):
        if why := describe_missing_stamps(clock, options):
            return stamps, None, why
        check_stamps(clock, time)
        return stamps, clock, ""
    check_labels(time, stamps)
    why = describe_non_time(time, stamps)
    if " since " in str(data[time].attrs.get("units")):
        why += " (xr.decode_cf would decode them)"
    return stamps, None, why


def _counts_years(coordinate: xr.DataArray) -> bool:
    labels = coordinate.values
    return labels.dtype.kind in "iuf" and labels.min() > 1700 and labels.max() < 2400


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


def _attrs(data: xr.DataArray, as_stored: bool) -> dict[Any, Any]:
    """Return the attributes, less a valid range that is applied on reading."""
    own = {key: x for key, x in data.attrs.items() if not (as_stored and key in VALID_NAMES)}
    return {"name": data.name, "grid_mapping": data.encoding.get("grid_mapping"), **own}


def read_data_array(
    data: xr.DataArray, options: Mapping[str, Any], dataset: xr.Dataset | None = None
) -> tuple[Record, GridPlaces]:
    """Return the record of a DataArray, with its rows in the order of time.

    The `dataset` that it comes from may hold the bounds of its times.
    """
    dims, time = sample_dims(data, options), options.get("time")
    if not data.size:
        raise ValueError(f"The data is empty: its sizes are {dict(data.sizes)}")
    numbers = as_numbers(data)
    valid, notes = range_in_file(data), describe_packing(data)
    attrs = _attrs(numbers, is_as_stored(data))
    data, dims = _unstacked(numbers, dims, time)
    if forecasts := as_forecasts(data, dims, time):
        data, dims = forecasts.data, forecasts.dims
    time = dims[-1] if forecasts else dated_dims(data, time).get(dims[-1], dims[-1])
    stamps, clock, without_time = _read_time(data, dims, time, options)

    rows: Any = slice(None)
    timeline, coverage, with_span = None, None, options.get("record") == "events"
    members = int(np.prod([data.sizes[dim] for dim in dims[:-1]]))
    if clock and forecasts:
        timeline, coverage, overlaps = forecasts.read(clock, members, with_span)
        notes += overlaps
    elif clock:
        notes += describe_members(dims[:-1]) + describe_lost_bounds(data[time], clock, dataset)
        rows, clock = _in_order(starts_of_cells(dataset, data[time]) or clock)
        coverage = read_coverage(clock, np.array([0, clock.ticks.size]), with_span).repeated(
            members
        )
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
        strata=read_strata(groups, clock, without_time, coverage.step_days[0] if coverage else 1),
        attrs=of_sums(attrs, options, coverage),
        valid_range=valid,
        without_time=without_time,
        notes=notes,
    )
    return record, places
