"""Forecast archives: start dates by lead times, laid along their valid time."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from xtail._common.arrays import Array
from xtail._time.clock import Clock, holds_dates
from xtail._time.coverage import Coverage
from xtail._time.spacing import read_coverage
from xtail._time.timeline import Timeline

_LEAD_NAMES = re.compile(
    r"L|step|lead([ _]?(time|month|day|hour))?s?|forecast_?(period|month|hour)", re.I
)
_UNITS = {
    "second": "s",
    "minute": "m",
    "hour": "h",
    "day": "D",
    "week": "W",
    "month": "M",
    "year": "Y",
}
_SHORT_UNITS = {"s": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day"}
_VALID = "valid_time"


def _unit(coordinate: xr.DataArray) -> str | None:
    name = str(coordinate.attrs.get("units", "")).strip().lower()
    return _UNITS.get(_SHORT_UNITS.get(name, name.removesuffix("s")))


def is_lead(coordinate: xr.DataArray) -> bool:
    """Tell whether a dimension holds lead times, be it without a unit."""
    named = _LEAD_NAMES.fullmatch(str(coordinate.name))
    return coordinate.dtype.kind == "m" or bool(_unit(coordinate) or named)


def _valid_times(starts: Array, lead: xr.DataArray) -> Array | None:
    """Return the (start, lead) matrix of times, or None if the lead has no unit."""
    leads, unit = lead.values, _unit(lead)
    if unit in ("M", "Y") and leads.dtype.kind in "iuf":
        months = np.floor(leads * (12 if unit == "Y" else 1)).astype(int).tolist()
        if hasattr(starts[0], "calendar"):
            index = xr.CFTimeIndex(starts).shift(0, "MS")
            return np.stack([np.asarray(index.shift(x, "MS")) for x in months], axis=1)
        return (starts.astype("M8[M]")[:, None] + np.array(months, "m8[M]")).astype("M8[s]")
    if leads.dtype.kind != "m":
        if unit is None or leads.dtype.kind not in "iuf":
            return None
        leads = np.round(leads * (np.timedelta64(1, unit) / np.timedelta64(1, "s"))).astype("m8[s]")  # type: ignore[call-overload]
    return starts[:, None] + (
        leads.astype("m8[us]").astype(object) if starts.dtype == object else leads
    )


def _find(
    data: xr.DataArray, dims: list[Hashable], time: Hashable | None
) -> tuple[tuple[Hashable, ...], Array] | None:
    """Return the dimensions of the starts and the leads, and the valid times along them."""
    if time is not None and data[time].ndim > 1:
        # The starts go first; the leads are the dimension along which time advances least.
        values = data[time].values
        spans = [np.max(np.abs(values.take(-1, i) - values.take(0, i))) for i in range(values.ndim)]
        order = sorted(range(values.ndim), key=spans.__getitem__, reverse=True)
        return tuple(data[time].dims[i] for i in order), values.transpose(order)
    leads = [dim for dim in dims[:-1] if is_lead(data[dim])]
    dated = [x for x in data.coords.values() if x.dims == (dims[-1],) and holds_dates(x.to_index())]
    dated.sort(key=lambda x: x.name not in (time, dims[-1]))
    if len(leads) != 1 or not dated:
        return None
    valid = _valid_times(dated[0].values, data[leads[0]])
    return None if valid is None else ((dims[-1], leads[0]), valid)


def as_one_time_axis(
    data: xr.DataArray, dims: list[Hashable], time: Hashable | None
) -> tuple[xr.DataArray, list[Hashable], Hashable | None, Array | None]:
    """Return the data along one time, its sample's dimensions, and the name of that time.

    Forecasts that overlap are dealt into lanes, in each of which none do. The lanes lie end to
    end, and the last value gives the lane of each row.
    """
    if (found := _find(data, dims, time)) is None:
        return data, dims, time, None
    pair, valid = found
    valid = valid.reshape(len(valid), -1)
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
    dims = [*(dim for dim in dims if dim not in pair), name]
    first, last = valid.min(axis=1), valid.max(axis=1)
    by_first = np.argsort(first, kind="stable")
    overlap = int(
        (np.searchsorted(first[by_first], last[by_first], "right") - np.arange(len(valid))).max()
    )
    if overlap == 1:
        return flat, dims, name, None
    lanes = np.repeat(np.argsort(by_first) % overlap, valid.shape[1])
    order = np.argsort(valid.ravel(), kind="stable")
    order = order[np.argsort(lanes[order], kind="stable")]
    return flat.isel({name: order}), dims, name, lanes[order]


def overlapping_forecasts(
    clock: Clock, lanes: Array, members: int
) -> tuple[Timeline, Coverage, list[str]]:
    """Read an axis whose lanes count as members, and say so."""
    count = int(lanes[-1]) + 1
    distinct = clock.take(np.unique(clock.ticks, return_index=True)[1])
    coverage = read_coverage(distinct, np.array([0, distinct.ticks.size]))
    coverage = replace(coverage.repeated(members * count), gapless=np.zeros(1, bool))
    note = (
        f"The forecasts overlap: up to {count} share a valid time. Each counts as weather of its "
        "own, so years adds them up and the intervals are too narrow if they are alike. To count "
        "each time once, select leads that do not overlap."
    )
    return Timeline(clock, members * count, lanes), coverage, [note]
