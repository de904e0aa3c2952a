"""The summary of a stretch of the record, and how two of them merge."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._summary.outliers import Outliers
from xtail._summary.presence import Presence
from xtail._summary.tops import Keep, Top, merge_tops, without_padding
from xtail._time.spacing import TOLERANCE


class RowTimes(Protocol):
    """What the summary asks of a time axis, for rows of the whole record."""

    def seconds(self, rows: Array) -> Array: ...
    def slots(self, rows: Array) -> Array: ...
    def months(self, rows: Array) -> Array: ...

    @property
    def month_count(self) -> int: ...


@dataclass(frozen=True)
class Need:
    """What a summary must hold.

    Attributes
    ----------
    keeps
        The lists of largest values.
    by_month
        The count of valid values in each month of the record.
    maxima_rows
        The row of each year's maximum.
    every_value_up_to
        Every value of a location that has at most so many, since they may be its block maxima.
    repeats
        How often each location's highest value occurs.
    """

    keeps: Mapping[Hashable, Keep]
    by_month: bool = False
    maxima_rows: bool = False
    every_value_up_to: int = 0
    repeats: bool = False

    def __or__(self, other: "Need") -> "Need":
        both = {key: x | other.keeps[key] for key, x in self.keeps.items() if key in other.keeps}
        flags = (max(getattr(self, x.name), getattr(other, x.name)) for x in fields(self)[1:])
        return Need({**self.keeps, **other.keeps, **both}, *flags)

    @property
    def window(self) -> float:
        """The longest window of any list, in seconds."""
        return max((x.window or 0 for x in self.keeps.values()), default=0)


class Bar(NamedTuple):
    """The level that a later value must pass to enter a summary, and the counts that set it."""

    level: Array
    highest: Array
    n: Array
    positive: Array
    length: Array


_COUNTS = ("n", "length", "positive")
_TALLIES = ("seasons", "by_month", "by_year")


@dataclass(frozen=True)
class Summary:
    """All that the estimators need of each location, with a lower tail's sign reversed.

    `extremes` holds the highest value and minus the lowest, and `outliers` describes the ends of the
    values as they were given. `maxima` and `by_year` are the maximum and the number of valid values
    in each year, or in each block of rows of a record without years. `seasons` counts the valid
    values by day of the year. Counts by label have a single row where they are the same for all
    locations that have any value. `every_value` is padded with -inf, and is empty for a location
    that has too many. Under a duration, `window_step` is the step in seconds at which each
    location's windows were formed, and NaN where it has none.
    """

    tops: Mapping[Hashable, Top]
    outliers: Outliers
    every_value: Top | None
    n: Array
    length: Array
    positive: Array
    extremes: Array
    maxima: Array
    by_year: Array
    seasons: Array | None = None
    by_month: Array | None = None
    maxima_rows: Array | None = None
    window_step: Array | None = None

    def _arrays(self) -> dict[str, Any]:
        each = {field.name: getattr(self, field.name) for field in fields(self)[3:]}
        return {name: x for name, x in each.items() if x is not None}

    def take(self, cells: slice) -> "Summary":
        """Return the summary of some of the locations."""
        arrays: dict[str, Any] = {name: of_cells(x, cells) for name, x in self._arrays().items()}
        arrays |= {x: arrays[x].astype(np.int32, copy=False) for x in _TALLIES if x in arrays}
        tops = {key: top.take(cells) for key, top in self.tops.items()}
        every_value = self.every_value and self.every_value.take(cells)
        return Summary(tops, self.outliers.take(cells), every_value, **arrays)

    def emptied(self, cells: Array) -> "Summary":
        """Return the summary with no value at the locations where `cells` is true."""
        if not (cells & (self.n > 0)).any():
            return self

        def cleared(values: Array, blank: float) -> Array:
            return np.where(cells.reshape(-1, *(1,) * (values.ndim - 1)), blank, values)

        def empty(top: Top) -> Top:
            return replace(top, values=cleared(top.values, -np.inf), ordered=None)

        counts = (x for x in ("n", "positive", *_TALLIES) if getattr(self, x) is not None)
        arrays: dict[str, Any] = {name: cleared(getattr(self, name), 0) for name in counts}
        arrays |= {name: cleared(getattr(self, name), -np.inf) for name in ("extremes", "maxima")}
        tops = {key: empty(top) for key, top in self.tops.items()}
        every_value = self.every_value and empty(self.every_value)
        return replace(self, tops=tops, every_value=every_value, **arrays)

    @property
    def width(self) -> int:
        """How many values it holds of each location."""
        lists = filter(None, [*self.tops.values(), self.every_value])
        return max(self.maxima.shape[1], *(x.values.shape[1] for x in lists), 1)

    def bar(self, need: Need) -> Bar:
        """Return what later stretches must beat."""
        levels = (top.bar(need.keeps[key]) for key, top in self.tops.items())
        level = reduce(np.minimum, levels, np.full(self.n.size, np.inf))
        return Bar(level, self.extremes[:, 0], self.n, self.positive, self.length)


def _add_tallies(name: str, early: Summary, late: Summary) -> Array:
    tallies = [getattr(early, name), getattr(late, name)]
    if max(map(len, tallies)) > 1 or not np.array_equal(early.n > 0, late.n > 0):
        tallies = [x * (y.n > 0)[:, None] for x, y in zip(tallies, (early, late), strict=True)]
    # A row for each location can outweigh the rest of the summary.
    most = sum(int(x.max(initial=0)) for x in tallies)
    return np.add(*tallies, dtype=np.min_scalar_type(most), casting="unsafe")


def merge(early: Summary, late: Summary, need: Need) -> Summary:
    """Return the summary of two stretches of the record, one after the other."""
    parts: dict[str, Any] = {}
    if early.window_step is not None and late.window_step is not None:
        # Where the step changes along a record, only the windows at the finest step count.
        parts["window_step"] = finest = np.fmin(early.window_step, late.window_step)
        slower = [x > (1 + TOLERANCE) * finest for x in (early.window_step, late.window_step)]
        early, late = early.emptied(slower[0]), late.emptied(slower[1])
    tops = {x: merge_tops(y, late.tops[x], need.keeps[x], early.n) for x, y in early.tops.items()}
    for names, join in ((_COUNTS, np.add), (("extremes", "maxima"), np.maximum)):
        parts |= {name: join(getattr(early, name), getattr(late, name)) for name in names}
    held = (name for name in _TALLIES if getattr(early, name) is not None)
    parts |= {name: _add_tallies(name, early, late) for name in held}
    if early.maxima_rows is not None and late.maxima_rows is not None:
        in_early = early.maxima == parts["maxima"]
        parts["maxima_rows"] = np.where(in_early, early.maxima_rows, late.maxima_rows)
    every_value = None
    if (first := early.every_value) and (second := late.every_value):
        few = (parts["n"] <= need.every_value_up_to)[:, None]
        values = np.where(few, np.hstack([first.values, second.values]), -np.inf)
        every_value = without_padding(values, np.hstack([first.rows, second.rows]))  # type: ignore[list-item]
    return Summary(tops, early.outliers.merged(late.outliers), every_value, **parts)


@dataclass(frozen=True)
class TileSummary:
    """The summary of a tile of locations in each stratum, or None where it has no row of one.

    `presence` tells where the values are, before any groups or durations. `invalid` counts the values
    that a valid range has removed, and `highest_invalid` is the highest of those on the fitted side.
    """

    strata: Sequence[Summary | None]
    presence: Presence
    invalid: Array
    highest_invalid: Array
