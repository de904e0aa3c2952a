"""Read the spacing of a time axis: is it regular with holes, or a list of events?"""

from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._common.compiled import kernel
from xtail._time.calendars import snap_to_months
from xtail._time.clock import Clock
from xtail._time.coverage import Coverage
from xtail._time.seasons import NEVER, OFF_SEASON_DAYS, count_slots, event_season, seasonal_years

# Lets months, their thirds, jittered stamps and the short last step of a year count as one step.
_TOLERANCE = 0.4
_SAMPLED_GAPS = 63
# A regular record may have this share of odd stamps, and as many gaps whatever their length.
_FEW = 0.02
_MANY_GAPS = 8
# Rows that fill less of their span than this are bursts, and no record with holes.
_FILLED = 0.4
# So many equal gaps in a row are the step of an instrument.
_RUN = 8
_BY_CHANCE = np.log(1e-3)


class _Gaps(NamedTuple):
    """The gaps of each axis that are longer than a step.

    `scattered` of them lie within the season, are not whole years, and lack `absent` steps, at most
    30 each. The long holes last `hole_days` in all, and hold `hole_years` whole years.
    """

    every: Array
    scattered: Array
    absent: Array
    hole_days: Array
    hole_years: Array


def read_coverage(clock: Clock, offsets: Array) -> Coverage:
    """Read the sorted axes that lie between consecutive `offsets`."""
    parts = [_read(clock, offsets[x.start : x.stop + 1]) for x in batches(offsets.size - 1, 4096)]
    return Coverage(
        clock.calendar,
        clock.dated,
        **(read := {name: np.concatenate([x[name] for x in parts]) for name in parts[0]}),
        slots=None if read["regular"].all() or not clock.dated else clock.slots,
        starts=offsets[:-1],
        stops=offsets[1:],
    )


def _read(clock: Clock, offsets: Array) -> dict[str, Array]:
    rows, starts, stops = np.diff(offsets), offsets[:-1], offsets[1:]
    guess, counted = _usual_gap(clock.ticks, offsets), np.zeros((6, rows.size))
    _count_steps(clock.ticks, offsets, guess, counted)
    on_step, excess, shortest, longest, odd, repeated = counted
    step = (guess + excess / np.maximum(on_step, 1)) / clock.per_day
    complete = on_step == rows - 1
    # Every 30 days is not every month.
    even = np.isclose(step * clock.per_day, shortest, rtol=1e-9) & (on_step > 3)
    even &= longest % np.maximum(shortest, 1) == 0
    step = snap_to_months(step, clock.calendar, even)
    days = (clock.ticks[stops - 1].astype(float) - clock.ticks[starts]) / clock.per_day
    regular = odd <= _FEW * rows
    (span, gappy), uneven = np.full((2, rows.size), np.nan), np.zeros(rows.size, bool)
    # With under a tenth of its rows absent, an axis is regular wherever they were.
    doubtful = ~np.isnan(step) & (~regular | (days > (1.1 * rows - 1) * step))
    # A handful of events may lie roughly a step apart by chance.
    by_chance = (on_step < 12) & (shortest < 0.85 * step * clock.per_day)
    stepless = by_chance | (2 * on_step < rows - 1)
    if (some := np.flatnonzero(doubtful)).size:
        span[some], gappy[some], events = _both_readings(
            clock, starts[some], stops[some], step[some], days[some]
        )
        apart = np.abs(span[some] - gappy[some]) > 0.1 * gappy[some]
        regular[some] &= ~events & ~(stepless[some] & apart)
        finest, slowest, mean = _runs_of_steps(clock, starts[some], stops[some])
        filled = gappy[some] * mean / step[some] >= _FILLED * span[some]
        uneven[some] = (slowest > (1 + _TOLERANCE) * finest) & filled
        step[some] = np.where(uneven[some], finest, step[some])
        regular |= uneven
    unbroken = complete & (rows * step >= clock.calendar.year_days - 1)
    year, exact = clock.calendar.year_days, regular & (longest % np.maximum(shortest, 1) == 0)
    for axis in np.flatnonzero((days > 0.9 * year * (rows - 1)) & (rows >= 8) & ~exact):
        on_their_own_dates = not regular[axis] or abs(step[axis] / year - 1) < 0.3
        if on_their_own_dates and _once_a_year(clock.months[starts[axis] : stops[axis]]):
            step[axis], regular[axis] = year, True
    return {
        "step_days": step,
        "regular": regular,
        "unbroken": unbroken,
        "span_years": span,
        "gappy_years": np.where(regular, np.nan, gappy),
        "gapless": ~(days > 1.02 * rows * step),
        "repeats": repeated > _FEW * rows,
        "uneven": uneven,
        "most_years": days / year + 2,
    }


