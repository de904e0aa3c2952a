"""Find how long each location was observed, in all and in each year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array, first_to_last, of_cells
from xtail._common.kinds import RecordKind
from xtail._facts.reading import Reading, stated
from xtail._facts.stamps import Stamps
from xtail._request.request import Request
from xtail._summary.summary import Summary
from xtail._time.calendars import SECONDS_PER_DAY
from xtail._time.changing_step import local_steps
from xtail._time.coverage import Coverage
from xtail._time.seasons import NEVER, OFF_SEASON_DAYS, seasonal_years
from xtail._time.strata import Strata
from xtail._time.timeline import Years

_MONTH_DAYS = 27.5
# From this many events a year on, a year with few of them was not observed in full.
_MANY_EVENTS = 20
# The share of the usual events that the driest whole year is taken to have.
_DROUGHT = 0.35


class Group(NamedTuple):
    """The part of a record that one fit covers.

    `slots` marks the days of the year that it can hold, and `share` is their share of a year. It
    `is_stretch` if it is a stretch of the record such as an era, and not a time of every year.
    """

    slots: Array
    share: float
    is_stretch: bool


@dataclass(frozen=True)
class Facts:
    """What one group and duration of some locations' records was taken to be.

    An array has a single row where all locations agree. What needs time is None without it.

    Attributes
    ----------
    years, seconds
        The time observed. `years` counts a season as a year, and is the user's where one was stated.
        `seconds` is clock time.
    season
        The days of the year that each location covers.
    year_numbering, by_year
        The years of the record, and the number of steps observed in each.
    per_year
        The number of steps in a whole year, or in a whole season.
    """

    reading: Reading
    years: Array | None
    year_numbering: Years | None
    by_year: Array
    min_valid: float
    seconds: Array | None = None
    season: Array | None = None
    per_year: Array | None = None

    @property
    def is_maxima(self) -> Array:
        return self.reading.kind == RecordKind.maxima

    @property
    def is_series(self) -> Array:
        """Tell where the values are readings at a step that their dates show."""
        return (self.reading.kind == RecordKind.series) & (self.reading.stamps is not None)

    @property
    def regular(self) -> Array:
        """Tell where the values have dates, and are no list of events."""
        return (self.reading.kind != RecordKind.events) & (self.reading.stamps is not None)

    @property
    def step(self) -> Array:
        """The step in seconds; for a list, the usual gap between two events."""
        if (stamps := self.reading.stamps) is None:
            return np.full(1, np.nan)
        return np.where(self.regular, stamps.step_days, stamps.usual_gap_days) * SECONDS_PER_DAY

    @property
    def spacing(self) -> Array:
        """The mean gap between two values, in units of `step` and without the long holes."""
        if (stamps := self.reading.stamps) is None:
            return np.ones(1)
        return np.nan_to_num(stamps.spacing * stamps.step_days * SECONDS_PER_DAY / self.step, nan=1)

    @cached_property
    def shares(self) -> Array:
        """The share of each year, or of its season, that was observed, by location and year."""
        shares = np.minimum(self.by_year, 1.0)
        if (is_series := self.is_series).any():
            shares = np.where(is_series[:, None], self._shares_of_a_series(), shares)
        if (others := ~is_series & ~self.is_maxima).any():
            shares = np.where(others[:, None], _shares_of_a_list(self.by_year), shares)
        return shares

    def _shares_of_a_series(self) -> Array:
        assert self.year_numbering and self.season is not None and self.per_year is not None
        days, mean = self.year_numbering.days(self.season)
        monthly = (self.step > _MONTH_DAYS * SECONDS_PER_DAY)[:, None]
        steps = self.per_year[:, None] * np.where(monthly, 1, days / mean[:, None])
        whole = np.fmax(np.where(monthly, np.round(steps), np.floor(steps + 0.02)), 1)
        return np.minimum(self.by_year / whole, 1)

    @cached_property
    def complete(self) -> Array:
        """Tell which years have data and reach `min_valid`, by location and year."""
        return (self.shares >= self.min_valid - 1e-9) & (self.by_year > 0)


def find_facts(
    request: Request,
    maps: Mapping[str, Array],
    reading: Reading,
    summary: Summary,
    group: Group,
    year_numbering: Years | None,
) -> Facts:
    """Return the facts of one group and duration, from its summary."""
    facts = Facts(reading, None, year_numbering, summary.by_year, request.min_valid)
    if reading.stamps is not None:
        facts = _with_time(facts, reading.stamps, summary, group, bool(request.duration))
    years = stated_years(request, maps, summary.n, group)
    return facts if years is None else replace(facts, years=np.broadcast_to(years, summary.n.shape))


def stated_years(
    request: Request, maps: Mapping[str, Array], n: Array, group: Group
) -> Array | None:
    """Return the length of records of `n` values, if the user's options tell it."""
    if (years := stated(request, maps, "years")) is not None:
        return years
    if (per_year := stated(request, maps, "per_year")) is not None:
        return n / (per_year * group.share)
    return n.astype(float) if request.record == "maxima" else None


