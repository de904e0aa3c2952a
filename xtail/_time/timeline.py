"""The time of each row of a record, and groups of rows by the time of year."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._time.clock import Clock


@dataclass(frozen=True)
class Timeline:
    """The time of each row. Rows beyond the clock's own are further members on the same clock."""

    clock: Clock
    members: int = 1
    member_of_row: Array | None = None

    def _split(self, rows: Array) -> tuple[Array | int, Array]:
        if self.member_of_row is not None:
            return self.member_of_row[rows], rows
        return np.divmod(rows, self.clock.ticks.size) if self.members > 1 else (0, rows)

    def seconds(self, rows: Array) -> Array:
        member, rows = self._split(rows)
        seconds = self.clock.ticks.take(rows) / self.clock.per_second
        if self.members == 1:
            return seconds
        # Members lie end to end, further apart than any storm is long.
        first, last = self.clock.bounds
        return seconds + member * np.ceil((last - first) / self.clock.per_second + 1e9)

    def slots(self, rows: Array) -> Array:
        return self.clock.slots.take(self._split(rows)[1])

    def blocks(self, rows: Array) -> Array:
        member, rows = self._split(rows)
        return (member * self._months + self.clock.months.take(rows)).astype(np.int32)

    @cached_property
    def _months(self) -> int:
        return (int(self.clock.months.max()) // 12 + 1) * 12

    @property
    def block_count(self) -> int:
        return self.members * self._months


@dataclass(frozen=True)
class Strata:
    """Groups of days of the year, such as seasons: `slots[i]` marks the days of `labels[i]`."""

    name: str
    labels: Sequence[Any]
    slots: Array
