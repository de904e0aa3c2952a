"""Read a Series or DataFrame: wide as a dense array, long as ragged columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array
from xtail._record.places import TablePlaces
from xtail._record.record import Dense, Ragged, Record
from xtail._record.tables.columns import read_matrix, read_numbers
from xtail._record.tables.forecasts import along_valid_time
from xtail._record.tables.grouping import Groups, group_rows
from xtail._record.tables.roles import Roles, assign_roles
from xtail._record.units import of_sums
from xtail._time.clock import Clock, read_clock
from xtail._time.spacing import read_coverage
from xtail._time.stamps import (
    check_labels,
    check_stamps,
    describe_duplicates,
    describe_missing_stamps,
)
from xtail._time.strata import read_strata
from xtail._time.timeline import Timeline


def read_table(
    data: pd.Series | pd.DataFrame, options: Mapping[str, Any], other_months: Array | None = None
) -> tuple[Record, TablePlaces]:
    """Return the record of a table, with each location's rows in the order of time.

    For a part of a table, `other_months` are those in which the whole has rows.
    """
    if not len(data):
        raise ValueError(f"The {type(data).__name__} is empty: there is nothing to fit")
    roles = along_valid_time(assign_roles(data, options))
    clock = read_clock(roles.time) if roles.along_time and roles.timed else None
    if clock:
        missing = clock.missing()
        if missing is not None and roles.values[missing].isna().all(axis=None):
            # Blank lines, as at the end of a spreadsheet.
            return read_table(data[~missing], options, other_months)
        if why := describe_missing_stamps(clock, options):
            clock, roles = None, replace(roles, without_time=why)
        else:
            check_stamps(clock, roles.time.name)
    elif roles.along_time:
        check_labels(roles.time.name, roles.time.array)
    read = _read_long if roles.keys or roles.members else _read_wide
    record, places = read(roles, clock, options.get("record") == "events")
    if roles.forecasts and record.coverage:
        record = replace(record, coverage=record.coverage.of_forecasts())
    clock = record.timeline.clock if record.timeline else None
    attrs = {"name": None if roles.wide else roles.values.columns[0], **data.attrs}
    return replace(
        record,
        strata=read_strata(
            dict.fromkeys(roles.time_groups), clock, roles.without_time, other_months=other_months
        ),
        attrs=of_sums(attrs, options, record.coverage),
        without_time=roles.without_time,
        notes=[*roles.notes, *_duplicates(record)],
    ), places


def _duplicates(record: Record) -> list[str]:
    data, coverage = record.data, record.coverage
    if record.timeline is None or coverage is None or not coverage.repeats.any():
        return []
    ticks = record.timeline.clock.ticks
    if isinstance(data, Ragged):
        return describe_duplicates(ticks, coverage, data.columns[0].take)
    return describe_duplicates(ticks, coverage, partial(data.array.take, axis=data.sample_ndim - 1))


def _read_wide(roles: Roles, clock: Clock | None, with_span: bool) -> tuple[Record, TablePlaces]:
    matrix, stamps = read_matrix(roles.values), pd.Index(roles.time, dtype=roles.time.dtype)
    columns = (str(roles.column_labels.name or "location"), roles.column_labels)
    if not roles.along_time and roles.along_columns:
        rows = stamps if stamps.name is not None else stamps.rename("index")
        return Record(Dense(matrix.T, 1), [columns]), TablePlaces([rows])
    timeline = coverage = None
    members = matrix.shape[1] if roles.along_columns else 1
    if clock:
        if (order := clock.order()) is not None:
            matrix, stamps, clock = matrix[order], stamps[order], clock.take(order)
        timeline = Timeline(clock, members)
        coverage = read_coverage(clock, np.array([0, len(matrix)]), with_span).repeated(members)
    if roles.along_columns:
        labels = [columns, ("time", stamps)]
        return Record(Dense(matrix.T, 2), labels, timeline, coverage), TablePlaces([])
    record = Record(Dense(matrix, 1), [("time", stamps)], timeline, coverage)
    return record, TablePlaces([roles.column_axis])


@dataclass(frozen=True)
class _SortedLabels:
    """A column in the order of the groups. Few of its rows will ever be asked for."""

    column: pd.Series
    groups: Groups

    def take(self, rows: Array) -> pd.Index:
        return _labels_at(self.column, self.groups.origins(rows))


def _read_long(roles: Roles, clock: Clock | None, with_span: bool) -> tuple[Record, TablePlaces]:
    if roles.along_columns:
        raise ValueError("dim= cannot pool the columns of a grouped table; melt it and use value=")
    columns = [read_numbers(column) for _, column in roles.values.items()]
    members = roles.members if roles.along_time else []
    groups = group_rows(roles.keys, members, clock, len(roles.values))
    location, offsets, clock = groups.location, groups.offsets, groups.clock
    firsts = np.flatnonzero(np.diff(location, prepend=-1))
    timeline = coverage = None
    if clock:
        timeline, coverage = Timeline(clock), read_coverage(clock, offsets, with_span)
        if members:
            member = np.arange(location.size) - firsts[location]
            timeline = Timeline(clock, int(member.max()) + 1, np.repeat(member, np.diff(offsets)))
            coverage = coverage.pooled(location, np.diff(offsets))
    labels = [(str(member.name), _SortedLabels(member, groups)) for member in roles.members]
    labels += [("time", _SortedLabels(roles.time, groups))] if roles.along_time else []
    data = Ragged([groups.arrange(x) for x in columns], np.r_[offsets[firsts], offsets[-1]])
    levels = [_labels_at(key, groups.heads[firsts]) for key in roles.keys]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else next(iter(levels), None)
    return Record(data, labels, timeline, coverage), TablePlaces([index, roles.column_axis], True)


def _labels_at(column: pd.Series, rows: Array) -> pd.Index:
    """Return some rows of a column. Only an order is worth keeping categories for."""
    values: Any = column.array
    if isinstance(column.dtype, np.dtype) and not column.dtype.isnative:
        values = np.asarray(values, column.dtype.newbyteorder("="))
    values = values.take(rows)
    if isinstance(column.dtype, pd.ArrowDtype) and str(column.dtype).startswith("dictionary"):
        values = values.tolist()  # Arrow cannot sort these
    labels = pd.Index(values, name=column.name, tupleize_cols=False)
    if isinstance(labels, pd.CategoricalIndex) and not labels.ordered and not labels.hasnans:
        return labels.astype(labels.categories.dtype)
    return labels
