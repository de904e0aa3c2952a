"""Match covariates to the years, members and locations of a record."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.arrays import Array
from xtail._record.places import GridPlaces, TablePlaces
from xtail._record.record import Ragged, Record
from xtail._record.tables.columns import read_numbers
from xtail._time.clock import holds_dates, read_clock
from xtail._time.strata import TIME_GROUPS, Strata
from xtail._time.timeline import Timeline, Years

_YEAR_NAMES = ("year", "years", "time", "date")


def whole_years(labels: Any) -> Array | None:
    """Return labels as integers, if they can be years."""
    values = np.asarray(labels)
    if values.dtype == object:
        values = np.asarray(pd.Index(values).infer_objects())
    if values.dtype.kind not in "iuf" or not values.size or not np.isfinite(values).all():
        return None
    return values.astype(np.int64) if (values % 1 == 0).all() and np.ptp(values) < 10**5 else None


def _years_of(labels: pd.Index, first_month: int) -> Array | None:
    """Return the year of each label.

    Dates that come once a year name their own, unless they start or end the record's years.
    """
    if (clock := read_clock(labels) if holds_dates(labels) else None) is None:
        return whole_years(labels)
    if clock.missing() is not None:
        return None
    calendar = clock.first_year + clock.months // 12
    start = np.searchsorted(clock.calendar.month, first_month - 1)
    on_border = first_month > 1 and ((clock.slots > start - 3) & (clock.slots <= start)).all()
    if np.unique(calendar).size == np.unique(clock.ticks).size and not on_border:
        return calendar
    years = Years(Timeline(clock), first_month)
    return years.numbers[years(np.arange(clock.ticks.size))]


def _as_array(name: str, given: Any) -> xr.DataArray:
    if isinstance(given, xr.DataArray):
        return given
    if not given.index.is_unique:
        raise ValueError(
            f"The covariate {name!r} repeats the label "
            f"{given.index[given.index.duplicated()].tolist()[0]!r}"
        )
    if given.dtype.kind == "b":
        given = given.astype(float)
    names = [f"level_{i}" if x is None else x for i, x in enumerate(given.index.names)]
    series = pd.Series(read_numbers(given, f"The covariate {name!r}"), given.index.set_names(names))
    if series.index.nlevels == 1:
        return xr.DataArray(series.to_numpy(), {names[0]: series.index})
    return series.to_xarray()


def by_year(name: str, given: Any, first_month: int, of_record: Array) -> xr.DataArray:
    """Return a covariate along a first dimension "_year" of its distinct years, in order.

    Of several coordinates that could be its years, those `of_record` help to choose one.
    """
    array, found = _as_array(name, given), {}
    if array.dtype.kind not in "iufb":
        raise TypeError(f"The covariate {name!r} has dtype {array.dtype}; xtail needs real numbers")
    for key, coordinate in array.coords.items():
        if (
            coordinate.ndim == 1
            and (own := _years_of(coordinate.to_index(), first_month)) is not None
        ):
            rank = (
                holds_dates(coordinate.to_index()),
                str(key).lower() in _YEAR_NAMES,
                np.isin(of_record, own).sum(),
            )
            found[rank] = coordinate, own
    if not found:
        raise ValueError(
            f"The covariate {name!r} must be labelled by whole years or by dates, but its labels are "
            f"{ {dim: array[dim].values[:2].tolist() for dim in array.dims} }. Set such an index"
        )
    coordinate, own = found[max(found)]
    dim, labels = coordinate.dims[0], coordinate.to_index()
    if not labels.is_unique and not holds_dates(labels) and dim == coordinate.name:
        raise ValueError(f"The covariate {name!r} repeats the year {own[labels.duplicated()][0]}")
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
    distinct, each = np.unique(years.numbers), list[Any]()
    for name, own in given.items():
        labels, values = _read(name, own, years, list(members), places)
        held = labels[np.isfinite(values)] if isinstance(values, np.ndarray) else labels
        lacking = np.setdiff1d(years.numbers[needed], held)
        if lacking.size and (lacking := _with_values(lacking, years, record)).size:
            raise _lacks(name, lacking, labels)
        if isinstance(values, np.ndarray):
            each.append(
                np.r_[values, np.nan][pd.Index(labels).get_indexer(pd.Index(years.numbers))]
            )
        else:
            each.append(_by_member(name, values.reindex(_year=distinct), members, years, record))
    if not (located := any(x.ndim > 1 or hasattr(x.data, "dask") for x in each)):
        return np.stack([np.asarray(x) for x in each], axis=1), False
    return np.stack([_at_locations(x, places) for x in each], axis=1), located


def _at_locations(values: Array | xr.DataArray, places: TablePlaces | GridPlaces) -> Any:
    """Return a covariate by year and location."""
    array = values if isinstance(values, xr.DataArray) else xr.DataArray(values, dims="_year")
    count = array.sizes["_year"]
    if array.ndim > 1:
        # Of one year first, for an error that speaks of the locations alone.
        places.align("trend", xr.zeros_like(array[0].drop_vars("_year")), Strata())
    rows = Strata({"_year": np.arange(count)}, slots=np.ones((count, 366), bool))
    return places.align("trend", array, rows)


def _read(
    name: str, given: Any, years: Years, members: list[str], places: TablePlaces | GridPlaces
) -> tuple[Array, Array | xr.DataArray]:
    """Return a covariate's years and its values: a plain array if they are the same everywhere."""
    if given is None:
        return (distinct := np.unique(years.numbers)), distinct * 1.0
    if (
        isinstance(given, pd.Series)
        and given.dtype == float
        and given.index.dtype.kind == "i"
        and given.index.is_unique
        and len(given)
    ):
        return given.index.to_numpy(), given.to_numpy()  # the usual case, spared xarray's overhead
    array = _named_like(by_year(name, given, years.first_month, years.numbers), given, places)
    known = list(dict.fromkeys([*members, *places.names]))
    array = _along_known(name, array, known, isinstance(places, GridPlaces))
    return array["_year"].values, array.values if array.ndim == 1 and not array.chunks else array


