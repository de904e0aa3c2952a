"""Check a call and find the columns of its result, on a few made-up rows of the table's dtypes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dask.dataframe.utils import meta_nonempty

from xtail._api.call import Call
from xtail._api.lazy_tables.batches import fine_stamps
from xtail._api.lazy_tables.parcels import coded, is_dated
from xtail._api.prepared import Prepared, positive_or_nan, settle
from xtail._api.tables import table_result
from xtail._arguments.trend import covariates_of
from xtail._engine.job import Arrays
from xtail._plan.plan import Plan
from xtail._record.covariates import by_year
from xtail._record.matching import match_table
from xtail._record.tables.columns import is_numeric
from xtail._record.tables.from_pandas import read_table
from xtail._record.tables.roles import Roles, assign_roles
from xtail._request.request import Request

_FIRST_YEAR = 2001


def stand_in_roles(table: Any, options: Mapping[str, Any]) -> Roles:
    """Decide what each column is for, from the names and dtypes alone."""
    if table.ndim != 2 or options.get("value") is None:
        raise (ValueError if table.ndim == 2 else TypeError)(
            "Of dask's tables xtail takes a long DataFrame, with the columns named as in "
            "value='prcp', time='date', by='station'. Use .to_frame() on a Series and .melt(...) "
            "on a wide table, or .compute() if it fits in memory"
        )
    rows, time = meta_nonempty(table._meta), options.get("time")
    # A column of objects may hold anything, so it is taken to hold what it should.
    if time is not None and time in rows and rows[time].dtype == object:
        rows[time] = pd.Series(pd.date_range("2001", periods=len(rows)).date, rows.index)
    roles = assign_roles(rows, options)
    dtype = roles.values.dtypes.iloc[0]
    if not (is_numeric(dtype) or dtype.name in ("object", "category")):
        raise TypeError(
            f"Column {options['value']!r} has dtype {dtype}; xtail needs real numbers. Replace "
            "codes like 'T' for a trace, and convert it with dask.dataframe.to_numeric"
        )
    return roles


def empty_result(call: Call, plan: Plan, roles: Roles, attrs: Mapping[Any, Any]) -> pd.DataFrame:
    """Return the result without any row, or refuse a call that no data could answer.

    The table is taken for one of annual maxima only where the call says so.
    """
    request = plan.request
    says_annual = bool(request.per_year and request.per_year.values == (1,))
    try:
        prepared = _settled(call, plan, roles, attrs, 12 * says_annual)
    except ValueError:
        if is_dated(roles) or not (request.years and request.years.values):
            raise
        # Without dates, as many values as years are maxima.
        prepared = _settled(call, plan, roles, attrs, max(round(request.years.values[0]), 1))
    _check_labelled(call, prepared)
    result = table_result(call, prepared, [_blank(prepared)]).iloc[:0]
    if plan.verb.lists and "time" in result:
        result["time"] = coded(roles.time).labels[:0].array
    return result


def _label(column: pd.Series) -> pd.Index:
    """Return one label of a column's kind. dask can make up none for some Arrow types."""
    labels = coded(column).labels[:1]
    return labels if len(labels) else pd.Index([""])


def _stamps(roles: Roles, request: Request, years: int) -> pd.Index:
    if roles.along_time and roles.time.dtype.kind in "iuf":
        return pd.Index(np.arange(years or 3) + _FIRST_YEAR)
    if not is_dated(roles):
        return _label(roles.time).repeat(years or 3)
    dates = pd.date_range(str(_FIRST_YEAR), periods=years, freq="YS", unit="s")
    dates = dates if years else fine_stamps(request)
    return dates - dates[0] if roles.time.dtype.kind == "m" else dates


def _settled(
    call: Call, plan: Plan, roles: Roles, attrs: Mapping[Any, Any], years: int
) -> Prepared:
    """Settle the plan for one location: of so many annual maxima, or else of ordinary values."""
    name, stamps = roles.time.name, _stamps(roles, plan.request, years)
    others = [x for x in (*roles.keys, *roles.members) if x is not roles.time]
    columns: dict[Any, Any] = {x.name: _label(x).repeat(len(stamps)).array for x in others}
    table = pd.DataFrame(columns | {roles.values.columns[0]: 1.0}, stamps.rename(name))
    table.attrs = dict(attrs)
    by = [*(x.name for x in roles.keys), *(f"time.{x}" for x in roles.time_groups)]
    why = f"{'the index' if name is None else repr(name)} has dtype {roles.time.dtype}, not dates"
    why = why if roles.along_time else roles.without_time
    if roles.time_groups and not is_dated(roles):
        raise ValueError(
            f"by='time.{roles.time_groups[0]}' needs dates, but {why}. Convert them with "
            "dask.dataframe.to_datetime"
        )
    record, places = read_table(table, {**call.options, "time": name, "by": by})
    return settle(plan, replace(record, without_time=why), places)


def _check_labelled(call: Call, prepared: Prepared) -> None:
    """Check the labelled arguments for all but labels that they lack."""
    job = prepared.job
    for name, given in call.by_location(job.request).items():
        if not prepared.places.names and not job.strata.dims:
            prepared.places.align(name, given, job.strata)
        own = given.to_series() if isinstance(given, xr.DataArray) else given
        own = own if isinstance(own, xr.Dataset) else pd.Series(own)
        if isinstance(own, pd.Series):
            own = own.rename_axis([f"level_{i}" for i in range(own.index.nlevels)])
        values = match_table(name, own, own.index if isinstance(own, pd.Series) else pd.Index([]))
        if name in ("years", "per_year"):
            positive_or_nan(name, values)
    if job.request.trend and job.years:
        for name, given in covariates_of(call.options["trend"]).items():
            if given is not None:
                by_year(name, given, job.years)


def _blank(prepared: Prepared) -> Arrays:
    plan = prepared.job.plan
    cells = (*prepared.job.strata.shape, *prepared.record.data.location_shape)
    sizes = {key: axis.size for key, axis in plan.axes.items()} | {"event": 1}
    return {
        x.name: np.broadcast_to(np.array(x.missing, x.dtype), (*(sizes[y] for y in x.axes), *cells))
        for x in plan.fields
    }
