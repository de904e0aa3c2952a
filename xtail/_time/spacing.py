"""Read sorted time stamps: find their step, and whether they are a series or a list of events.

This is the only place where a step is inferred. It is applied to the rows of a record before any
value is read, and again to the stamps of a location's valid values where those differ.
"""

from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._common.compiled import kernel
from xtail._time.calendars import snap_to_months
from xtail._time.changing_step import EQUAL_GAPS_FOR_A_STEP, local_steps
from xtail._time.clock import Clock
from xtail._time.coverage import Coverage
from xtail._time.seasons import NEVER, OFF_SEASON_DAYS, count_slots, event_season, seasonal_years

# A gap within this share of the step is one step. That allows for months and their thirds, for
# jittered stamps and for the short last step of a year.
TOLERANCE = 0.4
# A hole is short if it lacks fewer steps than this, and fewer days.
SHORT_HOLE = 30
_SAMPLED_GAPS = 63
# A record still counts as a series if this share of its stamps lie between two steps, or if this share
# of its gaps are longer than a step.
_FEW = 0.02
# Fewer gaps than this are too few to show a pattern.
_MANY_GAPS = 8
# Rows that fill less of their span than this come in bursts, and are no series with holes.
_LEAST_FILLED = 0.4
# Rows that fill less of their span than this are a list, whatever their values are.
_SPARSEST_SERIES = 0.05
_BY_CHANCE = np.log(1e-3)


class _StepCounts(NamedTuple):
    """The gaps of each axis, measured against its usual gap. Lengths are in ticks.

    `on_step` gaps are about one step long, and are longer than the usual gap by `excess` in all.
    `off_step` gaps are shorter, or lie between one step and two. `repeated` gaps are zero.
    `long_in_a_row` counts the places where three longer gaps follow one another, and `short_holes`
    is the time that is absent in the short holes.
    """

    on_step: Array
    excess: Array
    shortest: Array
    longest: Array
    off_step: Array
    repeated: Array
    long_in_a_row: Array
    short_holes: Array


class _LongGaps(NamedTuple):
    """The gaps of each axis that are longer than a step.

    `scattered` of them lie within the season and are not whole years. Those lack `absent` steps,
    counted up to 30 each. The long holes last `hole_days` in all, and hold `hole_years` whole years.
    """

    every: Array
    scattered: Array
    absent: Array
    hole_days: Array
    hole_years: Array


def read_coverage(clock: Clock, offsets: Array, with_span: bool = False) -> Coverage:
    """Read the sorted axes that lie between consecutive `offsets`.

    The span as a list of events is found where the stamps may be one, and everywhere `with_span`.
    """
    parts = batches(offsets.size - 1, 4096)
    return Coverage.joined([_read(clock, offsets[x.start : x.stop + 1], with_span) for x in parts])


