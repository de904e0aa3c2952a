"""Give each listed event its time, and its member where several are pooled."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array
from xtail._record.places import TablePlaces
from xtail._record.record import Dense, Record
from xtail._result.to_pandas import to_frame
from xtail._result.variables import Variable

_PADDED_DATES = (
    "Where value is NaN there is no event, and this is the record's first date: xarray cannot "
    "save a missing date of this calendar."
)


def _places(record: Record, rows: Array, axis: int) -> Array:
    if not isinstance(record.data, Dense):
        return rows
    shape = record.data.sample_shape
    return rows // int(np.prod(shape[axis + 1 :])) % shape[axis]


def _as_numpy(labels: pd.Index) -> tuple[Array, Any]:
    """Return labels as NumPy holds them, and what stands for none."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        labels = labels.tz_convert(None)
    values = np.asarray(labels)
    if values.dtype.kind in "mM":
        return values, np.array("NaT", values.dtype)
    if values.dtype.kind in "iuf":
        return values.astype(float), np.nan
    if hasattr(values[0], "calendar"):
        return values, values[0]
    return values.astype(object), "" if isinstance(values[0], str) else np.nan


def _look_up(rows: Array, labels: Array, none: Any, stride: int) -> Array:
    return np.where(rows >= 0, labels[rows // stride % labels.size], none)


def padded_labels(record: Record, rows: Any) -> dict[str, Variable]:
    """Return the labels of a grid's events, lazily if the rows are lazy."""
    assert isinstance(record.data, Dense)
    dims, variables = ("event", *record.strata.dims), {}
    for axis, (name, index) in enumerate(record.row_labels):
        labels, none = _as_numpy(index)
        stride = int(np.prod(record.data.sample_shape[axis + 1 :]))
        look_up = partial(_look_up, labels=labels, none=none, stride=stride)
        lazy = hasattr(rows, "dask")
        values = (
            rows.map_blocks(look_up, meta=np.empty((0,) * rows.ndim, labels.dtype))
            if lazy
            else look_up(rows)
        )
        attrs = {"long_name": f"{name} of the peak"}
        if hasattr(none, "calendar"):
            attrs["comment"] = _PADDED_DATES
        variables[name] = Variable(dims, values, attrs)
    return variables


def _unpadded(arrays: Mapping[str, Array], first: int, shape: tuple[int, ...]) -> list[Array]:
    """Return each event's cell, row and value. The part begins at group `first`."""
    rows, values = (
        x.reshape(len(x), shape[0], *x.shape[x.ndim + 1 - len(shape) :])
        for x in (arrays["_row"], arrays["value"])
    )
    event, stratum, *place = np.nonzero(rows >= 0)
    found = [x[event, stratum, *place] for x in (rows, values)]
    if first:
        place[0] = place[0] + first
    return [np.ravel_multi_index((stratum, *place), shape), *found]


def list_events(
    parts: Sequence[Mapping[str, Array]],
    record: Record,
    dimensions: Mapping[str, Variable],
    places: TablePlaces,
) -> pd.DataFrame:
    """Return a row for each event, from the padded lists of consecutive groups of a table."""
    shape = (record.strata.count, *record.data.location_shape)
    firsts = np.cumsum([0] + [part["n"].shape[-2] for part in parts[:-1]])
    each = [_unpadded(part, first, shape) for part, first in zip(parts, firsts, strict=True)]
    cell, rows, values = (np.concatenate(x) for x in zip(*each, strict=True))
    # The cells in the order, and with the labels, that any other result has.
    numbers = np.arange(np.prod(shape)).reshape(record.strata.shape + shape[1:])
    cells = to_frame({"cell": Variable(tuple(dimensions), numbers, {})}, dimensions, places)
    at = np.argsort(cells["cell"].to_numpy())[cell]
    order = np.argsort(at, kind="stable")
    at, rows = at[order], rows[order]
    index = pd.Index(np.arange(at.size) - np.searchsorted(at, at), name="event")
    if dimensions or any(axis is not None for axis in places.axes):
        owners = cells.index.take(at)
        levels = [owners.get_level_values(i) for i in range(owners.nlevels)]
        index = pd.MultiIndex.from_arrays([*levels, index])
    labels = {
        name: pd.Index(own.take(_places(record, rows, axis))).array
        for axis, (name, own) in enumerate(record.row_labels)
    }
    events = pd.DataFrame(labels | {"value": values[order]}, index)
    events.attrs["labels"] = [name if name is None else str(name) for name in index.names]
    return events