def _once_a_year(months: Array) -> bool:
    """Tell whether no two stamps share a year, from some month on, and chance cannot explain it."""
    years = (months + np.arange(12)[:, None]) // 12
    apart = (np.diff(years) > 0).all(axis=1)
    span = np.ptp(years[apart.argmax()]) + 1
    return bool(apart.any()) and np.log1p(-np.arange(months.size) / span).sum() < _BY_CHANCE


def _both_readings(
    clock: Clock, starts: Array, stops: Array, step: Array, days: Array
) -> tuple[Array, Array, Array]:
    """Return the years as a list of events and as a gappy record, and where the gaps say events."""
    rows, counts = stops - starts, count_slots(clock.slots, starts, stops)
    least = OFF_SEASON_DAYS if clock.dated else NEVER
    gappy, season = seasonal_years(counts, step, clock.calendar, least)
    # A hole is far longer than chance would leave between events.
    hole = np.maximum(np.maximum(25 * days / rows, 15 * step), 370)
    counted = np.zeros((len(_Gaps._fields), rows.size))
    _count_gaps(clock.ticks, clock.slots, starts, stops, step, hole, clock.per_day, season, counted)
    gaps = _Gaps(*counted)
    span = _span_years(clock, starts, stops, counts, step, days, gaps)
    scattered = (gaps.scattered >= np.maximum(_FEW * rows, _MANY_GAPS)) & (gaps.absent > 0.1 * rows)
    # Such as floods logged every 15 minutes, with nothing in between.
    bursts = (gaps.every >= _MANY_GAPS) & (gappy < _FILLED * span)
    return span, gappy, scattered | bursts


def _runs_of_steps(clock: Clock, starts: Array, stops: Array) -> Array:
    """Return the finest, slowest and mean step in days, or NaN unless nearly all gaps keep one."""
    found = np.full((3, starts.size), np.nan)
    _follow_runs(clock.ticks, starts, stops, found)
    return found / clock.per_day


