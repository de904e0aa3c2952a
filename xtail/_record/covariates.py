"""Match covariates to the years, members and locations of a record."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.arrays import Array
from xtail._record.places import GridPlaces, TablePlaces
from xtail._record.record import Ragged, Record
from xtail._record.tables.columns import read_numbers
from xtail._time.clock import holds_dates, read_clock
from xtail._time.strata import Strata
from xtail._time.timeline import Timeline, Years

_YEAR_NAMES = ("year", "years", "time", "date")


def whole_years(labels: Any) -> Array | None:
    """Return labels as integers, if they can be years."""
    values = np.asarray(labels)
    if values.dtype.kind not in "iuf" or not values.size or not np.isfinite(values).all():
        return None
    return values.astype(np.int64) if (values % 1 == 0).all() and np.ptp(values) < 10**5 else None


def _years_of(labels: pd.Index, first_month: int) -> Array | None:
    """Return the year of each label. Dates that come once a year name their own."""
    if (clock := read_clock(labels) if holds_dates(labels) else None) is None:
        return whole_years(labels)
    if clock.missing() is not None:
        return None
    calendar = clock.first_year + clock.months // 12
    if np.unique(calendar).size == np.unique(clock.ticks).size:
        return calendar
    years = Years(Timeline(clock), first_month)
    return years.numbers[years(np.arange(clock.ticks.size))]


def _as_array(name: str, given: Any) -> xr.DataArray:
    if isinstance(given, xr.DataArray):
        return given
    if not given.index.is_unique:
        raise ValueError(
            f"The covariate {name!r} repeats the label {given.index[given.index.duplicated()][0]!r}"
        )
    names = [f"level_{i}" if x is None else x for i, x in enumerate(given.index.names)]
    series = pd.Series(read_numbers(given, f"The covariate {name!r}"), given.index.set_names(names))
    if series.index.nlevels == 1:
        return xr.DataArray(series.to_numpy(), {names[0]: series.index})
    return series.to_xarray()


def by_year(name: str, given: Any, years: Years) -> xr.DataArray:
    """Return a covariate along a first dimension "_year" of its distinct years, in order."""
    array, found = _as_array(name, given), {}
    if array.dtype.kind not in "iufb":
        raise TypeError(f"The covariate {name!r} has dtype {array.dtype}; xtail needs real numbers")
    for key, coordinate in array.coords.items():
        if (
            coordinate.ndim == 1
            and (own := _years_of(coordinate.to_index(), years.first_month)) is not None
        ):
            rank = (
                holds_dates(coordinate.to_index()),
                str(key).lower() in _YEAR_NAMES,
                np.isin(own, years.numbers).mean(),
            )
            found[rank] = coordinate.dims[0], own
    if not found:
        raise ValueError(
            f"The covariate {name!r} must be labelled by whole years or by dates, but its labels are "
            f"{ {dim: array[dim].values[:2].tolist() for dim in array.dims} }. Set such an index"
        )
    dim, own = found[max(found)]
    array = array.drop_vars([x for x, y in array.coords.items() if dim in y.dims]).rename(
        {dim: "_year"}
    )
    array = array.astype(float).assign_coords(_year=own).transpose("_year", ...)
    return (
        array.sortby("_year") if np.unique(own).size == own.size else array.groupby("_year").mean()
    )


def align_covariates(
    given: Mapping[str, Any],
    years: Years,
    needed: Array,
    record: Record,
    places: TablePlaces | GridPlaces,
) -> tuple[Any, bool]:
    """Return the covariates by (year, covariate, ...), and whether they go on by location.

    `needed` tells the years that each must have.
    """
    members = dict(record.row_labels[:-1])
    distinct, each = np.unique(years.numbers), []
    for name, own in given.items():
        array = (
            xr.DataArray(distinct * 1.0, {"_year": distinct})
            if own is None
            else by_year(name, own, years)
        )
        shared = array.ndim == 1 and array.chunks is None
        held = array["_year"].values[np.isfinite(array.values) if shared else slice(None)]
        if (lacking := np.setdiff1d(years.numbers[needed], held)).size:
            listed = ", ".join(map(str, lacking[:3])) + (
                f" and {lacking.size - 3} more, up to {lacking[-1]}" * (lacking.size > 3)
            )
            raise ValueError(
                f"The covariate {name!r} has no value for the year {listed}. Extend it, or cut the "
                "data to the years that it covers"
            )
        each.append(_by_member(name, array.reindex(_year=distinct), members, years, record))
    if not (located := any(x.ndim > 1 or x.chunks for x in each)):
        return np.stack([x.values for x in each], axis=1), False
    rows = Strata(
        {"_year": np.arange(years.numbers.size)}, slots=np.ones((years.numbers.size, 366), bool)
    )
    aligned = [
        places.align(f"trend's {name}", x, rows) for name, x in zip(given, each, strict=True)
    ]
    return np.stack(aligned, axis=1), located


def _by_member(
    name: str, array: xr.DataArray, members: Mapping[str, Any], years: Years, record: Record
) -> xr.DataArray:
    """Lay the years of the pooled members end to end, as the record has them."""
    count = years.numbers.size // array.sizes["_year"]
    if not members.keys() & set(array.dims):
        stacked = array.isel(_year=np.tile(np.arange(array.sizes["_year"]), count))
        return stacked.assign_coords(_year=np.arange(years.numbers.size))
    if isinstance(record.data, Ragged) or count != math.prod(map(len, members.values())):
        raise ValueError(
            f"The covariate {name!r} differs by member, which needs xarray input or a wide table"
        )
    for dim, labels in members.items():
        if dim not in array.dims:
            array = array.expand_dims({dim: len(labels)})
        elif dim in array.indexes:
            if (at := array.indexes[dim].get_indexer(labels)).min() < 0:
                raise ValueError(
                    f"The covariate {name!r} has no values for {dim} {labels[at.argmin()]!r}"
                )
            array = array.isel({dim: at})
    ordered = array.transpose(*members, "_year", ...)
    rest = ordered.dims[len(members) + 1 :]
    coords = {key: x for key, x in ordered.coords.items() if x.dims and set(x.dims) <= set(rest)}
    values = ordered.data.reshape(years.numbers.size, *ordered.shape[len(members) + 1 :])
    return xr.DataArray(values, coords, ("_year", *rest)).assign_coords(
        _year=np.arange(len(values))
    )
