"""Decide what each column and index level of a table is for."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xtail._record.names import as_list, left_out, unknown_name
from xtail._record.tables.columns import holds_measurements, is_numeric, looks_like_dates
from xtail._time.clock import holds_dates
from xtail._time.stamps import describe_non_time
from xtail._time.strata import TIME_GROUPS, time_group

_NAMED_LIKE_TIME = re.compile(r"date|time|year", re.IGNORECASE)
_PART_OF_A_DATE = re.compile(r"(month|week|day|hour|quarter|season)s?|mon|doy", re.IGNORECASE)
_COLUMNS_LOOKED_AT = 50
_PARTS = (12, 24, 52, 53, 360, 365, 366)


@dataclass(frozen=True)
class Roles:
    """The parts of a table.

    In a `wide` table each column of `values` is a location, unless the sample lies `along_columns`.
    `keys` tell further locations apart, and `members` are pooled within each. `time` holds the
    dates, or else the labels of the rows; unless `timed`, even dates give no time.
    """

    values: pd.DataFrame
    wide: bool
    time: pd.Series
    keys: list[pd.Series]
    members: list[pd.Series]
    time_groups: list[str]
    along_time: bool
    along_columns: bool
    without_time: str
    notes: list[str]
    timed: bool = True
    forecasts: bool = False

    @property
    def column_axis(self) -> pd.Index | None:
        """The columns as labels of locations, if they are that."""
        return None if self.along_columns or not self.wide else self.column_labels

    @property
    def column_labels(self) -> pd.Index:
        columns = self.values.columns
        return columns.rename("location") if columns.names == [None] else columns


def assign_roles(data: pd.Series | pd.DataFrame, options: Mapping[str, Any]) -> Roles:
    """Read `value`, `time`, `by` and `dim`, and fill in those that are not given."""
    value, by, dims = options.get("value"), as_list(options.get("by")), as_list(options.get("dim"))
    if isinstance(data, pd.Series):
        if value is not None and value != data.name:
            raise ValueError(f"value={value!r} picks a column of a DataFrame; a Series needs none")
        frame = data.to_frame().iloc[:, :0]
    else:
        frame = data = _stack_pooled_levels(data, dims)
    named = options.get("time") is not None
    time = _field(frame, "time", options["time"]) if named else _find_time(frame, by)
    time_name, levels = time.name, _levels(frame)
    dated = holds_dates(time)
    groups = [part for key in by if (part := time_group(key, time_name))]
    by = [key for key in by if not time_group(key, time_name)]
    wide = isinstance(data, pd.DataFrame) and value is None
    column_names = _names_of_columns(frame) if wide else set()
    time_names = {"time", "index", time_name}
    pooled = [dim for dim in dims if dim not in column_names | time_names]
    _check_one_role_each(value=as_list(value) if data.ndim == 2 else [], by=by, dim=pooled)
    along_time = bool(time_names & set(dims)) if dims else not (dated and time_name in by)
    notes = []
    if len(levels) > 1 and time_name in levels:
        # Index levels that hold no part of the sample tell the locations apart.
        implied = [name for name in levels if name not in (time_name, *dims, *by)]
        by += implied
        if not dated and not dims and implied and _may_be_dates(frame.index):
            notes.append(
                f"Each label of {implied} is fitted apart. If they are parts of a date, make one "
                f"record of them with dim={list(levels)}, or say that they are groups with by=."
            )
    if not along_time and time_name not in by and (dated or time_name is not None):
        by += [time_name] if by or pooled else []
    if isinstance(data, pd.Series):
        values = data.to_frame().set_axis([data.name], axis=1)
    elif wide:
        used = [*by, *pooled, *([time_name] if named else [])]
        values = _measured(frame, used)
        notes += _left_out(frame, used) if values is not frame else []
    else:
        values = _field(frame, "value", value).to_frame()
    without_time = "" if along_time else "the sample does not lie along time"
    if along_time and not dated:
        stamps = time if named else _likely_dates(frame, time)
        without_time = describe_non_time(stamps.name, stamps.array)
    return Roles(
        values=values,
        wide=wide,
        time=time,
        keys=[time if key == time_name else _field(frame, "by", key) for key in by],
        members=[_field(frame, "dim", dim) for dim in pooled],
        time_groups=groups,
        along_time=along_time,
        along_columns=bool(column_names & set(dims)),
        without_time=without_time,
        notes=notes,
    )


def _may_be_dates(index: Any) -> bool:
    """Tell whether a level of an index counts the parts of a year or a day, by name or by number."""
    for name, labels in zip(index.names, index.levels, strict=True):
        whole = labels.dtype.kind in "iu" and labels.size > 0
        counts = whole and labels.min() in (0, 1) and np.ptp(labels) + 1 == labels.size
        if _PART_OF_A_DATE.fullmatch(str(name)) or (counts and labels.size in _PARTS):
            return True
    return False


def _check_one_role_each(**names: list[Hashable]) -> None:
    seen: dict[Hashable, str] = {}
    for argument, own in names.items():
        for name in own:
            if seen.setdefault(name, argument) != argument:
                raise ValueError(
                    f"{seen[name]}= and {argument}= both name {name!r}: give it to one"
                )


def _stack_pooled_levels(frame: pd.DataFrame, dims: list[Hashable]) -> pd.DataFrame:
    """Move the levels of the columns that `dim` names into the index."""
    if frame.columns.nlevels == 1 or not (pooled := [x for x in frame.columns.names if x in dims]):
        return frame
    return pd.DataFrame(frame.stack(pooled, future_stack=True))


def _names_of_columns(frame: pd.DataFrame) -> set[Hashable]:
    """Return the names by which `dim` can mean the columns of a wide table."""
    if frame.columns.name is not None:
        return {"columns", frame.columns.name}
    usual: set[Hashable] = {"columns", "location", "station"}
    return usual - {*frame.columns, *frame.index.names}


def _levels(frame: pd.DataFrame) -> dict[Hashable, int]:
    names = frame.index.names
    blank = [None] if len(names) == 1 else [f"level_{i}" for i in range(len(names))]
    return {blank[i] if name is None else name: i for i, name in enumerate(names)}


def _field(frame: pd.DataFrame, argument: str, name: Hashable) -> pd.Series:
    """Return a column or an index level."""
    if name is not None and name in frame.columns:
        if isinstance(column := frame[name], pd.DataFrame):
            raise ValueError(f"{argument}={name!r} names several columns; give each its own name")
        return column
    if name not in (levels := _levels(frame)):
        known = [x for x in (*frame.columns, *levels) if x is not None]
        known += [f"time.{part}" for part in TIME_GROUPS] if argument == "by" else []
        raise unknown_name(argument, name, known, "column or index level")
    return _level(frame, name)


def _level(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    index, level = frame.index, _levels(frame)[name]
    if not isinstance(index, pd.MultiIndex):
        return pd.Series(index, dtype=index.dtype, name=name, copy=False)
    labels, codes = index.levels[level], index.codes[level]
    if holds_dates(labels) or labels.dtype.kind == "m" or labels.dtype == "category":
        values = labels.array.take(codes, allow_fill=bool(codes.min() < 0))
    else:
        values = pd.Categorical.from_codes(codes, labels, validate=False)
    return pd.Series(values, name=name, copy=False)


def _find_time(frame: pd.DataFrame, taken: list[Hashable]) -> pd.Series:
    """Return the dates, or else the index level that stands for time."""
    index, levels = frame.index, _levels(frame)
    each = index.levels if isinstance(index, pd.MultiIndex) else [index]
    dated = [name for name, i in levels.items() if holds_dates(each[i])]
    if in_columns := not dated:
        others = [i for i, dtype in enumerate(frame.dtypes) if not is_numeric(dtype)]
        dated = [frame.columns[i] for i in others if holds_dates(frame.iloc[:, i])]
    if len(dated) > 1:
        dated = [name for name in dated if name not in taken]
    if len(dated) > 1 and "time" not in dated:
        raise ValueError(f"{dated} all hold dates: say which is time with time=")
    if dated:
        name = "time" if "time" in dated else dated[0]
        return _field(frame, "time", name) if in_columns else _level(frame, name)
    free = [name for name in levels if name not in taken] or list(levels)
    return _level(frame, next((x for x in free if _NAMED_LIKE_TIME.search(str(x))), free[-1]))


def _likely_dates(frame: pd.DataFrame, index: pd.Series) -> pd.Series:
    """Return what the user may take for dates, to show it in an error."""
    if not _NAMED_LIKE_TIME.search(str(index.name)):
        named = [i for i, name in enumerate(frame.columns) if _NAMED_LIKE_TIME.search(str(name))]
        for i in (*named, *range(min(frame.shape[1], _COLUMNS_LOOKED_AT))):
            if looks_like_dates(frame.iloc[:, i]):
                return frame.iloc[:, i]
        return frame.iloc[:, named[0]] if named else index
    return index


def _left_out(frame: pd.DataFrame, used: list[Hashable]) -> list[str]:
    """Return a line for each column that is neither fitted nor plainly a label."""
    return [
        left_out("Column", name, dtype)
        for name, dtype in zip(frame.columns, frame.dtypes, strict=True)
        if (dtype.kind in "cm" or (dtype == "category" and dtype.categories.dtype.kind == "f"))
        and name not in used
    ]


def _measured(frame: pd.DataFrame, used: list[Hashable]) -> pd.DataFrame:
    wanted = [
        name not in used and (is_numeric(dtype) or holds_measurements(frame.iloc[:, i]))
        for i, (name, dtype) in enumerate(zip(frame.columns, frame.dtypes, strict=True))
    ]
    if not any(wanted):
        raise ValueError(
            f"The DataFrame has no numeric column to fit; it has {list(frame.columns[:12])}. "
            "If it comes from a file, check sep=, skiprows= and comment="
        )
    if not frame.columns[wanted].is_unique:
        raise ValueError("The DataFrame repeats a column name; give each location its own")
    if all(wanted):
        return frame
    # Unlike .loc, this takes big-endian columns too.
    chosen = {i: frame.iloc[:, i].array for i, keep in enumerate(wanted) if keep}
    return pd.DataFrame(chosen, copy=False).set_axis(frame.columns[wanted], axis=1)
