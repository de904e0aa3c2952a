"""The days that a whole table has rows on. They decide its seasons, months and years."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xtail._api.lazy_tables.parcels import coded, is_dated
from xtail._common.arrays import Array
from xtail._plan.plan import Plan
from xtail._record.record import Record
from xtail._record.tables.roles import Roles, assign_roles
from xtail._time.clock import Clock, read_clock
from xtail._time.leads import as_lead
from xtail._time.strata import read_strata

# Enough rows of one day to tell any group that holds it from a handful of events.
_ENOUGH = 64
_DAY = 86_400


def needs_days(roles: Roles, plan: Plan) -> bool:
    """Tell whether a location's result depends on when the others have data."""
    return is_dated(roles) and bool(roles.time_groups or plan.request.trend)


def has_leads(roles: Roles) -> bool:
    """Tell whether a pooled member is a lead time."""
    return any(as_lead(x.name, coded(x).labels, {}) for x in roles.members)


def _day(clock: Clock) -> Array:
    return clock.wall // int(clock.per_day)


def count_days(options: Mapping[str, Any], partition: pd.DataFrame) -> pd.DataFrame:
    """Return each day of a partition, with its number of rows and one of its stamps."""
    roles = assign_roles(partition, options)
    time = coded(roles.time)
    kept = time.codes >= 0
    for key in (*roles.keys, *roles.members):
        kept &= key.notna().to_numpy()
    rows = np.bincount(time.codes[kept], minlength=len(time.labels))
    stamps = time.labels[rows > 0]
    clock = read_clock(stamps) if len(stamps) else None
    if clock is None:
        return pd.DataFrame({"day": rows[:0], "rows": rows[:0], "stamp": stamps[:0]})
    return add_days(pd.DataFrame({"day": _day(clock), "rows": rows[rows > 0], "stamp": stamps}))


def add_days(days: pd.DataFrame) -> pd.DataFrame:
    """Give each day one row, in their order."""
    _, first, place = np.unique(days["day"], return_index=True, return_inverse=True)
    rows = np.bincount(place, days["rows"]).astype(np.int64)
    return days.iloc[first].assign(rows=rows).reset_index(drop=True)


def among_days(record: Record, days: pd.DataFrame | None) -> Record:
    """Return a record whose clock goes on with the table's other rows, which belong to no location.

    Of each day it takes no more rows than fill it at the record's step, or a few dozen.
    """
    if days is None or record.timeline is None or record.coverage is None:
        return record
    timeline, own, whole = record.timeline, record.timeline.clock, read_clock(days["stamp"])
    assert whole is not None
    day = days["day"].to_numpy()
    held = np.bincount(_day(own) - day[0], minlength=day[-1] - day[0] + 1)[day - day[0]]
    step = np.fmax.reduce(record.coverage.step_days, initial=0) or 1
    others = np.minimum(days["rows"].to_numpy() - held, max(math.ceil(1 / step), _ENOUGH))
    more = whole.take(np.arange(day.size).repeat(others))
    # They go round their day at that step, so that they fill it as the rows that they stand for.
    turn = np.arange(others.sum()) - (others.cumsum() - others).repeat(others)
    seconds = (turn % math.ceil(1 / step) * (step * _DAY)).astype(np.int64)
    clock = _followed_by(own, more, seconds)
    members = timeline.member_of_row
    members = None if members is None else np.pad(members, (0, others.sum()))
    return replace(
        record,
        timeline=replace(timeline, clock=clock, member_of_row=members),
        strata=read_strata(dict.fromkeys(record.strata.dims), clock, ""),
    )


def _followed_by(own: Clock, more: Clock, seconds: Array) -> Clock:
    """Join two clocks, with each stamp of the second some seconds on within its day."""
    wall = more.wall // more.per_second
    shift = (wall + seconds) % _DAY - wall % _DAY

    def joined(early: Array, late: Array) -> Array:
        # Partitions may differ in their unit of time.
        return np.concatenate([early, (late // more.per_second + shift) * own.per_second])

    ticks = joined(own.ticks, more.ticks)
    wall = ticks if own.wall is own.ticks else joined(own.wall, more.wall)
    dates: Any = own.dates and more.dates and tuple(np.hstack([own.dates, more.dates]))
    # Frozen as every clock is, so that no kernel is compiled a second time.
    return replace(own, ticks=ticks, wall=wall, dates=dates).rearranged(lambda x: x)
