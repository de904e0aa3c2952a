"""Find the part of the year that a record covers, from its counts by day of the year."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._time.calendars import Calendar

# A day with under this share of the best day's count is not covered.
_COVERED = 0.1
# A season shows only by coming back; without that, the rest of the year is simply not there yet.
# A long season must come back further, or one hole in a short record would pass for its end.
_LEAST_SEASONS = 1.45
_MONTHLY_DAYS = 27.5
OFF_SEASON_DAYS = 14.0
# Events fall by chance, so their off-season needs better evidence.
_EVENT_OFF_SEASON_DAYS = 60.0
_EVENTS_FOR_A_SEASON = 100
# More stretches a year than this are a pattern of gaps, such as the first days of each month.
_MOST_SEASONS = 6
# An off-season that no record can have.
NEVER = 1e3


def seasonal_years(
    counts: Array,
    step_days: Array | float,
    calendar: Calendar,
    least_days: Array | float = OFF_SEASON_DAYS,
    allowed: Array | bool = True,
) -> tuple[Array, Array]:
    """Return each location's years, at one for each whole season, and its season by slot.

    An off-season is at least `least_days` long. `allowed` marks the slots of the group at hand.
    """
    counts, allowed = np.array(counts, np.int32, order="C"), np.full(366, allowed)
    step, least = np.full(len(counts), step_days, float), np.full(len(counts), least_days, float)
    # The share of the year that the group is: a month is a twelfth if the steps are months.
    months = allowed[np.searchsorted(calendar.month, np.arange(12))].mean()
    whole = np.where(step >= _MONTHLY_DAYS, months, np.average(allowed, weights=calendar.weight))
    step_years = step / calendar.year_days
    years = counts.sum(axis=1) * np.minimum(step_years / whole, np.maximum(step_years, 1))
    season = np.tile(allowed, (len(counts), 1))
    if (least < NEVER).any():
        room = np.zeros(366, bool), np.zeros(12, np.int32), np.zeros(12, bool)
        _find_seasons(
            counts, step, least, whole, calendar.month, calendar.weight, years, season, *room
        )
    return years, season


def event_season(counts: Array, calendar: Calendar) -> Array:
    """Return the season of each list of events, by slot."""
    least = np.where(counts.sum(axis=1) >= _EVENTS_FOR_A_SEASON, _EVENT_OFF_SEASON_DAYS, NEVER)
    # Counted as whole days, and with enough weight to pass for more than one season.
    weighty = counts * (3660 / np.maximum(counts.max(axis=1, keepdims=True), 1))
    return seasonal_years(weighty, 1.0, calendar, least)[1]


def count_slots(slots: Array, starts: Array, stops: Array) -> Array:
    """Count some stretches of rows by day of the year."""
    counts = np.zeros((starts.size, 366), np.int32)
    _count_slots(slots, starts, stops, counts)
    return counts


@kernel
def _count_slots(slots: Array, starts: Array, stops: Array, counts: Array) -> None:
    for axis in range(starts.size):
        own, total = slots[starts[axis] : stops[axis]], counts[axis]
        for row in range(own.size):
            total[np.uint64(own[row])] += 1


@kernel
def _mark_off_season(counts: Array, least_run: float, inside: Array) -> int:
    """Clear `inside` along each long enough circular run of low counts; return their number."""
    size, best = counts.size, 0
    for slot in range(size):
        inside[slot] = True
        best = slot if counts[slot] > counts[best] else best
    runs = length = 0
    for slot in range(best + 1, best + size + 1):
        if counts[slot - size] <= _COVERED * counts[best]:
            length += 1
            continue
        if length >= least_run:
            runs += 1
            for off in range(slot - length, slot):
                inside[off % size] = False
        length = 0
    return runs


@kernel
def _find_seasons(
    counts: Array, step_days: Array, least_days: Array, whole: Array, month: Array, weight: Array,
    years: Array, season: Array, inside: Array, by_month: Array, in_month: Array,
) -> None:  # fmt: skip
    """Overwrite `years` and `season` where a location covers less than the `whole` of its group."""
    year_days = 0.0
    for slot in range(366):
        year_days += weight[slot]
    for cell in range(counts.shape[0]):
        own, step, least = counts[cell], step_days[cell], least_days[cell]
        covered = occupied = 0.0
        if step >= _MONTHLY_DAYS:
            for i in range(12):
                by_month[i] = 0
            for slot in range(366):
                by_month[month[slot]] += own[slot]
            runs = _mark_off_season(by_month, max(np.ceil(step / 31), least // 30), in_month)
            for i in range(12):
                covered += in_month[i]
            for slot in range(366):
                inside[slot] = in_month[month[slot]]
            share = (covered + runs * (np.rint(12 * step / year_days) - 1)) / 12
        else:
            runs = _mark_off_season(own, max(least, 2 * step), inside)
            for slot in range(366):
                covered += weight[slot] * inside[slot]
                occupied += (own[slot] > 0) & inside[slot]
            if step > 1.5 and occupied:
                # The last stamp of a season stands for the days up to the next one.
                covered += runs * max(min(covered / occupied, step) - 1, 0.0)
            share = covered / year_days if runs <= _MOST_SEASONS else 1.0
        in_season = 0
        for slot in range(366):
            in_season += own[slot] * inside[slot]
        seasons = in_season * min(step / year_days / share, max(step / year_days, 1.0))
        if share < whole[cell] - 1.5 / year_days and seasons >= max(_LEAST_SEASONS, 1 + share):
            years[cell] = seasons
            for slot in range(366):
                season[cell, slot] = inside[slot]