def _usual_gap(ticks: Array, offsets: Array) -> Array:
    """Return the lower quartile of a sample of each axis's positive gaps; NaN without any."""
    gaps = np.diff(offsets)[:, None] - 1
    turn = np.arange(_SAMPLED_GAPS)
    # Multiples of the golden ratio fall in step with no pattern.
    places = np.where(gaps > _SAMPLED_GAPS, turn * 0.6180339887498949 % 1 * gaps, turn).astype(int)
    rows = offsets[:-1, None] + places
    sample = (ticks.take(rows + 1, mode="clip") - ticks.take(rows, mode="clip")).astype(float)
    sample = np.sort(np.where((sample > 0) & (places < gaps), sample, np.nan), axis=1)
    usual = sample[np.arange(len(sample)), (~np.isnan(sample)).sum(axis=1) // 4]
    for axis in np.flatnonzero(np.isnan(usual) & (gaps[:, 0] > _SAMPLED_GAPS)):
        if (positive := np.diff(np.unique(ticks[offsets[axis] : offsets[axis + 1]]))).size:
            usual[axis] = np.quantile(positive, 0.25, method="lower")
    return usual


def _span_years(
    clock: Clock, starts: Array, stops: Array, counts: Array, step: Array, days: Array, gaps: _Gaps
) -> Array:
    """Return the span of lists of events, without long holes, at a year for each whole season."""
    calendar, year = clock.calendar, clock.calendar.year_days
    # The last stamp stands for a step, as a year's claims may all be dated 1 January.
    last_step = snap_to_months(step, calendar, False)
    plain = (days - gaps.hole_days + last_step) / year
    season = event_season(counts, calendar)
    passed = np.cumsum(season * calendar.weight, axis=1)
    first, last, axes = clock.slots[starts], clock.slots[stops - 1], np.arange(days.size)
    within = (passed[axes, last] - passed[axes, first] + 1) / passed[:, -1]
    seasonal = np.round(days / year - (last - first) / 366) - gaps.hole_years + within
    evidence = (step < 14) & (days > 1.1 * year)
    return np.where(~season.all(axis=1) & evidence & clock.dated, seasonal, plain)


@kernel
def _count_steps(ticks: Array, offsets: Array, step: Array, found: Array) -> None:
    """Find how many gaps are one step, their excess over it, the extremes, the odd and the nil."""
    for axis in range(step.size):
        if step[axis] != step[axis]:
            continue
        early = ticks[offsets[axis] : offsets[axis + 1] - 1]
        late = ticks[offsets[axis] + 1 : offsets[axis + 1]]
        low, high = int(step[axis] * (1 - _TOLERANCE)), int(step[axis] * (1 + _TOLERANCE))
        one_step, two_steps = int(step[axis]), int(step[axis] * 1.75)
        count = total = odd = longest = repeated = 0
        shortest = high
        for row in range(early.size):
            gap = late[row] - early[row]
            on_step = (gap >= low) & (gap <= high) & (gap > 0)
            count += on_step
            total += gap - one_step if on_step else 0
            repeated += gap == 0
            odd += (gap < two_steps) & ~on_step
            shortest, longest = min(shortest, gap), max(longest, gap)
        found[0, axis], found[1, axis], found[2, axis] = count, total, shortest
        found[3, axis], found[4, axis], found[5, axis] = longest, odd, repeated


@kernel
def _follow_runs(ticks: Array, starts: Array, stops: Array, found: Array) -> None:
    for axis in range(starts.size):
        finest, slowest, step, last, total = np.inf, 0.0, 0.0, 0.0, 0.0
        run = kept = 0
        for row in range(starts[axis] + 1, stops[axis]):
            gap = float(ticks[row] - ticks[row - 1])
            run = run + 1 if abs(gap - last) < 0.12 * gap else 1
            if run == _RUN:
                step, finest, slowest = gap, min(finest, gap), max(slowest, gap)
            if abs(gap - step) < 0.12 * gap:
                kept, total = kept + 1, total + gap
            last = gap
        if kept > 0.85 * (stops[axis] - starts[axis]):
            found[0, axis], found[1, axis], found[2, axis] = finest, slowest, total / kept


@kernel
def _count_gaps(
    ticks: Array, slots: Array, starts: Array, stops: Array, step_days: Array, hole_days: Array,
    per_day: float, season: Array, found: Array,
) -> None:  # fmt: skip
    """Fill in the rows of `_Gaps`."""
    for axis in range(starts.size):
        own, step = ticks[starts[axis] : stops[axis]], step_days[axis]
        late, longest_step = own[1:], int(1.5 * step * per_day)
        for row in range(late.size):
            if late[row] - own[row] > longest_step:
                days = (late[row] - own[row]) / per_day
                found[0, axis] += 1
                middle = (slots[starts[axis] + row] + int(days / 2)) % 366
                if season[axis, middle] and days < max(360, 10 * step):
                    found[1, axis] += 1
                    found[2, axis] += min(days / step - 1, 30.0)
                if days > hole_days[axis]:
                    found[3, axis] += days - step
                    found[4, axis] += int(days / 365.25)