def _read(clock: Clock, offsets: Array, with_span: bool) -> Coverage:
    rows, starts, stops = np.diff(offsets), offsets[:-1], offsets[1:]
    year = clock.calendar.year_days
    days = (clock.ticks[stops - 1].astype(float) - clock.ticks[starts]) / clock.per_day
    usual, counts, sample = _usual_gap(clock, offsets)
    step, uneven = usual.copy(), np.zeros(rows.size, bool)
    steady = counts.off_step <= _FEW * rows
    regular, may_be_series = steady.copy(), uneven.copy()
    span, series_years = np.full((2, rows.size), np.nan)

    # With under a tenth of its rows absent, an axis is a series wherever they were.
    in_doubt = ~np.isnan(usual) & (~steady | (days > (1.1 * rows - 1) * usual))
    if (some := np.flatnonzero(in_doubt | (with_span & ~np.isnan(usual)))).size:
        span[some], as_series, gaps = _both_readings(
            clock, starts[some], stops[some], usual[some], days[some]
        )
        count, doubted = rows[some], in_doubt[some]
        scattered = (gaps.scattered >= np.maximum(_FEW * count, _MANY_GAPS)) & doubted
        scattered &= gaps.absent > 0.1 * count
        # An example of bursts is floods that are logged every 15 minutes, with nothing in between.
        bursts = (gaps.every >= _MANY_GAPS) & (as_series < _LEAST_FILLED * span[some])
        few_on_step = 2 * counts.on_step[some] < count - 1
        # A handful of events may lie roughly a step apart by chance.
        by_chance = counts.on_step[some] < 12
        by_chance &= counts.shortest[some] < 0.85 * usual[some] * clock.per_day
        stepless = (few_on_step | by_chance) & (np.abs(span[some] - as_series) > 0.1 * as_series)
        # Rows that are absent on a schedule, such as weekends, were never meant to be there.
        scheduled = scattered & steady[some]
        scheduled[scheduled] = [
            _skips_part_of_the_week(clock, starts[i], stops[i], usual[i]) for i in some[scheduled]
        ]
        a_third_absent = scattered & (gaps.absent > count / 2)
        regular[some] &= ~((a_third_absent | scheduled | bursts | stepless) & doubted)
        thinned = some[few_on_step & ~regular[some]]
        step[thinned] = np.fmin(_common_step(sample[thinned], clock), usual[thinned])
        as_series *= step[some] / usual[some]
        series_years[some] = np.where(scattered | ~regular[some], as_series, np.nan)
        may_be_series[some] = (steady[some] | few_on_step) & ~scheduled
        may_be_series[some] &= as_series >= _SPARSEST_SERIES * span[some]

    if (some := np.flatnonzero(~steady | (counts.long_in_a_row >= EQUAL_GAPS_FOR_A_STEP - 2))).size:
        finest, slowest, on_step, total = local_steps(clock.ticks, starts[some], stops[some])[1]
        changes = (slowest > (1 + TOLERANCE) * finest) & (on_step > 0.6 * rows[some])
        changes &= total > (1 + _FEW) * rows[some] * finest
        finest, total = finest / clock.per_day, total / clock.per_day
        # A few extra readings in a row are no finer instrument.
        changes &= ~steady[some] | (finest > (1 - TOLERANCE) * usual[some])
        as_series = series_years[some] * total / (rows[some] * step[some])
        changes &= ~(as_series < _LEAST_FILLED * span[some])
        some, finest = some[changes], snap_to_months(finest[changes], clock.calendar, False)
        uneven[some], regular[some], series_years[some] = True, True, np.nan
        step[some] = usual[some] = finest

    exact = regular & (counts.longest % np.maximum(counts.shortest, 1) == 0)
    for axis in np.flatnonzero((days > 0.9 * year * (rows - 1)) & (rows >= 8) & ~exact):
        on_their_own_dates = not regular[axis] or abs(step[axis] / year - 1) < 0.3
        if on_their_own_dates and _once_a_year(clock.months[starts[axis] : stops[axis]]):
            step[axis] = usual[axis] = year
            regular[axis], series_years[axis] = True, np.nan

    repeats = counts.repeated > _FEW * rows
    spacing = (usual + counts.short_holes / clock.per_day / rows) / step
    return Coverage(
        clock.calendar,
        clock.dated,
        starts=starts,
        regular=regular,
        may_be_series=may_be_series & ~repeats,
        usual_gap_days=usual,
        shortest_gap_days=counts.shortest / clock.per_day,
        step_days=step,
        uneven=uneven,
        unbroken=(counts.on_step == rows - 1) & (rows * step >= year - 1),
        gapless=~(days > (1 + _FEW) * rows * step),
        spacing=np.where(uneven | np.isnan(spacing), 1, spacing),
        off_step=np.where(uneven, 0, counts.off_step),
        repeats=repeats,
        span_years=span,
        series_years=series_years,
        most_years=days / year + 2,
    )


