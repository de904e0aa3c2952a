"""The days of a year in each CF calendar, as 366 slots."""

from dataclasses import dataclass

import numpy as np

from xtail._common.arrays import Array

SECONDS_PER_DAY = 86_400
_LEAP_MONTHS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAP_DAY = 59
_LEAP_DAY_SHARE = {"noleap": 0.0, "365_day": 0.0, "all_leap": 1.0, "366_day": 1.0}


@dataclass(frozen=True)
class Calendar:
    """For each slot, its month from 0 and the share of years that have it."""

    month: Array
    weight: Array

    @property
    def year_days(self) -> float:
        return float(self.weight.sum())

    def slot(self, month: Array, day: Array) -> Array:
        """Return the slots of dates whose month and day count from 0."""
        return (np.searchsorted(self.month, month) + day).astype(np.int16)


def calendar_named(name: str) -> Calendar:
    """Return a CF calendar. Gregorian and Julian years both count 365.25 days."""
    slots = np.arange(366)
    if name == "360_day":
        return Calendar(np.minimum(slots // 30, 11), (slots < 360).astype(float))
    weight = np.where(slots == _LEAP_DAY, _LEAP_DAY_SHARE.get(name, 0.25), 1.0)
    return Calendar(np.repeat(np.arange(12), _LEAP_MONTHS), weight)


def snap_to_months(step_days: Array, calendar: Calendar, exact: Array | bool) -> Array:
    """Round steps that are about a number of months to just that, unless they are `exact`."""
    month = calendar.year_days / 12
    months = np.round(step_days / month)
    monthly = (months >= 1) & (np.abs(step_days - months * month) < 1.6) & np.logical_not(exact)
    return np.where(monthly, months * month, step_days)


def steps_in(duration: float, step: Array) -> Array:
    """Return how many steps make up a duration, both in seconds, and 0 if no whole number does."""
    step = np.where(np.isfinite(step), step, 4 * duration)  # an axis of one stamp has none
    steps = np.round(duration / step)
    # Months differ in length, so that 90 days pass for three.
    slack = np.where(step > 27 * 86_400, 0.1, 0.02) * step
    return np.where(np.abs(duration - steps * step) <= slack, steps, 0).astype(np.int64)


def spell(seconds: float) -> str:
    """Write a length of time as pandas reads it, in the largest unit that fits."""
    units = (("D", 86_400), ("h", 3600), ("min", 60))
    name, size = next(((x, y) for x, y in units if seconds >= y and seconds % y == 0), ("s", 1))
    name, size = ("D", 86_400) if seconds > 20 * 86_400 else (name, size)
    return f"{seconds / size:g}{name}"
