"""The user's data as plain arrays, and the time of each row."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._time.coverage import Coverage
from xtail._time.strata import Strata
from xtail._time.timeline import Timeline


@dataclass(frozen=True)
class Unread:
    """An array that is still in its file, and stays there until the call is known to be right."""

    shape: tuple[int, ...]
    read: Callable[[], Array]


@dataclass(frozen=True)
class Dense:
    """An array whose first `sample_ndim` axes hold the sample, with time last of them.

    It is a NumPy or dask array, or `Unread`. Rows of the record count through those axes in C order.
    """

    array: Any
    sample_ndim: int

    @property
    def sample_shape(self) -> tuple[int, ...]:
        return self.array.shape[: self.sample_ndim]

    @property
    def lengths(self) -> Array:
        """The number of rows, which is the same for all locations."""
        return np.array([math.prod(self.sample_shape)])

    @property
    def location_shape(self) -> tuple[int, ...]:
        return self.array.shape[self.sample_ndim :]


@dataclass(frozen=True)
class Ragged:
    """Columns of a table whose rows are sorted by group; `offsets` are the groups' borders."""

    columns: Sequence[Array]
    offsets: Array

    @property
    def lengths(self) -> Array:
        """The number of rows of each group."""
        return np.diff(self.offsets)

    @property
    def location_shape(self) -> tuple[int, ...]:
        return self.offsets.size - 1, len(self.columns)


@dataclass(frozen=True)
class Record:
    """One variable. `row_labels` name the rows of each sample axis, or of a table, for `peaks`."""

    data: Dense | Ragged
    row_labels: Sequence[tuple[str, Any]]
    timeline: Timeline | None = None
    coverage: Coverage | None = None
    strata: Strata = field(default_factory=Strata)
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    # The range outside which values are missing, where the data is as it was read from a file.
    valid_range: tuple[float, float] | None = None
    # Why time is unknown, for the error that a return level then gets.
    without_time: str = ""
    # Lines for the warning.
    notes: Sequence[str] = ()
