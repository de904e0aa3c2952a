"""A summary made ready for drawing samples."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._common.status import Status, flag, gravest
from xtail._request.request import Numbers
from xtail._summary.fills import find_fill
from xtail._summary.pace import Steps
from xtail._summary.summary import RowTimes, Summary
from xtail._summary.tops import Top
from xtail._time.timeline import Years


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
        Whether each time axis is regular, and its step in seconds.
    most_seconds, most_years
        Bounds on the time that the values can cover.
    annual, repeats
        Whether each value is a year's maximum; and whether many values share their stamp.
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
    annual: bool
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
    """Some locations' summaries, and the time that they were observed.

    `years` counts a season as a year, while `seconds` is clock time. `season` marks the days of the
    year that a location covers, and `steps` has its own steps. `per_year` is how many steps of the
    time axis such a year has.
    """

    summary: Summary
    setting: Setting
    steps: Steps
    years: Array | None = None
    seconds: Array | None = None
    season: Array | None = None
    per_year: Array | None = None
    _sorted: dict[Hashable, Array] = field(default_factory=dict)

    @property
    def cells(self) -> int:
        return self.summary.n.size

    def top(self, key: Hashable) -> Array:
        """Return one of the summary's lists in float64, largest first."""
        if key not in self._sorted:
            self._sorted[key] = self.summary.tops[key].descending()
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
        return find_fill(self.summary.codes[:, :2], self.summary.codes[:, 2:])

    @cached_property
    def status(self) -> Array:
        """What is wrong with each location, whatever is fitted to it."""
        return gravest(
            flag(self.summary.n == 0, Status.no_data),
            flag(np.isposinf(self.summary.codes).any(axis=1), Status.infinite_value),
            flag(~np.isnan(self.fill), Status.fill_value),
        )
