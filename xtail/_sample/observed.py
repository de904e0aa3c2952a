"""A summary made ready for drawing samples."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._common.status import Status, flag, gravest
from xtail._facts.changes import annual_maxima, find_changes
from xtail._facts.time_observed import Facts
from xtail._facts.wrong_values import suspect_value, undeclared_code
from xtail._request.request import Numbers, Request
from xtail._summary.rolling import tie_equal_totals
from xtail._summary.summary import RowTimes, Summary
from xtail._summary.tops import Top
from xtail._time.timeline import Years

# Values may have been masked if a series has 1.6 steps for each value that is left. Zeros show that the
# dry days were kept, so a series with zeros is doubted only from 2.5 steps a value.
_SPARSE, _SPARSE_WITH_ZEROS = 1.6, 2.5


def along(numbers: Numbers, maps: Mapping[str, Array], name: str) -> Array:
    """Return an argument as a (value, location) matrix. Before any location is known a map is 0."""
    return numbers.column(maps.get(name, np.zeros(1)))


@dataclass(frozen=True)
class Setting:
    """What is known of some locations before their values are read.

    Attributes
    ----------
    maps
        The arguments that have a value per location.
    times, years, covariates
        The time and the year of each row, and the covariates by location, year and covariate.
    regular, step
        Whether the values have dates and are no list of events, and their step in seconds.
    most_seconds, most_years
        Bounds on the time that the values can cover.
    most_maxima
        The most values that a location can have if they are block maxima.
    repeats
        Whether many values share their stamp.
    duration
        The seconds over which each value is a mean or a sum.
    temperature
        Whether the data is known to be one.
    """

    maps: Mapping[str, Array]
    times: RowTimes | None
    years: Years | None
    covariates: Array | None
    regular: Array
    step: Array
    most_seconds: Array
    most_years: Array
    most_maxima: int
    repeats: bool
    duration: float
    temperature: bool

    def take(self, cells: slice) -> "Setting":
        names = ("regular", "step", "most_seconds", "most_years", "covariates")
        own = {name: of_cells(x, cells) for name in names if (x := getattr(self, name)) is not None}
        return replace(self, maps={name: x[cells] for name, x in self.maps.items()}, **own)  # type: ignore[arg-type]


class Lookup(NamedTuple):
    """A matrix of `table[places]`, left for a kernel to read."""

    table: Array
    places: Array

    @classmethod
    def of(cls, function: Callable[[Array], Array], rows: Array) -> "Lookup":
        """Return a function of each row of the record, worked out once where many share it."""
        if (count := int(rows.max(initial=0)) + 1) <= rows.size:
            return cls(function(np.arange(count)), np.ascontiguousarray(rows))
        return cls.whole(function(rows))

    @classmethod
    def whole(cls, matrix: Array) -> "Lookup":
        index = np.arange(matrix.size, dtype=np.int32 if matrix.size < 2**31 else np.int64)
        return cls(matrix.flatten(), index.reshape(matrix.shape))


class Bounds(NamedTuple):
    """The most valid and positive values that each location can have, and if its lowest is 0."""

    n: Array
    positive: Array
    dry: Array


@dataclass(frozen=True)
class Observed:
    """What a model may use of some locations: their largest values, counts and time observed.

    `highest_invalid` is the highest value that a valid range has removed from the fitted side, and
    `has_data` tells the locations that have any value before it is made into windows.
    """

    request: Request
    summary: Summary
    setting: Setting
    facts: Facts
    highest_invalid: Array
    has_data: Array
    _sorted: dict[Hashable, Array] = field(default_factory=dict)

    @property
    def years(self) -> Array | None:
        return self.facts.years

    @property
    def seconds(self) -> Array | None:
        return self.facts.seconds

    @property
    def cells(self) -> int:
        return self.summary.n.size

    def top(self, key: Hashable) -> Array:
        """Return one of the summary's lists in float64, largest first."""
        if key not in self._sorted:
            self._sorted[key] = self.summary.tops[key].descending()
            if self.request.duration:
                tie_equal_totals(self._sorted[key])
        return self._sorted[key]

    def seconds_of(self, top: Top) -> Array:
        assert self.setting.times is not None and top.rows is not None
        return self.setting.times.seconds(top.rows)

    def dates_of(self, top: Top) -> "Lookup":
        """Return the seconds of a list's values, for a kernel to look up."""
        assert self.setting.times is not None and top.rows is not None
        return Lookup.of(self.setting.times.seconds, top.rows)

    @cached_property
    def fill(self) -> Array:
        """The code for missing data that each location holds, unless the user has named the codes."""
        if self.request.missing is not None:
            return np.full(self.cells, np.nan)
        return undeclared_code(self.summary.outliers)

    @cached_property
    def suspect(self) -> Array:
        """The value that makes each location suspect, or NaN."""
        invalid = np.where(self.highest_invalid > -np.inf, self.highest_invalid, np.nan)
        if self.request.missing == ():
            return invalid
        return np.where(np.isnan(invalid), suspect_value(self.summary.outliers), invalid)

    @cached_property
    def status(self) -> Array:
        """What leaves each location without an estimate, whatever is fitted to it."""
        empty = self.summary.n == 0
        return gravest(
            flag(empty & ~self.has_data, Status.no_data),
            flag(np.isposinf(self.summary.outliers.ends).any(axis=1), Status.infinite_value),
            flag(~np.isnan(self.fill), Status.fill_value),
            flag(empty, Status.too_few),
        )

    @cached_property
    def doubts(self) -> Array:
        """What makes each location's estimates doubtful, whatever is fitted to it."""
        request, doubts = self.request, [flag(~np.isnan(self.suspect), Status.suspect_value)]
        if request.valid_range and not request.masks_invalid:
            ends = request.sign * self.summary.outliers.ends * [1, -1]
            outside = (ends < request.valid_range[0]) | (ends > request.valid_range[1])
            doubts.append(flag(outside.any(axis=1), Status.invalid_values))
        if request.trend is None and self.facts.year_numbering is not None:
            changes = find_changes(*annual_maxima(self.summary.maxima, self.facts)[:2])
            doubts.append(flag(changes.changing, Status.changing))
        return gravest(*doubts)

    @cached_property
    def years_dropped(self) -> Array:
        """The number of years that have data but fall short of `min_valid`."""
        if self.facts.year_numbering is None:
            return np.zeros(self.cells, np.int64)
        return ((self.facts.by_year > 0) & ~self.facts.complete).sum(axis=1) * (self.summary.n > 0)

    @cached_property
    def years_complete(self) -> Array:
        """The number of years that reach `min_valid`. In a record of maxima, every value counts."""
        complete = self.facts.complete.sum(axis=1) if self.facts.year_numbering else 0
        return np.where(self.facts.is_maxima, self.summary.n, complete) * (self.summary.n > 0)

    @property
    def drops_many_years(self) -> Array:
        """Tell where `min_valid` leaves out a quarter or more of the years that have data."""
        return (3 * self.years_dropped >= self.years_complete) & (self.years_dropped > 0)

    @cached_property
    def has_scattered_gaps(self) -> Array:
        """Tell where so much is missing all along a series that a condition may have masked it."""
        facts, ends = self.facts, self.summary.outliers.ends
        suited = facts.is_series & self.request.reads_years & (self.request.record is None)
        if not suited.any() or (facts.reading.stamps and facts.reading.stamps.unbroken.all()):
            return np.zeros(self.cells, bool)
        has_zeros = (ends == 0).any(axis=1)
        # Masking the dry days leaves short gaps all along, and no zero.
        scattered = (facts.spacing > _SPARSE) & ~has_zeros & (facts.step < 1.5 * 86_400)
        if not self.request.duration:
            # The first year and the last may be partial in any record.
            inner, cells = facts.by_year > 0, np.arange(len(facts.by_year))
            for years in (inner, inner[:, ::-1]):
                years[cells, years.argmax(axis=1)] = False
            spacing = inner.sum(axis=1) / (facts.shares * inner).sum(axis=1)
            most = np.where(has_zeros, _SPARSE_WITH_ZEROS, _SPARSE)
            # Only rows that hold NaN can have been masked. Absent rows get a remark of their own.
            scattered |= (spacing > most) & (self.summary.length > 1.1 * self.summary.n)
        return scattered & suited
