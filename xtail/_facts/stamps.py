"""Read each location's own stamps: those of the rows in which it has a valid value.

A location thus has the same step alone, in a table with others, and on a finer time axis.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._common.compiled import kernel
from xtail._common.vectors import bit_count
from xtail._request.request import Request
from xtail._summary.presence import WORD, Presence
from xtail._time.changing_step import EQUAL_GAPS_FOR_A_STEP
from xtail._time.clock import Clock
from xtail._time.coverage import Coverage
from xtail._time.spacing import SHORT_HOLE, TOLERANCE, read_coverage
from xtail._time.timeline import Timeline

_ROWS_AT_ONCE = 2**22


class ValidRows(NamedTuple):
    """The rows of some locations' valid values, and their stamps.

    Each member of a location has an axis of its own, between consecutive `offsets`. `location`
    tells the location of each axis, counted from 0.
    """

    rows: Array
    clock: Clock
    offsets: Array
    location: Array

    @classmethod
    def of(cls, timeline: Timeline, rows: Array, location: Array) -> "ValidRows":
        """Gather the stamps of some rows, given the location of each."""
        member, on_clock = timeline.split(rows)
        starts = np.flatnonzero(np.diff(location * timeline.members + member, prepend=-1))
        return cls(rows, timeline.clock.take(on_clock), np.r_[starts, rows.size], location[starts])

    def read(self, with_span: bool = False) -> Coverage:
        """Return the step, gaps and span of each location."""
        coverage = read_coverage(self.clock, self.offsets, with_span)
        if self.location.size == self.location[-1] + 1:
            return coverage
        return coverage.pooled(self.location, np.diff(self.offsets))


@dataclass(frozen=True)
class Stamps:
    """The stamps of a tile of locations.

    `axis` is the coverage of all their rows, and `presence` tells which of those have a value. Its
    places count from each location's first row, or else along `rows`, for a stretch of the record.
    """

    timeline: Timeline
    axis: Coverage
    presence: Presence
    rows: Array | None = None

    def valid_rows(self, cells: Array, words: Array) -> Iterator[tuple[slice, ValidRows]]:
        """Yield the valid rows of some locations, a few locations at a time."""
        for part in batches(cells.size, _ROWS_AT_ONCE // (WORD * words.shape[1])):
            bits = np.unpackbits(
                words[part].astype("<u8").view(np.uint8), axis=1, bitorder="little"
            )
            location, places = np.nonzero(bits.view(bool))
            if self.rows is None:
                rows = self.axis.first_rows(cells[part])[location] + places
            else:
                rows = self.rows[places]
            yield part, ValidRows.of(self.timeline, rows, location)

    def read(self, request: Request) -> Coverage:
        """Return each location's step, gaps and span. Without gaps they are those of the time axis.

        A row that holds NaN on a regular axis was not observed, so gaps of that kind never make a
        list of events, unless the user has said that the values are one.
        """
        as_events = request.record == "events"
        if not (cells := np.flatnonzero(self.presence.has_gaps)).size:
            return self.axis
        axis, n, words = self.axis.take(cells), self.presence.n[cells], self.presence.words(cells)
        runs, lone_in_a_row, short_holes = counts = np.zeros((3, cells.size), np.int64)
        short = np.full(cells.size, SHORT_HOLE / np.fmax(axis.step_days, 1))
        _follow_runs(words, short, counts)
        on_the_axis = replace(
            axis, spacing=axis.spacing * (1 + short_holes / n), unbroken=np.zeros(cells.size, bool)
        )
        own = self.axis.put(self.presence.n.size, cells, on_the_axis)

        # Most locations plainly keep the step of the axis, and their stamps need not be gathered.
        plain = (2 * runs <= n) & (lone_in_a_row < EQUAL_GAPS_FOR_A_STEP - 1)
        plain &= axis.regular & ~axis.uneven & (not as_events)
        plain &= (axis.off_step == 0) | (request.duration is None)
        some, parts = np.flatnonzero(~plain), []
        for part, valid in self.valid_rows(cells[some], words[some]):
            found, rows = valid.read(as_events), own.take(cells[some[part]])
            parts.append(found if as_events else _among_rows(found, rows))
        return own.put(own.regular.size, cells[some], Coverage.joined(parts)) if parts else own


def _among_rows(values: Coverage, rows: Coverage) -> Coverage:
    """Choose between the coverage of a location's valid values and that of all its rows.

    On a regular time axis the rows decide, unless the values follow a slower or a changing step.
    """
    slower = (values.step_days > (1 + TOLERANCE) * rows.step_days) | values.uneven
    everywhere = np.ones(values.regular.size, bool)
    at_its_own_step = replace(values, regular=everywhere, series_years=values.series_years * np.nan)
    # A change of step or an extra row of the axis may be that of another location.
    at_the_step_of_the_rows = replace(
        rows, uneven=~everywhere, off_step=values.off_step * values.regular
    )
    return at_its_own_step.where(slower, at_the_step_of_the_rows).where(rows.regular, values)


@kernel
def _follow_runs(words: Array, short: Array, counts: Array) -> None:
    """Go through each location's runs of valid values in consecutive rows.

    Count the runs, the most runs of a single value that follow one another, and the rows in the
    holes between runs that are shorter than `short`.
    """
    one = np.uint64(1)
    for cell in range(words.shape[0]):
        runs = lone = most_lone = holes = start = 0
        stop, before = -(2**62), np.uint64(0)
        for i in range(words.shape[1]):
            word = words[cell, i]
            # A bit is set here where a run starts, and just after one ends.
            edges, inside, before = word ^ (word << one | before), before, word >> np.uint64(63)
            while edges:
                place = WORD * i + bit_count((edges - one) & ~edges)
                if inside:
                    lone = lone + 1 if place == start + 1 else 0
                    stop, most_lone = place, max(most_lone, lone)
                else:
                    holes += place - stop if place - stop < short[cell] else 0
                    start, runs = place, runs + 1
                edges, inside = edges & (edges - one), inside ^ one
        counts[0, cell], counts[1, cell], counts[2, cell] = runs, most_lone, holes