def _named_like(array: xr.DataArray, given: Any, places: TablePlaces | GridPlaces) -> xr.DataArray:
    """Put the levels of a Series on the dimensions of the grid that have their labels."""
    if isinstance(given, pd.Series) and isinstance(places, GridPlaces):
        along = {key: x for key, x in places.coords.items() if x.ndim == 1}
        for level in (x for x in array.dims[1:] if x not in places.sizes):
            keys = [key for key, x in along.items() if x.to_index().isin(array[level].values).all()]
            if keys := [level] if level in along else keys:
                dim = along[keys[0]].dims[0]
                array = array.rename({level: keys[0]}).swap_dims({keys[0]: dim})
    return array


def _along_known(
    name: str, array: xr.DataArray, known: list[Hashable], on_grid: bool
) -> xr.DataArray:
    """Drop the dimensions that a spatial mean has left, and refuse others that the data lacks."""
    foreign = [dim for dim in array.dims[1:] if dim not in known]
    array = array.squeeze([dim for dim in foreign if array.sizes[dim] == 1], drop=True)
    for dim in (x for x in foreign if x in array.dims):
        # A table's locations are matched by their labels, whatever those are called.
        if on_grid or not known or dim in TIME_GROUPS:
            raise ValueError(
                f"The covariate {name!r} varies along {dim!r}, which is none of the data's "
                f"locations or pooled members, {known}. Rename it, select one, or average over it"
            )
    return array


def _with_values(wanted: Array, years: Years, record: Record) -> Array:
    """Return those of some years that may have a value. Only data in memory can tell."""
    data = record.data
    if isinstance(data, Ragged):
        rows = np.arange(data.offsets[-1])
    elif isinstance(data.array, np.ndarray):
        rows = np.arange(math.prod(data.sample_shape))
    else:
        return wanted
    names = years.numbers[years(rows)]

    def has_value(rows: Array) -> bool:
        if isinstance(data, Ragged):
            return not all(np.isnan(x[rows]).all() for x in data.columns)
        return not np.isnan(data.array[np.unravel_index(rows, data.sample_shape)]).all()

    return wanted[[has_value(rows[names == year]) for year in wanted]]


def _lacks(name: str, lacking: Array, labels: Array) -> ValueError:
    listed = ", ".join(map(str, lacking[:3]))
    listed += f" and {lacking.size - 3} more, up to {lacking[-1]}" * (lacking.size > 3)
    remedy = "Extend it, or cut the data to the years that it covers"
    if labels[0] == 0:
        remedy = "Its labels count rows: make the years its index, as with .set_index('year')"
    return ValueError(f"The covariate {name!r} has no value for the year {listed}. {remedy}")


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
        elif array.sizes[dim] != len(labels):
            raise ValueError(
                f"The covariate {name!r} has {array.sizes[dim]} values along {dim!r}, the data "
                f"{len(labels)}"
            )
    ordered = array.transpose(*members, "_year", ...)
    rest = ordered.dims[len(members) + 1 :]
    coords = {key: x for key, x in ordered.coords.items() if x.dims and set(x.dims) <= set(rest)}
    values = ordered.data.reshape(years.numbers.size, *ordered.shape[len(members) + 1 :])
    return xr.DataArray(values, coords, ("_year", *rest)).assign_coords(
        _year=np.arange(len(values))
    )
