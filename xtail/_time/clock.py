"""Time stamps of any kind as integers."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._time.calendars import SECONDS_PER_DAY, Calendar, calendar_named

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NOT_A_TIME = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Clock:
    """A stamp per row.

    `ticks` measure distances. `wall` is the time that the calendar shows, on the same scale.
    `dates` holds cftime's own month since year 0 and day of the month, which ticks do not tell.
    A clock of durations, such as lead times, is not `dated`: it has no seasons.
    """

    ticks: Array
    wall: Array
    per_second: int
    calendar: Calendar
    dates: tuple[Array, Array] | None = None
    dated: bool = True

    @property
    def per_day(self) -> float:
        return float(self.per_second * SECONDS_PER_DAY)

    @cached_property
    def bounds(self) -> tuple[int, int]:
        return int(self.wall.min()), int(self.wall.max())

    def missing(self) -> Array | None:
        """Tell which rows have no stamp, or return None if all have one."""
        return self.wall == _NOT_A_TIME if self.bounds[0] == _NOT_A_TIME else None

    def order(self) -> Array | None:
        """Return the rows in the order of time, or None if they are in it already."""
        backwards = (self.ticks[1:] < self.ticks[:-1]).any()
        return np.argsort(self.ticks, kind="stable") if backwards else None

    def take(self, rows: Array) -> "Clock":
        return self.rearranged(lambda values: values[rows])

    def rearranged(self, move: Callable[[Array], Array]) -> "Clock":
        ticks = _frozen(move(self.ticks))
        wall = ticks if self.wall is self.ticks else _frozen(move(self.wall))
        dates = self.dates and (move(self.dates[0]), move(self.dates[1]))
        return replace(self, ticks=ticks, wall=wall, dates=dates)

    @cached_property
    def slots(self) -> Array:
        """Each row's day of the year."""
        return self._by_date(lambda month, day: self.calendar.slot(month % 12, day))

    @cached_property
    def months(self) -> Array:
        """Each row's month, counted from January of the first year."""
        return self._by_date(lambda month, _: (month - month.min() // 12 * 12).astype(np.int32))

    @cached_property
    def year_range(self) -> tuple[int, int]:
        """The calendar years of the earliest stamp and of the latest."""
        if self.dates is not None:
            return int(self.dates[0].min()) // 12, int(self.dates[0].max()) // 12
        days = (np.array(self.bounds) // (self.per_second * SECONDS_PER_DAY)).astype("M8[D]")
        first, last = (days.astype("M8[Y]").astype(int) + 1970).tolist()
        return first, last

    @property
    def first_year(self) -> int:
        return self.year_range[0]

    def first_rows_from(self, months: Array, rows: Array, starts: Array, stops: Array) -> Array:
        """Find the first place in `rows` that is in each of some months, or later.

        The search runs between each pair of `starts` and `stops`, where the rows are in order of time.
        The result has a row for each pair, and the months count as those of `self.months` do.
        """
        if self.dates is None:
            # Only the rows that the search visits are read. Days cannot overflow, as ticks could.
            wanted = (months + 12 * (self.first_year - 1970)).astype("M8[M]").astype("M8[D]")
            wanted, stamps, unit = (
                wanted.astype(np.int64),
                self.wall,
                self.per_second * SECONDS_PER_DAY,
            )
        else:
            wanted, stamps, unit = months, self.months, 1
        place = np.repeat(starts[:, None], months.size, axis=1)
        for power in reversed(range(int((stops - starts).max()).bit_length())):
            ahead = np.minimum(place + 2**power, stops[:, None])
            place = np.where(stamps[rows[ahead - 1]] // unit < wanted, ahead, place)
        return place

    def _by_date(self, function: Any) -> Array:
        if self.dates is not None:
            return function(*self.dates)
        per_day = self.per_second * SECONDS_PER_DAY
        first, last = (bound // per_day for bound in self.bounds)
        if self.wall.size <= (last - first) // 4:
            days = (self.wall // per_day).astype("M8[D]")
            months = days.astype("M8[M]")
            return function(months.astype(np.int64), (days - months).astype(np.int64))
        # Finding the month of a day is slow, so a table of all days is built month by month.
        ends = np.array([first, last]).astype("M8[D]").astype("M8[M]").astype(np.int64)
        months = np.arange(ends[0], ends[1] + 2)
        first_days = months.astype("M8[M]").astype("M8[D]").astype(np.int64)
        lengths, first = np.diff(first_days), int(first_days[0])
        day_of_month = np.arange(first, first_days[-1]) - first_days[:-1].repeat(lengths)
        table = function(months[:-1].repeat(lengths), day_of_month)
        found = np.empty(self.wall.size, table.dtype)
        _look_up(self.wall, first, per_day, table, found)
        return found


@kernel
def _look_up(ticks: Array, first_day: int, per_day: int, table: Array, found: Array) -> None:
    days_per_tick, origin = 1 / per_day, first_day - 0.25
    for row in range(ticks.size):
        # Quicker than a division: a guess that is right or one too high, then an exact check.
        day = int(ticks[row] * days_per_tick - origin)
        day -= ticks[row] - (first_day + day) * per_day < 0
        found[row] = table[np.uint64(day)]


def holds_dates(stamps: Any) -> bool:
    """Tell whether an index, a column or an array holds dates. Numbers and text never do."""
    dtype = stamps.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return holds_dates(dtype.categories)
    if dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype):
        return True
    if dtype != np.dtype(object) or not len(stamps):
        return False
    first = _first(np.asarray(stamps))
    return isinstance(first, datetime.date) or hasattr(first, "calendar")


def _first(objects: Array) -> Any:
    return next((x for x in objects if x is not None and x is not pd.NA and x == x), None)


def read_clock(stamps: Any) -> Clock | None:
    """Return the clock of some stamps, or None if they are not times."""
    gregorian = calendar_named("standard")
    if stamps.dtype.kind == "m":
        ticks, per_second = _ticks(pd.TimedeltaIndex(stamps))
        return Clock(ticks, ticks, per_second, gregorian, dated=False)
    if not holds_dates(stamps):
        return None
    if isinstance(stamps.dtype, pd.CategoricalDtype):
        stamps = pd.Index(stamps).astype(stamps.dtype.categories.dtype)
    if isinstance(stamps.dtype, pd.PeriodDtype):
        ticks = _period_seconds(pd.PeriodIndex(stamps))
        return Clock(ticks, ticks, 1, gregorian)
    if stamps.dtype == object:
        objects = np.asarray(stamps)
        if hasattr(first := _first(objects), "calendar"):
            return _cftime_clock(objects, first.calendar)
        stamps = _as_datetimes(objects, zoned=getattr(first, "tzinfo", None) is not None)
    index = pd.DatetimeIndex(stamps, copy=False)
    ticks, per_second = _ticks(index)
    if index.tz is None:
        return Clock(ticks, ticks, per_second, gregorian)
    wall, _ = _ticks(index.tz_localize(None))
    # Daily data keeps step with the wall clock through its changes, hourly data with UTC.
    phases = [
        np.unique(x[:: max(x.size // 2000, 1) | 1] % (per_second * SECONDS_PER_DAY))
        for x in (wall, ticks)
    ]
    by_wall = 1.5 * phases[0].size < phases[1].size
    return Clock(wall if by_wall else ticks, wall, per_second, gregorian)


def _as_datetimes(objects: Array, zoned: bool) -> pd.DatetimeIndex:
    kind = pd.api.types.infer_dtype(objects)
    if kind not in ("date", "datetime"):
        # pandas would guess the format of any text among them.
        other = next(x for x in objects if not isinstance(x, datetime.date) and not pd.isna(x))
        raise TypeError(f"The dates are mixed with values such as {other!r}; use pd.to_datetime")
    try:
        return pd.DatetimeIndex(objects)
    except ValueError:  # several offsets from UTC, or years beyond the range of nanoseconds
        return (
            pd.to_datetime(objects, utc=True)
            if zoned
            else pd.DatetimeIndex(objects.astype("M8[s]"))
        )


def _frozen(ticks: Array) -> Array:
    """Return a read-only view, so that each kernel is compiled for one kind of array."""
    ticks = np.ascontiguousarray(ticks).view()
    ticks.flags.writeable = False
    return ticks


def _ticks(index: Any) -> tuple[Array, int]:
    return _frozen(index.asi8), _PER_SECOND[index.unit]


def _period_seconds(periods: Any) -> Array:
    # Through ordinals, since a period may lie outside the range of timestamps.
    return _frozen(periods.asfreq("s", how="start").asi8)


def _cftime_clock(stamps: Array, calendar: str) -> Clock:
    there = ~pd.isna(stamps)
    if (kinds := {getattr(t, "calendar", "none") for t in stamps[there]}) != {calendar}:
        raise ValueError(f"The time axis mixes the calendars {sorted(kinds)}; use convert_calendar")
    fields = np.ones((4, stamps.size), np.int64)
    fields.T[there] = [
        (t.toordinal(), t.hour * 3600 + t.minute * 60 + t.second, t.year * 12 + t.month, t.day)
        for t in stamps[there]
    ]
    ticks = _frozen(np.where(there, fields[0] * SECONDS_PER_DAY + fields[1], _NOT_A_TIME))
    return Clock(ticks, ticks, 1, calendar_named(calendar), (fields[2] - 1, fields[3] - 1))
