"""The time of each row of a record, and its year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xtail._common.arrays import Array
from xtail._time.clock import Clock


@dataclass(frozen=True)
class Timeline:
    """The time of each row. Rows beyond the clock's own are further members on the same clock."""

    clock: Clock
    members: int = 1
    member_of_row: Array | None = None

    def split(self, rows: Array) -> tuple[Array | int, Array]:
        """Return the member of some rows of the record, and their rows of the clock."""
        if self.members == 1:
            return 0, rows
        turn, rows = np.divmod(rows, self.clock.ticks.size)
        if self.member_of_row is None:
            return turn, rows
        return turn * self._on_clock + self.member_of_row[rows], rows

    @cached_property
    def _on_clock(self) -> int:
        return 1 if self.member_of_row is None else int(self.member_of_row.max()) + 1

    def seconds(self, rows: Array) -> Array:
        member, rows = self.split(rows)
        seconds = self.clock.ticks.take(rows) / self.clock.per_second
        if self.members == 1:
            return seconds
        # Members lie end to end, further apart than any storm is long.
        first, last = self.clock.bounds
        return seconds + member * np.ceil((last - first) / self.clock.per_second + 1e9)

    def slots(self, rows: Array) -> Array:
        rows = self.split(rows)[1]
        if rows.size and rows[-1] - rows[0] == rows.size - 1 and (rows[1:] > rows[:-1]).all():
            # The rows are consecutive, as in a sorted table, and a slice copies nothing.
            return self.clock.slots[rows[0] : rows[-1] + 1]
        return self.clock.slots.take(rows)

    def months(self, rows: Array) -> Array:
        member, rows = self.split(rows)
        return (member * self._months + self.clock.months.take(rows)).astype(np.int32)

    @cached_property
    def _months(self) -> int:
        first, last = self.clock.year_range
        return (last - first + 1) * 12

    @property
    def month_count(self) -> int:
        return self.members * self._months


@dataclass(frozen=True)
class Years:
    """Numbers the years of a record from 0, member after member.

    A year starts in `first_month`, and is named after the calendar year that holds most of it.
    A record without dates may have a year on each row, in `named`.
    """

    timeline: Timeline | None
    first_month: int = 1
    named: Array | None = None

    def __call__(self, rows: Array) -> Array:
        if self.timeline is None:
            assert self.named is not None
            return (self.named[rows % self.named.size] - self.numbers[0]).astype(np.int32)
        member, rows = self.timeline.split(rows)
        year = (self.timeline.clock.months.take(rows) + (13 - self.first_month) % 12) // 12
        return (member * self._each + year).astype(np.int32)

    def borders(self, rows: Array, starts: Array, stops: Array) -> Array:
        """Return where each year begins in some stretches of `rows`, which are in order of time."""
        assert self.timeline is not None and self.timeline.members == 1
        months = 12 * np.arange(self._each) - (13 - self.first_month) % 12
        return self.timeline.clock.first_rows_from(months, rows, starts, stops)

    @cached_property
    def _each(self) -> int:
        assert self.timeline is not None
        return self.timeline.month_count // self.timeline.members // 12 + 1

    @cached_property
    def numbers(self) -> Array:
        """The name of each year."""
        if self.timeline is None:
            assert self.named is not None
            return np.arange(self.named.min(), self.named.max() + 1)
        first = self.timeline.clock.first_year - (1 < self.first_month <= 6)
        return np.tile(first + np.arange(self._each), self.timeline.members)

    @cached_property
    def beyond_the_record(self) -> Array:
        """Tell which years are named after a calendar year that the record does not touch."""
        if self.timeline is None:
            return np.zeros(self.numbers.size, bool)
        first = self.timeline.clock.first_year
        return (self.numbers < first) | (self.numbers >= first + self._each - 1)

    def days(self, season: Array) -> tuple[Array, Array]:
        """Return how many days of each location's season lie in each year, and in the mean one."""
        assert self.timeline is not None
        weight = self.timeline.clock.calendar.weight
        february = self.numbers + (2 < self.first_month <= 6)
        leap = (february % 4 == 0) & ((february % 100 > 0) | (february % 400 == 0))
        mean, sometimes = season @ weight, season @ (weight % 1 > 0)
        return mean[:, None] + sometimes[:, None] * (leap - 0.25), mean
