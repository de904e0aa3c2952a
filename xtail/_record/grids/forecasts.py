"""Forecast archives: start dates by lead times, laid along their valid time."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xtail._common.arrays import Array
from xtail._time.clock import Clock, holds_dates
from xtail._time.coverage import Coverage
from xtail._time.leads import Lead, as_lead, describe_overlap, most_at_once
from xtail._time.spacing import read_coverage
from xtail._time.timeline import Timeline

_VALID = "valid_time"


class Forecasts(NamedTuple):
    """An archive along one time, which is the last of `dims`.

    Forecasts that overlap are dealt into lanes, in each of which none do. The lanes lie end to
    end, and `lanes` gives that of each row.
    """

    data: xr.DataArray
    dims: list[Hashable]
    lanes: Array

    def read(
        self, clock: Clock, members: int, with_span: bool
    ) -> tuple[Timeline, Coverage, list[str]]:
        """Read the axis. Its lanes count as members."""
        count = int(self.lanes[-1]) + 1
        distinct = clock.take(np.unique(clock.ticks, return_index=True)[1])
        coverage = read_coverage(distinct, np.array([0, distinct.ticks.size]), with_span)
        coverage = coverage.of_forecasts().repeated(members * count)
        if count == 1:
            return Timeline(clock, members), coverage, []
        return Timeline(clock, members * count, self.lanes), coverage, [describe_overlap(count)]


def lead_of(coordinate: xr.DataArray, starts: xr.DataArray | None = None) -> Lead | None:
    """Return the lead times of a dimension, if it holds them."""
    dates = None if starts is None else starts.to_index()
    return as_lead(coordinate.name, coordinate.variable, coordinate.attrs, dates)


def _find(
    data: xr.DataArray, dims: list[Hashable], time: Hashable | None
) -> tuple[tuple[Hashable, ...], Array] | None:
    """Return the dimensions of the starts and the leads, and the valid times along them."""
    if time is not None and data[time].ndim > 1:
        # The leads go last: they are the dimension along which time takes its shortest steps.
        values = data[time].values
        strides = [
            np.max(np.abs(np.diff(values, axis=i)), initial=values.flat[0] - values.flat[0])
            for i in range(values.ndim)
        ]
        order = sorted(range(values.ndim), key=strides.__getitem__, reverse=True)
        order.sort(key=lambda i: lead_of(data[data[time].dims[i]]) is not None)
        return tuple(data[time].dims[i] for i in order), values.transpose(order)
    dated = [x for x in data.coords.values() if x.dims == (dims[-1],) and holds_dates(x.to_index())]
    dated.sort(key=lambda x: x.name not in (time, dims[-1]))
    leads = {dim: lead for dim in dims[:-1] if dated and (lead := lead_of(data[dim], dated[0]))}
    if len(leads) != 1 or not (one := leads.popitem())[1].known:
        return None
    return (dims[-1], one[0]), one[1].after(dated[0].values[:, None])


def as_forecasts(
    data: xr.DataArray, dims: list[Hashable], time: Hashable | None
) -> Forecasts | None:
    """Return the data along its valid time, if two of the sample's dimensions make up that."""
    if (found := _find(data, dims, time)) is None:
        return None
    pair, valid = found
    valid = valid.reshape(-1, valid.shape[-1])
    name = next(x for x in ("time", _VALID, f"_{_VALID}") if x in pair or x not in data.coords)
    by_start = {
        key: (name, x.variable.set_dims({dim: data.sizes[dim] for dim in pair}).values.ravel())
        for key, x in data.coords.items()
        if x.dims and set(x.dims) <= set(pair) and key not in (*pair, time, name)
    }
    kept = {key: x.variable for key, x in data.coords.items() if not set(x.dims) & set(pair)}
    others = [dim for dim in data.dims if dim not in pair]
    values = data.variable.transpose(*pair, *others).data
    if hasattr(values, "dask"):
        values = values.rechunk(dict.fromkeys(range(1, len(pair)), -1))
    flat = xr.DataArray(
        values.reshape(valid.size, *values.shape[len(pair) :]),
        {**kept, **by_start, name: valid.ravel()},
        (name, *others),
        data.name,
        data.attrs,
    )
    flat.encoding = data.encoding
    first, last = valid.min(axis=1), valid.max(axis=1)
    turns = np.argsort(np.argsort(first, kind="stable"))
    lanes = np.repeat(turns % max(most_at_once(first, last), 1), valid.shape[1])
    order = np.argsort(valid.ravel(), kind="stable")
    order = order[np.argsort(lanes[order], kind="stable")]
    if (np.diff(order) != 1).any():
        flat = flat.isel({name: order})
    return Forecasts(flat, [*(dim for dim in dims if dim not in pair), name], lanes[order])
