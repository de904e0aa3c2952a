"""Decide whether a record is a series, a list of events or block maxima, and what to remark on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntFlag, auto

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._common.kinds import RecordKind
from xtail._request.request import Request
from xtail._time.coverage import Coverage

# A stated length that is off by more than this factor is plainly contradicted by the record.
_PLAINLY_OFF = 1.5
# A threshold model does use a stated length, which may well be meant to differ from that of the dates.
_FAR_OFF = 3


class Remark(IntFlag):
    """What the user should be told about how a record was understood. A location may have several."""

    list_or_series = auto()
    repeated_stamps = auto()
    nearly_one_a_year = auto()
    more_values_than_blocks = auto()
    no_series = auto()
    other_length = auto()
    windows_lack_rows = auto()
    windows_at_finest_step = auto()
    windows_have_extra_rows = auto()


@dataclass(frozen=True)
class Reading:
    """What each location's whole record was taken to be, before any groups or durations.

    `kind` holds a `RecordKind`, and `stamps` is None for a record without time. An array has a
    single element where all locations agree.
    """

    kind: Array
    stamps: Coverage | None
    remarks: Array

    def take(self, cells: slice) -> "Reading":
        stamps = self.stamps and self.stamps.take(cells)
        return Reading(of_cells(self.kind, cells), stamps, of_cells(self.remarks, cells))


def one_a_year(count: Array | int, years: Array | float) -> Array:
    """Tell where a `count` of values is within 2% of the number of `years`."""
    return np.abs(np.divide(count, years) - 1) < 0.02


def stated(request: Request, maps: Mapping[str, Array], name: str) -> Array | None:
    """Return `years` or `per_year` as the user gave it, by location."""
    numbers = getattr(request, name)
    return numbers and numbers.column(maps.get(name, np.full(1, np.nan)))[0].astype(float)


def read_record(
    request: Request,
    maps: Mapping[str, Array],
    stamps: Coverage | None,
    n: Array,
    rows: Array,
    lowest: Array,
    in_parts: bool,
    takes_blocks: bool,
) -> Reading:
    """Decide each location's kind of record, given its numbers of valid values (`n`) and of `rows`.

    `lowest` is the lowest value of each. `in_parts` says that the fits are of parts of the record,
    such as eras, to which a stated length then belongs. `takes_blocks` says that a model is fitted to
    annual maxima, and so has no use for that length.
    """
    years, per_year = stated(request, maps, "years"), stated(request, maps, "per_year")
    if request.record is not None:
        kind = np.full(1, RecordKind[request.record])
    else:
        kind = _inferred(stamps, n, rows, lowest, years, per_year)
    reading = Reading(kind.astype(np.int8), stamps, np.zeros(1, np.int64))
    found = _of_statements(request, reading, n, years, per_year, in_parts, takes_blocks)
    if stamps is not None:
        found |= _of_stamps(request, reading, stamps)
    remarks = sum((np.where(x, int(remark), 0) for remark, x in found.items()), reading.remarks)
    return replace(reading, remarks=remarks * (n > 0) if remarks.any() else remarks[:1])


def _inferred(
    stamps: Coverage | None,
    n: Array,
    rows: Array,
    lowest: Array,
    years: Array | None,
    per_year: Array | None,
) -> Array:
    """Return the kind of a record of which the user has not named one."""
    is_maxima = np.zeros(1, bool) if per_year is None else per_year == 1
    if stamps is None:
        is_series = np.full(1, per_year is not None)
        if years is not None:
            is_maxima = one_a_year(n, years) | one_a_year(rows, years)
    else:
        is_maxima, is_series = is_maxima | stamps.annual, stamps.regular
        if stamps.may_be_series.any():
            # A record that has kept its zeros has not dropped its dry days.
            is_series = is_series | (stamps.may_be_series & (lowest == 0))
    other = np.where(is_series, RecordKind.series, RecordKind.events)
    return np.where(is_maxima, RecordKind.maxima, other)


def _of_statements(
    request: Request,
    reading: Reading,
    n: Array,
    years: Array | None,
    per_year: Array | None,
    in_parts: bool,
    takes_blocks: bool,
) -> dict[Remark, Array]:
    """Return where the data plainly contradict what the user stated, which is obeyed all the same."""
    found, stamps, kind = {}, reading.stamps, reading.kind
    if stamps is not None and (request.record == "maxima" or per_year is not None):
        block = stamps.calendar.year_days / (1 if per_year is None else per_year)
        closer = stamps.regular & (_PLAINLY_OFF * stamps.step_days < block)
        found[Remark.more_values_than_blocks] = (kind == RecordKind.maxima) & closer
    if stamps is not None and request.record == "series":
        found[Remark.no_series] = stamps.repeats | (stamps.series_years < 0.01 * stamps.span_years)
    if years is None and per_year is None:
        return found
    other = np.zeros(1, bool)
    if years is not None:
        off = (years > _PLAINLY_OFF * n) | ((_PLAINLY_OFF * years < n) & (not in_parts))
        other = (kind == RecordKind.maxima) & off
        if request.record is None and stamps is None:
            close = np.abs(n / years - 1) < 0.25
            found[Remark.nearly_one_a_year] = (kind == RecordKind.events) & close
    if stamps is not None:
        factor = _PLAINLY_OFF if takes_blocks else _FAR_OFF
        longer = (n / per_year if years is None else years) > factor * (stamps.most_years - 1)
        filled = n * stamps.step_days / stamps.calendar.year_days
        shorter = years is not None and not in_parts and factor * years < filled
        # A list may well have been kept for longer than its first and last events show.
        other = other | ((kind == RecordKind.series) & (longer | shorter))
        other = other | ((kind == RecordKind.events) & longer & takes_blocks)
    return found | {Remark.other_length: other}


def _of_stamps(request: Request, reading: Reading, stamps: Coverage) -> dict[Remark, Array]:
    """Return where the stamps leave the kind of record in doubt, or break the windows of a duration."""
    found, open_to_doubt = {}, reading.kind != RecordKind.maxima
    if request.record is None and request.reads_years:
        apart = np.abs(stamps.span_years - stamps.series_years) > 0.1 * stamps.series_years
        if (apart := apart & open_to_doubt).any():
            found[Remark.list_or_series] = apart
            found[Remark.repeated_stamps] = apart & stamps.repeats
            found[Remark.nearly_one_a_year] = apart & (stamps.usual_gap_days > 120)
    if request.duration:
        lacks_rows = (stamps.series_years < 0.9 * stamps.span_years) & open_to_doubt
        found[Remark.windows_lack_rows] = lacks_rows & (request.record != "series")
        found[Remark.windows_at_finest_step] = stamps.uneven
        found[Remark.windows_have_extra_rows] = (stamps.off_step > 0) & ~lacks_rows & open_to_doubt
    return found
