"""Check a call on a dask table, and find the columns of its result, from the table's dtypes alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dask.dataframe.utils import meta_nonempty

from xtail._api.call import Call
from xtail._api.lazy_tables.parcels import coded, is_dated
from xtail._api.prepared import Prepared, check_labels_are_free, positive_or_nan, with_scale
from xtail._api.tables import table_result
from xtail._arguments.trend import covariates_of
from xtail._engine.job import Arrays, Job
from xtail._engine.planning import narrowed, needs_years, settle_plan, with_period
from xtail._plan.plan import Plan
from xtail._record.covariates import by_year
from xtail._record.matching import match_table
from xtail._record.places import TablePlaces
from xtail._record.record import Ragged, Record
from xtail._record.tables.columns import is_numeric
from xtail._record.tables.forecasts import along_valid_time
from xtail._record.tables.roles import Roles, assign_roles
from xtail._time.strata import Strata

# pandas infers the dtype of an index level from its labels.
_ANY_LABEL = {"season": np.array(["DJF"], object), "month": np.array([1]), "year": np.array([1])}


def roles_by_dtype(table: Any, options: Mapping[str, Any]) -> Roles:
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

    It has the columns of a record of maxima only where the call says that the table is one.
    """
    name, timed = roles.time.name, along_valid_time(roles)
    dated, why = is_dated(roles) and timed.timed, timed.without_time
    if roles.along_time and not is_dated(roles):
        why = (
            f"{'the index' if name is None else repr(name)} has dtype {roles.time.dtype}, not dates"
        )
    if roles.time_groups and not dated:
        raise ValueError(
            f"by='time.{roles.time_groups[0]}' needs dates, but {why}. Convert them with "
            "dask.dataframe.to_datetime"
        )
    attrs = {"name": roles.values.columns[0], **attrs}
    plan = with_period(narrowed(settle_plan(with_scale(plan, attrs), dated, why), np.zeros(0)))
    if plan.request.trend and not dated and not (plan.timed and roles.time.dtype.kind in "iufO"):
        raise needs_years(why)

    def no_labels(column: pd.Series) -> pd.Index:
        return coded(column).labels[:0]

    strata = Strata({x: _ANY_LABEL[x] for x in roles.time_groups})
    if durations := plan.request.duration:
        strata = strata.over(durations.values, durations.form == "sequence")
    keys = [no_labels(x) for x in roles.keys]
    index = pd.MultiIndex.from_arrays(keys) if len(keys) > 1 else next(iter(keys), None)
    row_labels = [(str(x.name), no_labels(x)) for x in roles.members]
    row_labels += [("time", no_labels(roles.time))] if roles.along_time else []
    data = Ragged([np.zeros(0)], np.zeros(1 if keys else 2, np.int64))
    record = Record(data, row_labels, strata=strata, attrs=attrs)
    prepared = Prepared(Job(plan, None, None, strata, ()), record, TablePlaces([index, None]), {})
    check_labels_are_free(prepared.job, record, prepared.places)
    _check_labelled(call, prepared)
    return table_result(call, prepared, [_blank(prepared)]).iloc[:0]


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
    if job.request.trend:
        for name, given in covariates_of(call.options["trend"]).items():
            if given is not None:
                by_year(name, given, job.request.year_start, np.zeros(0))


def _blank(prepared: Prepared) -> Arrays:
    plan = prepared.job.plan
    cells = (*prepared.job.strata.shape, *prepared.record.data.location_shape)
    sizes = {key: axis.size for key, axis in plan.axes.items()} | {"event": 1}
    return {
        x.name: np.broadcast_to(np.array(x.missing, x.dtype), (*(sizes[y] for y in x.axes), *cells))
        for x in plan.fields
    }