def _with_time(
    facts: Facts, stamps: Coverage, summary: Summary, group: Group, of_windows: bool
) -> Facts:
    assert summary.seasons is not None
    step, calendar, observed = facts.step / SECONDS_PER_DAY, stamps.calendar, summary.n > 0
    counts = np.broadcast_to(summary.seasons, (max(len(summary.seasons), step.size), 366))
    least = np.where(stamps.unbroken | (not stamps.dated), NEVER, OFF_SEASON_DAYS)
    years, season = seasonal_years(counts, step, calendar, least, group.slots)
    steps = counts.sum(axis=1)
    if (season == group.slots).all():
        season = season[:1]
    per_year = (steps if season.all() else (counts * season).sum(axis=1)) / years
    if not facts.regular.all():
        span = _years_of_a_stretch(summary, group) if group.is_stretch else stamps.span_years
        # A window that lacks a row is no value, and its time was not observed.
        span = span * summary.n / np.maximum(summary.length, 1) if of_windows else span
        years = np.where(facts.regular, years, span)
    years = np.where(observed, years, 0)
    days = np.where(facts.regular, steps * step, years * group.share * calendar.year_days)
    return replace(
        facts,
        years=years,
        seconds=days * observed * SECONDS_PER_DAY,
        season=season,
        per_year=per_year,
    )


def _years_of_a_stretch(summary: Summary, group: Group) -> Array:
    """Return the years of a list of events in a group such as an era: those in which it has any."""
    assert summary.by_month is not None
    seen = summary.by_month > 0
    years = seen.reshape(len(seen), -1, 12).any(axis=2).sum(axis=1)
    if group.share < 1:
        return years
    # Where events are many, they show that the group begins or ends within a year.
    unused = seen.argmax(axis=1) % 12 + seen[:, ::-1].argmax(axis=1) % 12
    return years - unused / 12 * (summary.n > 50 * years)


def _shares_of_a_list(counts: Array) -> Array:
    """A year without events was observed too, unless it lies at an end or events are many."""

    def beside(values: Array) -> tuple[Array, Array]:
        padded = np.pad(values, ((0, 0), (1, 1)))
        return padded[:, :-2], padded[:, 2:]

    seen = counts > 0
    inside = first_to_last(seen)
    usual = counts.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    observed = np.where(usual >= _MANY_EVENTS, seen, inside)
    # A year is partial if it has far fewer events than those beside it. Within a stretch that
    # takes more evidence, since a drought has few wet days too.
    at_an_end = ~np.logical_and(*beside(observed))
    near = np.where(at_an_end, np.maximum(*beside(counts)), np.minimum(*beside(counts)))
    partial = (counts < near - 4 * np.sqrt(near)) & (at_an_end | (counts < _DROUGHT * near))
    partial |= at_an_end & (counts < usual - 2 * np.sqrt(usual)) & (counts < _DROUGHT * usual)
    return np.where(partial, counts / np.maximum(near, usual + 1e-9), observed)


def counted_in_steps(
    summaries: list[Summary], stamps: Stamps, own: Coverage, strata: Strata, years: Years
) -> list[Summary]:
    """Return the summary of each group, with its counts by day and by year in finest steps.

    Where the step changes along a record, a value of the slower instrument counts for several.
    """
    presence = stamps.presence
    if not (cells := np.flatnonzero(own.uneven & (presence.n > 0))).size:
        return summaries
    # The locations of a grid that have every row all count alike, so one is read for them all.
    stands_for = np.arange(cells.size)
    if stamps.axis.regular.size == 1:
        complete = presence.n[cells] == presence.length[cells]
        stands_for[complete] = complete.argmax()
    distinct, stands_for = np.unique(stands_for, return_inverse=True)
    read, sizes = cells[distinct], {"seasons": 366, "by_year": years.numbers.size}
    totals = {name: np.zeros((len(summaries), read.size, size)) for name, size in sizes.items()}
    for part, valid in stamps.valid_rows(read, presence.words(read)):
        location = np.repeat(valid.location, np.diff(valid.offsets))
        finest = np.full(read.size, of_cells(own.step_days, read))[part] * valid.clock.per_day
        time = local_steps(valid.clock.ticks, valid.offsets[:-1], valid.offsets[1:])[0]
        weights = np.nan_to_num(time / finest[location], nan=1)
        group = 0 if strata.codes is None else strata.codes.take(valid.rows, mode="wrap")
        for name, labels in (("seasons", valid.clock.slots), ("by_year", years(valid.rows))):
            total = totals[name][:, part]
            place = (np.maximum(group, 0) * total.shape[1] + location) * sizes[name] + labels
            total += np.bincount(place, weights * (group >= 0), total.size).reshape(total.shape)

    def recounted(summary: Summary, name: str, group: int) -> Array:
        counts = np.full((presence.n.size, sizes[name]), getattr(summary, name), np.int32)
        counts[cells] = np.round(totals[name][group])[stands_for]
        return counts

    return [
        replace(x, seasons=recounted(x, "seasons", i), by_year=recounted(x, "by_year", i))
        for i, x in enumerate(summaries)
    ]
