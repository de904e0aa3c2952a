"""Lead times of forecasts, and the valid times that they give."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from xtail._common.arrays import Array
from xtail._time.clock import read_clock

_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_MONTHS = {"month": 1, "year": 12}
_SHORT_UNITS = {"s": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "yr": "year"}
_LEAD_NAME = re.compile(
    r"l|tau|step|horizon|(fc|fcst|forecast)[ _]?(period|step|horizon)|lead([ _]?time)?"
)
# Such as lead_days or forecastMonth.
_NAME_WITH_UNIT = re.compile(
    r"(lead([ _]?time)?|fc|fcst|forecast)[ _]?(?P<unit>hour|day|week|month|year)s?"
)
# The length of the units that may name a dimension of a calendar, as in days by hours.
_PARTS_OF_A_CALENDAR = {"hour": 3600, "day": 86_400, "week": 604_800, "month": 2_629_800}


class Lead(NamedTuple):
    """The labels of a dimension or column that counts time from a start."""

    values: Array
    unit: str | None

    @property
    def known(self) -> bool:
        kind = self.values.dtype.kind
        return kind == "m" or (kind in "iuf" and self.unit is not None)

    def after(self, starts: Array) -> Array:
        """Return the valid times. The starts and the leads broadcast."""
        leads = self.values
        if leads.dtype.kind != "m" and self.unit in _MONTHS:
            months = np.floor(leads * _MONTHS[self.unit]).astype(int)
            if starts.dtype == object:
                return np.frompyfunc(_months_later, 2, 1)(starts, months)
            return (starts.astype("M8[M]") + months.astype("m8[M]")).astype(starts.dtype)
        if leads.dtype.kind != "m":
            leads = np.round(leads.astype(float) * _SECONDS[str(self.unit)]).astype("m8[s]")
        return starts + (leads.astype("m8[us]").astype(object) if starts.dtype == object else leads)


def _months_later(start: Any, months: int) -> Any:
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    return start.replace(year=year, month=month + 1, day=1)


def as_lead(
    name: Hashable, labels: Any, attrs: Mapping[Any, Any], starts: Any = None
) -> Lead | None:
    """Return labels as lead times, if their type, their unit or their name says that they are.

    A name such as "hour" may as well number members. It counts time only if its labels just fill
    the time from one of the `starts` to the next.
    """
    word, name = [*str(attrs.get("units", "")).lower().split(), ""][0], str(name).lower()
    unit: str | None = _SHORT_UNITS.get(word, word.removesuffix("s"))
    if unit not in _SECONDS | _MONTHS:
        found = _NAME_WITH_UNIT.fullmatch(name)
        unit = found["unit"] if found else None
    if unit is None and starts is not None and _fills_the_gaps(name, labels, starts):
        unit = name.removesuffix("s")
    named = _LEAD_NAME.fullmatch(name.removesuffix("s"))
    if labels.dtype.kind == "m" or unit or named or attrs.get("standard_name") == "forecast_period":
        return Lead(np.asarray(labels), unit)
    return None


def may_be_lead(name: Hashable, labels: Any) -> bool:
    """Tell whether labels are lead times, or could prove to be once their starts are known."""
    return (
        bool(as_lead(name, labels, {}))
        or str(name).lower().removesuffix("s") in _PARTS_OF_A_CALENDAR
    )


def _fills_the_gaps(name: str, labels: Any, starts: Any) -> bool:
    seconds = _PARTS_OF_A_CALENDAR.get(name.removesuffix("s"))
    if seconds is None or labels.dtype.kind not in "iuf" or (clock := read_clock(starts)) is None:
        return False
    counted, ticks = np.unique(np.asarray(labels)), np.unique(clock.ticks)
    if counted.size < 2 or ticks.size < 2:
        return False
    filled = counted[-1] - counted[0] + np.diff(counted).min()
    return bool(abs(filled - np.median(np.diff(ticks)) / clock.per_second / seconds) < 1.01)


def describe_members(names: Iterable[Hashable]) -> list[str]:
    """Return a line for each pooled dimension that is named like a unit of time."""
    return [
        f"The labels of {name!r} are pooled as members, each of which adds its years. If they count "
        f"the time since each date, rename it 'lead_{unit}s'."
        for name in names
        if (unit := str(name).lower().removesuffix("s")) in _PARTS_OF_A_CALENDAR
    ]


def without_unit(lead: Hashable, time: Hashable) -> str:
    """Say why starts and leads give no time."""
    return (
        f"both {lead!r} and {time!r} measure time, in a way that gives no valid time (that takes "
        "dates, and a lead time that is a timedelta or has units, such as 'days')"
    )


def most_at_once(first: Array, last: Array) -> int:
    """Return the most forecasts that share a time, given the first and the last time of each."""
    order = np.argsort(first, kind="stable")
    return int((np.searchsorted(first[order], last[order], "right") - np.arange(order.size)).max())


def describe_overlap(count: int) -> str:
    """Return the line of the warning for forecasts that overlap."""
    return (
        f"The forecasts overlap: up to {count} share a valid time. Each counts as weather of its "
        "own, so years adds them up and the intervals are too narrow if they are alike. To count "
        "each time once, select leads that do not overlap."
    )
