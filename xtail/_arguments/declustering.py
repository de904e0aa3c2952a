"""The `decluster` argument, and the lengths of time that it and `duration` take.

Text is read here and not by `pandas.Timedelta`, which misreads much without a word: it takes "1,5D"
and "1 5D" for 15 days, "P1.5D" for 5 days and a second, and "1MS" for a millisecond.
"""

import datetime
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from xtail._request.request import Declustering

Duration = str | datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset

# The seconds in each unit, by its spellings in lower case.
_UNITS = {
    spelling: Fraction(seconds)
    for spellings, seconds in {
        "w week weeks": "604800",
        "d day days": "86400",
        "h hr hrs hour hours": "3600",
        "m t min mins minute minutes": "60",
        "s sec secs second seconds": "1",
        "ms l milli millis millisecond milliseconds": "1e-3",
        "us µs u micro micros microsecond microseconds": "1e-6",
        "ns n nano nanos nanosecond nanoseconds": "1e-9",
    }.items()
    for spelling in spellings.split()
}
# Months, quarters and years. Only a capital letter tells a month from a minute or a millisecond.
_CALENDAR_UNIT = re.compile(r"M|M[Ss]|(?i:me|mo|mon|[aqy][se]?|(month|quarter|year|yr)s?)")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
# A number with its unit, and any separator after it.
_TERM = re.compile(rf"({_NUMBER})\s*([A-Za-zµ]+)[\s,+]*")
_HOURS_MINUTES_SECONDS = re.compile(r"(?<![0-9.:])([0-9]+):([0-9]+):([0-9]+\.?[0-9]*)$")
_ISO_8601 = re.compile(rf"P((?:{_NUMBER}[YMWD])*)(?:T((?:{_NUMBER}[DHMS])*))?")
_COUNT_DAYS = "Months and years have no one length: count days"
# Results hold a duration as a 64-bit count of nanoseconds.
_LONGEST_SECONDS = (2**63 - 1) // 10**9


@dataclass(frozen=True)
class Runs:
    """Decluster by runs: keep the largest value of each run of exceedances.

    Parameters
    ----------
    length : str, timedelta or pandas offset
        A new run starts where two exceedances lie more than this apart, in clock time.

    Examples
    --------
    >>> import pandas as pd, xtail
    >>> rain = pd.Series([0, 5, 7, 0, 6, 0, 0, 9], pd.date_range("2001-01-01", periods=8))
    >>> rain.tail.peaks(threshold=4, decluster=xtail.Runs("2D")).value.tolist()
    [7.0, 9.0]
    """

    length: Duration

    def __post_init__(self) -> None:
        parse_seconds("Runs: length", self.length)


def parse_seconds(name: str, duration: object) -> float:
    """Return a length of time in seconds. `name` is that of the argument, for an error message."""
    advice = f"{name}={duration!r} must be a positive length of clock time, such as '3D' or '12h'"
    try:
        if isinstance(duration, str):
            seconds = _seconds_of_text(duration)
        elif isinstance(duration, np.timedelta64):
            seconds = _seconds_of_timedelta64(duration)
        elif isinstance(duration, datetime.timedelta):
            seconds = _seconds_of_timedelta(duration)
        elif isinstance(duration, pd.offsets.BaseOffset):
            seconds = _seconds_of_offset(duration)
        else:
            raise TypeError(advice)
    except ValueError as reason:
        raise ValueError(f"{advice}. {reason}") from None
    if seconds <= 0:
        raise ValueError(advice)
    if seconds > _LONGEST_SECONDS:
        raise ValueError(f"{advice}. It may be at most 292 years")
    return float(seconds)