def _usual_gap(clock: Clock, offsets: Array) -> tuple[Array, _StepCounts, Array]:
    """Return each axis's usual gap in days, the counts of its gaps, and a sample of them in ticks.

    The usual gap is the mean of the gaps near a first guess. That guess is the gap that most of the
    sample has, or else the sample's lower quartile. It is NaN for an axis with a single stamp.
    """
    ticks, gaps = clock.ticks, np.diff(offsets)[:, None] - 1
    turn, axes = np.arange(_SAMPLED_GAPS), np.arange(len(gaps))
    # Multiples of the golden ratio fall in step with no pattern.
    places = np.where(gaps > _SAMPLED_GAPS, turn * 0.6180339887498949 % 1 * gaps, turn).astype(int)
    stamps = ticks.take(offsets[:-1, None] + places, mode="clip")
    sample = (ticks.take(offsets[:-1, None] + places + 1, mode="clip") - stamps).astype(float)
    sample = np.sort(np.where((sample > 0) & (places < gaps), sample, np.nan), axis=1)
    size = (~np.isnan(sample)).sum(axis=1)
    median = sample[axes, size // 2]
    most = 2 * (sample == median[:, None]).sum(axis=1) > size
    guess = np.where(most & (size >= _MANY_GAPS), median, sample[axes, size // 4])
    for axis in np.flatnonzero(np.isnan(guess) & (gaps[:, 0] > _SAMPLED_GAPS)):
        if (positive := np.diff(np.unique(ticks[offsets[axis] : offsets[axis + 1]]))).size:
            guess[axis] = np.quantile(positive, 0.25, method="lower")

    counted = np.zeros((len(_StepCounts._fields), axes.size))
    _count_steps(ticks, offsets, guess, clock.per_day, counted)
    counts = _StepCounts(*counted)
    usual = guess + counts.excess / np.maximum(counts.on_step, 1)
    if (some := np.flatnonzero((usual != guess) & (size == _SAMPLED_GAPS))).size:
        # Where most stamps keep time, such as the full hour, extra ones do not change the step.
        phases = np.sort(stamps[some] % guess[some, None].astype(np.int64), axis=1)
        on_time = (phases == phases[:, _SAMPLED_GAPS // 2, None]).mean(axis=1) >= 0.6
        usual[some] = np.where(on_time & (counts.off_step[some] > 0), guess[some], usual[some])
    # Every 30 days is not every month.
    even = np.isclose(usual, counts.shortest, rtol=1e-9) & (counts.on_step > 3)
    even &= counts.longest % np.maximum(counts.shortest, 1) == 0
    return snap_to_months(usual / clock.per_day, clock.calendar, even), counts, sample


def _common_step(gaps: Array, clock: Clock) -> Array:
    """Return the longest step, in days, of which each row of gaps holds only whole multiples."""
    gaps, month = np.nan_to_num(gaps), clock.calendar.year_days / 12
    months = np.round(gaps / clock.per_day / month)
    whole_months = np.abs(gaps / clock.per_day - months * month) < 3
    monthly = (whole_months & ((months > 0) == (gaps > 0))).all(axis=1)
    in_ticks, in_months = (np.gcd.reduce(x.astype(np.int64), axis=1) for x in (gaps, months))
    step = np.where(monthly, in_months * month, in_ticks / clock.per_day)
    return np.where(step > 0, step, np.nan)


def _skips_part_of_the_week(clock: Clock, start: int, stop: int, step_days: float) -> bool:
    """Tell whether some days of the week, or some hours of the day, hardly ever have a row."""
    slots = round(7 / step_days)
    if not 2 <= slots <= stop - start:
        return False
    steps = np.round((clock.wall[start:stop] - clock.wall[start]) / clock.per_day * slots / 7)
    counts = np.bincount(steps.astype(np.int64) % slots, minlength=slots)
    return bool((counts < 0.1 * counts.max()).mean() > 0.1)


def _once_a_year(months: Array) -> bool:
    """Tell whether no two stamps share a year, from some month on, and chance cannot explain it."""
    years = (months + np.arange(12)[:, None]) // 12
    apart = (np.diff(years) > 0).all(axis=1)
    span = np.ptp(years[apart.argmax()]) + 1
    return bool(apart.any()) and np.log1p(-np.arange(months.size) / span).sum() < _BY_CHANCE


def _both_readings(
    clock: Clock, starts: Array, stops: Array, step: Array, days: Array
) -> tuple[Array, Array, _LongGaps]:
    """Return the years as a list of events, the years as a series with holes, and the long gaps."""
    rows, counts = stops - starts, count_slots(clock.slots, starts, stops)
    least = OFF_SEASON_DAYS if clock.dated else NEVER
    as_series, season = seasonal_years(counts, step, clock.calendar, least)
    # A hole is far longer than chance would leave between events.
    hole = np.maximum(np.maximum(25 * days / rows, 15 * step), 370)
    counted = np.zeros((len(_LongGaps._fields), rows.size))
    _count_gaps(clock.ticks, clock.slots, starts, stops, step, hole, clock.per_day, season, counted)
    gaps = _LongGaps(*counted)
    return _span_years(clock, starts, stops, counts, step, days, gaps), as_series, gaps


def _span_years(
    clock: Clock,
    starts: Array,
    stops: Array,
    counts: Array,
    step: Array,
    days: Array,
    gaps: _LongGaps,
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
def _count_steps(ticks: Array, offsets: Array, step: Array, per_day: float, found: Array) -> None:
    """Fill in the rows of `_StepCounts`."""
    for axis in range(step.size):
        if step[axis] != step[axis]:
            continue
        early = ticks[offsets[axis] : offsets[axis + 1] - 1]
        late = ticks[offsets[axis] + 1 : offsets[axis + 1]]
        low, high = int(step[axis] * (1 - TOLERANCE)), int(step[axis] * (1 + TOLERANCE))
        one_step, two_steps = int(step[axis]), int(step[axis] * 1.75)
        count = total = off_step = longest = repeated = in_a_row = absent = 0
        shortest = high
        for row in range(early.size):
            gap = late[row] - early[row]
            on_step = (gap >= low) & (gap <= high) & (gap > 0)
            count += on_step
            total += gap - one_step if on_step else 0
            repeated += gap == 0
            off_step += (gap < two_steps) & ~on_step
            shortest, longest = min(shortest, gap), max(longest, gap)
        if longest > high:
            short, run = one_step + int(SHORT_HOLE * min(step[axis], per_day)), 0
            for row in range(early.size):
                gap = late[row] - early[row]
                run = run + 1 if gap > high else 0
                in_a_row += run >= 3
                absent += gap - one_step if high < gap < short else 0
        found[0, axis], found[1, axis], found[2, axis] = count, total, shortest
        found[3, axis], found[4, axis], found[5, axis] = longest, off_step, repeated
        found[6, axis], found[7, axis] = in_a_row, absent


@kernel
def _count_gaps(
    ticks: Array, slots: Array, starts: Array, stops: Array, step_days: Array, hole_days: Array,
    per_day: float, season: Array, found: Array,
) -> None:  # fmt: skip
    """Fill in the rows of `_LongGaps`."""
    for axis in range(starts.size):
        stamps, step = ticks[starts[axis] : stops[axis]], step_days[axis]
        late, longest_step = stamps[1:], int(1.5 * step * per_day)
        for row in range(late.size):
            if late[row] - stamps[row] > longest_step:
                days = (late[row] - stamps[row]) / per_day
                found[0, axis] += 1
                middle = (slots[starts[axis] + row] + int(days / 2)) % 366
                if season[axis, middle] and days < max(360, 10 * step):
                    found[1, axis] += 1
                    found[2, axis] += min(days / step - 1, 30.0)
                if days > hole_days[axis]:
                    found[3, axis] += days - step
                    found[4, axis] += int(days / 365.25)
