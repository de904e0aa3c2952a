"""The summary of a stretch of the record, and how two of them merge."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._summary.pace import merge_paces
from xtail._summary.tops import Keep, Top, merge_tops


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
    by_month, by_year
        The count of valid values in each month, and in each year of the record.
    maxima, maxima_rows
        The maximum of each year; and its row.
    """

    keeps: Mapping[Hashable, Keep]
    by_month: bool = False
    by_year: bool = False
    maxima: bool = False
    maxima_rows: bool = False

    def __or__(self, other: "Need") -> "Need":
        both = {key: x | other.keeps[key] for key, x in self.keeps.items() if key in other.keeps}
        flags = (getattr(self, x.name) or getattr(other, x.name) for x in fields(self)[1:])
        return Need({**self.keeps, **other.keeps, **both}, *flags)

    @property
    def window(self) -> float:
        """The longest window of any list, in seconds."""
        return max((x.window or 0 for x in self.keeps.values()), default=0)


class Bar(NamedTuple):
    """The level that a later value must pass to enter a summary, and the counts that set it."""

    level: Array
    n: Array
    positive: Array
    length: Array


_COUNTS = ("n", "length", "positive")
_TALLIES = ("seasons", "by_month", "by_year")


@dataclass(frozen=True)
class Summary:
    """All that the estimators need of each location, with a lower tail's sign reversed.

    `extremes` holds the highest value and minus the lowest. `codes` holds the same of the values
    as they were given, and then of those that do not look like codes for missing data. `seasons`
    counts the valid values by day of the year. Counts by label have a single row where they are
    the same for all locations that have any value.
    """

    tops: Mapping[Hashable, Top]
    n: Array
    length: Array
    positive: Array
    extremes: Array
    codes: Array
    pace: Array | None = None
    seasons: Array | None = None
    by_month: Array | None = None
    by_year: Array | None = None
    maxima: Array | None = None
    maxima_rows: Array | None = None

    def take(self, cells: slice) -> "Summary":
        """Return the summary of some of the locations."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        own: dict[str, Any] = {
            name: x if x is None else of_cells(x, cells) for name, x in parts.items()
        }
        own |= {x: own[x].astype(np.int32, copy=False) for x in _TALLIES if own[x] is not None}
        return Summary({key: top.take(cells) for key, top in self.tops.items()}, **own)

    @property
    def width(self) -> int:
        """How many values it holds of each location."""
        return max(1, 0 if self.maxima is None else self.maxima.shape[1], *(
            x.values.shape[1] for x in self.tops.values()
        ))  # fmt: skip

    def bar(self, need: Need) -> Bar:
        """Return what later stretches must beat."""
        levels = (top.bar(need.keeps[key]) for key, top in self.tops.items())
        level = reduce(np.minimum, levels, np.full(self.n.size, np.inf))
        return Bar(level, self.n, self.positive, self.length)


def _add_tallies(name: str, early: Summary, late: Summary) -> Array:
    tallies = [getattr(early, name), getattr(late, name)]
    if max(map(len, tallies)) > 1 or not np.array_equal(early.n > 0, late.n > 0):
        tallies = [x * (y.n > 0)[:, None] for x, y in zip(tallies, (early, late), strict=True)]
    # A row for each location can outweigh the rest of the summary.
    most = sum(int(x.max(initial=0)) for x in tallies)
    return np.add(*tallies, dtype=np.min_scalar_type(most), casting="unsafe")


def merge(early: Summary, late: Summary, need: Need, step: Array) -> Summary:
    """Return the summary of two stretches of the record, one after the other."""
    tops = {x: merge_tops(y, late.tops[x], need.keeps[x], early.n) for x, y in early.tops.items()}
    parts: dict[str, Any] = {"pace": merge_paces(early.pace, late.pace, step)}
    for names, join in ((_COUNTS, np.add), (("extremes", "codes", "maxima"), np.maximum)):
        held = (name for name in names if getattr(early, name) is not None)
        parts |= {name: join(getattr(early, name), getattr(late, name)) for name in held}
    held = (name for name in _TALLIES if getattr(early, name) is not None)
    parts |= {name: _add_tallies(name, early, late) for name in held}
    if early.maxima_rows is not None and late.maxima_rows is not None:
        first = early.maxima == parts["maxima"]
        parts["maxima_rows"] = np.where(first, early.maxima_rows, late.maxima_rows)
    return Summary(tops, **parts)