def _seconds_of_text(text: str) -> Fraction:
    """Read text such as "36h", "1.5 days", "1D12h", "1 days 12:00:00" or "P1DT12H"."""
    text = text.strip().removeprefix("+")
    if re.search(r"[0-9][,\s]+[0-9]", text):
        raise ValueError("Write a number without commas or spaces, and with a point, as in '1.5D'")
    if iso := _ISO_8601.fullmatch(text.upper()):
        # In ISO 8601, an M stands for months before the T and for minutes after it.
        text = iso[1] + (iso[2] or "").lower()
    text = _HOURS_MINUTES_SECONDS.sub(r"\1h\2min\3s", text)
    counts: dict[Fraction, Fraction] = {}
    for number, unit in _TERM.findall(text):
        if _CALENDAR_UNIT.fullmatch(unit):
            # Some programs write every field, as in "P0Y0M3D".
            if Fraction(number):
                raise ValueError(_COUNT_DAYS)
        elif unit.lower() not in _UNITS:
            raise ValueError(f"{unit!r} is not one of the units W, D, h, min, s, ms, us and ns")
        elif _UNITS[unit.lower()] in counts:
            raise ValueError("Give each unit only once")
        else:
            counts[_UNITS[unit.lower()]] = Fraction(number)
    if _TERM.sub("", text):
        raise ValueError("Write each part as a number without a sign, followed by its unit")
    return sum((count * unit for unit, count in counts.items()), Fraction())


def _seconds_of_timedelta64(duration: np.timedelta64) -> Fraction:
    unit, multiple = np.datetime_data(duration.dtype)
    if np.isnat(duration):
        raise ValueError("It is a missing value")
    if unit in ("M", "Y"):
        raise ValueError(_COUNT_DAYS)
    if unit.lower() not in _UNITS:
        raise ValueError("Give it a unit from weeks to nanoseconds, as in np.timedelta64(3, 'D')")
    return int(duration.astype(np.int64)) * multiple * _UNITS[unit.lower()]


def _seconds_of_timedelta(duration: datetime.timedelta) -> Fraction:
    if isinstance(duration, pd.Timedelta):
        seconds = _seconds_of_timedelta64(duration.to_timedelta64())
        if duration.nanoseconds and 0 < seconds < _UNITS["ms"]:
            raise ValueError(
                "pd.Timedelta reads a number without a unit as nanoseconds. Name the unit, as in "
                "pd.Timedelta(days=3), or write text such as '3ns' if you do mean nanoseconds"
            )
        return seconds
    # Pendulum's subclass holds months and years, and would count them as 30 and 365 days.
    if getattr(duration, "months", 0) or getattr(duration, "years", 0):
        raise ValueError(_COUNT_DAYS)
    return Fraction(str(duration.total_seconds()))


def _seconds_of_offset(offset: Any) -> Fraction:
    if isinstance(offset, pd.offsets.Week):
        return offset.n * _UNITS["weeks"]
    if isinstance(offset, pd.offsets.Day | pd.offsets.Tick):
        return offset.nanos * _UNITS["ns"]
    if type(offset) is pd.DateOffset:
        # A keyword in the singular, such as day=3, sets a field of the date and is no length.
        counts = offset.kwds or {"days": 1}
        if all(unit.endswith("s") and unit in _UNITS for unit in counts):
            parts = (Fraction(str(count)) * _UNITS[unit] for unit, count in counts.items())
            return offset.n * sum(parts, Fraction())
    raise ValueError("The length of this offset depends on the date: count days or hours")


def _in_words(duration: object, seconds: float) -> str:
    """Return a length of time as the attributes of a result show it."""
    is_offset = isinstance(duration, pd.offsets.BaseOffset)
    return str(datetime.timedelta(seconds=seconds) if is_offset else duration)


def parse_declustering(decluster: object) -> Declustering | None:
    """Check the `decluster` argument."""
    if decluster is None or decluster is False:
        return None
    if isinstance(decluster, Runs):
        seconds = parse_seconds("decluster", decluster.length)
        return Declustering("runs", seconds, f"runs of {_in_words(decluster.length, seconds)}")
    if isinstance(decluster, str) and decluster == "auto":
        return Declustering("auto")
    seconds = parse_seconds("decluster", decluster)
    return Declustering("window", seconds, f"window of {_in_words(decluster, seconds)}")
