"""What the stamps of a record say about it: its step, its gaps and its span."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._time.calendars import Calendar


@dataclass(frozen=True)
class Coverage:
    """The step, gaps and span of one time axis that all locations share, or of one per location.

    Attributes
    ----------
    dated
        Whether the stamps are dates. Lengths of time, such as lead times, have no seasons.
    starts
        The first row of each axis on its clock.
    regular
        Whether the stamps are those of a series, perhaps with holes, and not of a list of events.
    may_be_series
        Whether the stamps of a list could also be those of a series that lacks most of its rows.
    usual_gap_days, step_days
        The usual gap between two stamps, and the step of a series with these stamps. The step is
        the shorter of the two where so many rows are absent that most gaps span several steps.
    shortest_gap_days
        The shortest gap between two stamps.
    uneven
        Whether the step changes along the record. `step_days` is then the finest.
    unbroken, gapless
        Whether the axis has every step for a year or more; and whether it has nearly every step.
    spacing
        The mean gap in steps, if holes of 30 steps or 30 days are left out.
    off_step
        The number of stamps that follow the one before too early, or between two steps.
    repeats
        Whether many stamps have several rows.
    span_years, series_years
        The length of the record as a list of events, and as a series with holes. `series_years` is
        NaN where the stamps are plainly those of a series, and `span_years` may be NaN there too.
    most_years
        A bound on the length as a list of events or as a series.
    """

    calendar: Calendar
    dated: bool
    starts: Array
    regular: Array
    may_be_series: Array
    usual_gap_days: Array
    shortest_gap_days: Array
    step_days: Array
    uneven: Array
    unbroken: Array
    gapless: Array
    spacing: Array
    off_step: Array
    repeats: Array
    span_years: Array
    series_years: Array
    most_years: Array

    def _arrays(self) -> Iterator[tuple[str, Array]]:
        return ((field.name, getattr(self, field.name)) for field in fields(self)[2:])

    def _with(self, arrays: dict[str, Array]) -> "Coverage":
        return Coverage(self.calendar, self.dated, **arrays)

    def take(self, cells: Array | slice) -> "Coverage":
        """Return the coverage of some locations."""
        if self.regular.size == 1:
            return self
        return self._with({name: x[cells] for name, x in self._arrays()})

    def put(self, count: int, cells: Array, other: "Coverage") -> "Coverage":
        """Return a coverage for each of `count` locations, in which `other` replaces some."""
        arrays = {name: np.full(count, x) for name, x in self._arrays()}
        for name, x in other._arrays():
            arrays[name][cells] = x
        return self._with(arrays | {"starts": np.full(count, self.starts)})

    def where(self, chosen: Array, other: "Coverage") -> "Coverage":
        """Return this coverage where `chosen` is true, and the `other` elsewhere."""
        return self._with(
            {name: np.where(chosen, x, getattr(other, name)) for name, x in self._arrays()}
        )

    @staticmethod
    def joined(parts: Sequence["Coverage"]) -> "Coverage":
        """Return the coverage of several sets of locations, one after the other."""
        if len(parts) == 1:
            return parts[0]
        names = [name for name, _ in parts[0]._arrays()]
        return parts[0]._with({x: np.concatenate([getattr(y, x) for y in parts]) for x in names})

    def first_rows(self, cells: Array) -> Array:
        """Return the row of the record at which each of some locations starts."""
        return np.broadcast_to(of_cells(self.starts, cells), cells.shape)

    @property
    def annual(self) -> Array:
        """Tell which axes have one value a year at most."""
        return self.regular & (self.step_days > 0.95 * self.calendar.year_days)

    def of_forecasts(self) -> "Coverage":
        """Return the coverage of valid times: between two forecasts nothing was observed."""
        known = ~np.isnan(self.step_days)
        return replace(
            self,
            regular=known,
            step_days=self.usual_gap_days,
            series_years=self.series_years * np.nan,
            gapless=known & ~self.uneven,
            spacing=np.ones(known.size),
        )

    def repeated(self, members: int) -> "Coverage":
        """Return the coverage of several members on this one axis."""
        return replace(
            self,
            span_years=self.span_years * members,
            series_years=self.series_years * members,
            most_years=self.most_years * members,
        )

    def pooled(self, location: Array, rows: Array) -> "Coverage":
        """Join the axes of the members that belong to one location. Their years add up."""

        def total(values: Array) -> Array:
            # A member with a single stamp has no step and no length.
            return np.bincount(location, np.where(np.isnan(self.step_days), 0, values))

        def mean(values: Array) -> Array:
            return total(values * rows) / np.where(total(rows) > 0, total(rows), np.nan)

        as_series = rows * self.step_days / self.calendar.year_days
        in_doubt = ~np.isnan(self.series_years)
        series_years = total(np.where(in_doubt, self.series_years, as_series))
        return replace(
            self,
            starts=self.starts[np.diff(location, prepend=-1) > 0],
            regular=total(~self.regular) == 0,
            may_be_series=total(~(self.regular | self.may_be_series)) == 0,
            usual_gap_days=mean(self.usual_gap_days),
            shortest_gap_days=mean(self.shortest_gap_days),
            step_days=mean(self.step_days),
            uneven=total(self.uneven) > 0,
            unbroken=total(~self.unbroken) == 0,
            gapless=total(~self.gapless) == 0,
            spacing=np.nan_to_num(mean(self.spacing), nan=1),
            off_step=total(self.off_step),
            repeats=total(self.repeats) > 0,
            span_years=total(np.where(np.isnan(self.span_years), as_series, self.span_years)),
            series_years=np.where(total(in_doubt) > 0, series_years, np.nan),
            most_years=np.bincount(location, self.most_years),
        )
