"""The time that each location was observed, once its time axis has been read."""

from dataclasses import dataclass, fields, replace

import numpy as np

from xtail._common.arrays import Array
from xtail._time.calendars import Calendar, snap_to_months
from xtail._time.seasons import NEVER, OFF_SEASON_DAYS, count_slots, event_season, seasonal_years


@dataclass(frozen=True)
class Coverage:
    """The reading of one time axis, or of one per location.

    An axis is `regular`, perhaps with holes, or else a list of events. It is `unbroken` if it has
    every step for a year or more. `span_years` is the length of a list of events. `gappy_years` is
    what that would be as a regular record with holes, and NaN where that is the reading. A
    `gapless` axis has nearly every step, and one that `repeats` has several rows on many stamps.
    An `uneven` one is regular but changes its step. `most_years` bounds the years under any reading.
    Where there are events, `slots[starts[i] : stops[i]]` are the days of the year of axis i.
    """

    calendar: Calendar
    dated: bool
    step_days: Array
    regular: Array
    unbroken: Array
    span_years: Array
    gappy_years: Array
    gapless: Array
    repeats: Array
    uneven: Array
    most_years: Array
    slots: Array | None
    starts: Array
    stops: Array

    def take(self, cells: Array | slice) -> "Coverage":
        if self.regular.size == 1:
            return self
        names = {field.name for field in fields(self)} - {"calendar", "dated", "slots"}
        return replace(self, **{name: getattr(self, name)[cells] for name in names})

    @property
    def annual(self) -> Array:
        """Tell which axes have one value a year at most."""
        return self.regular & (self.step_days > 0.95 * self.calendar.year_days)

    def steps(self, slower: Array) -> Array:
        """Return the step in days of values that are so many times `slower` than the axis."""
        if (slower == 1).all():
            return self.step_days
        own = snap_to_months(self.step_days * slower, self.calendar, False)
        return np.where(self.regular & (slower > 1), own, self.step_days)

    def years(
        self, n: Array, length: Array, seasons: Array, allowed: Array, step_days: Array
    ) -> tuple[Array, Array]:
        """Return the time that each location was observed, and its season by day of the year.

        `seasons` counts the valid values by day of the year, in one row if all locations agree.
        """
        seasons = np.broadcast_to(seasons, (max(len(seasons), step_days.size), 366))
        full = self.unbroken & ((n == length) | (n == 0))[: len(seasons)]
        least = np.where(full | (not self.dated), NEVER, OFF_SEASON_DAYS)
        observed, own = seasonal_years(seasons, step_days, self.calendar, least, allowed)
        valid = n / np.maximum(length, 1)
        if self.slots is not None and (masked := ~self.regular & (n > 0) & (n < length)).any():
            # Events that are masked out of season take nothing from the years.
            axes = np.flatnonzero(masked) if self.regular.size > 1 else [0]
            rows = count_slots(self.slots, self.starts[axes], self.stops[axes]) * allowed
            season = event_season(seasons[masked], self.calendar)
            in_season = length[masked] * (rows * season).sum(axis=1) / rows.sum(axis=1)
            valid[masked] = (seasons[masked] * season).sum(axis=1) / in_season
        return np.where(self.regular, observed, self.span_years * valid), own

    def of_forecasts(self) -> "Coverage":
        """Return the reading of valid times: between two forecasts nothing was observed."""
        known = ~np.isnan(self.step_days)
        return replace(
            self,
            regular=known,
            gappy_years=self.gappy_years * np.nan,
            gapless=known & ~self.uneven,
            slots=None,
        )

    def repeated(self, members: int) -> "Coverage":
        """Return the reading of several members on this one axis."""
        return replace(
            self,
            span_years=self.span_years * members,
            gappy_years=self.gappy_years * members,
            most_years=self.most_years * members,
        )

    def pooled(self, location: Array, rows: Array) -> "Coverage":
        """Join the axes that belong to one location. Their years add up."""

        def total(values: Array) -> Array:
            # A member with a single stamp has no step and no length.
            return np.bincount(location, np.where(np.isnan(self.step_days), 0, values))

        as_regular = rows * self.step_days / self.calendar.year_days
        regular, counted = total(~self.regular) == 0, total(rows)
        gappy = total(np.where(self.regular, as_regular, self.gappy_years))
        return replace(
            self,
            step_days=total(self.step_days * rows) / np.where(counted > 0, counted, np.nan),
            regular=regular,
            unbroken=total(~self.unbroken) == 0,
            span_years=total(np.where(self.regular, as_regular, self.span_years)),
            gappy_years=np.where(regular, np.nan, gappy),
            gapless=total(~self.gapless) == 0,
            repeats=total(self.repeats) > 0,
            uneven=total(self.uneven) > 0,
            most_years=np.bincount(location, self.most_years),
            starts=self.starts[np.diff(location, prepend=-1) > 0],
            stops=self.stops[np.diff(location, append=location[-1] + 1) > 0],
        )

    def doubt(self) -> str | None:
        """Warn where a list of events could as well be a record with gaps."""
        apart = np.flatnonzero(np.abs(self.span_years - self.gappy_years) > 0.1 * self.gappy_years)
        if not apart.size:
            return None
        span, gappy = self.span_years[apart[0]], self.gappy_years[apart[0]]
        where = f" at {apart.size} of {self.regular.size} locations" * (self.regular.size > 1)
        subject = "the first" if apart.size > 1 else "it"
        several = " If it holds several stations, name them with by=; pool members with dim=."
        merged = " If it joins records with stamps of their own, fit each alone, after .dropna()."
        return (
            f"The time axis has irregular or repeated stamps or many absent rows{where}: {subject} "
            f"is read as a list of events over {span:.4g} years. As a record with gaps it would "
            f"hold {gappy:.4g}. Pass years= to say which is "
            f"true.{several if self.repeats[apart[0]] else merged}"
        )
