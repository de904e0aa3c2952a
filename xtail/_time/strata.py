"""The parts of a record that are fitted apart: groups of rows, and durations."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array
from xtail._time.clock import Clock
from xtail._time.seasons import OFF_SEASON_DAYS, seasonal_years

_SEASONS = np.array(["DJF", "MAM", "JJA", "SON"], object)
TIME_GROUPS = ("season", "month", "year")


@dataclass(frozen=True)
class Strata:
    """Every combination of a duration and a group, in C order, with the labels of `dims`.

    `codes` holds the group of each row of the time axis. `slots[group]` marks the days of the year
    that it can hold. `first_month` starts a year such that it cuts no group in two.
    """

    dims: Mapping[str, Array] = field(default_factory=dict)
    codes: Array | None = None
    slots: Array = field(default_factory=lambda: np.ones((1, 366), bool))
    first_month: int | None = None
    durations: tuple[float, ...] = (0.0,)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.dims.values()))

    @property
    def count(self) -> int:
        return len(self.durations) * len(self.slots)

    @property
    def cuts_the_record(self) -> bool:
        """Whether a group is a stretch of the record, and not a time of every year."""
        return bool(self.dims.keys() - {"duration", "season", "month"})

    def group(self, stratum: int) -> int:
        return stratum % len(self.slots)

    def duration(self, stratum: int) -> float:
        return self.durations[stratum // len(self.slots)]

    def holds(self, stratum: int, rows: Array) -> Array:
        """Tell which rows of the record belong to a stratum's group."""
        assert self.codes is not None
        return self.codes.take(rows, mode="wrap") == self.group(stratum)

    def over(self, seconds: tuple[float, ...], as_dimension: bool) -> "Strata":
        """Return these groups at each of some durations."""
        labels = np.round(np.array(seconds) * 1e9).astype("m8[ns]")
        dims = {"duration": labels} if as_dimension else {}
        return replace(self, dims=dims | dict(self.dims), durations=seconds)


def time_group(key: Any, time_name: Hashable) -> str | None:
    """Return "season", "month" or "year" if `key` asks for such groups."""
    if not isinstance(key, str):
        return None
    owner, _, part = key.rpartition(".")
    return part if owner in ("time", time_name) and part in TIME_GROUPS else None


def read_strata(
    keys: Mapping[str, Any],
    clock: Clock | None,
    without_time: str,
    step_days: float = 1.0,
    other_months: Array | None = None,
) -> Strata:
    """Return the groups that occur. A key has a label for each row, or is one of `TIME_GROUPS`.

    For a part of a table, `other_months` are those in which the whole table has rows, counted from
    the year 0. Their seasons, months and years are groups too.
    """
    strata = Strata()
    if {"season", "month"} <= {name for name, given in keys.items() if given is None}:
        raise ValueError("by= takes 'time.season' or 'time.month', not both")
    for name, given in keys.items():
        if given is None:
            codes, labels, slots = _by_time(name, clock, without_time, other_months)
        else:
            codes, labels = pd.factorize(given, sort=True)
            labels = np.asarray(labels)
            if not len(labels):
                raise ValueError(f"by={name!r} has no label on any row: there is nothing to fit")
            slots = _seasons_of_groups(codes, len(labels), clock, step_days)
        if given is None and (name == "year" or strata.first_month is None):
            # A December belongs to the winter of the January after it.
            first_month: int | None = 12 if name == "season" else 1
        else:
            first_month = strata.first_month or _first_month(slots, clock)
        if strata.codes is not None:
            codes = np.where(
                (codes < 0) | (strata.codes < 0), -1, strata.codes * len(labels) + codes
            )
        strata = Strata(
            {**strata.dims, name: labels},
            codes.astype(np.int32),
            (strata.slots[:, None] & slots).reshape(-1, 366),
            first_month,
        )
    return strata


def _seasons_of_groups(codes: Array, count: int, clock: Clock | None, step_days: float) -> Array:
    """Return the days of the year of each group, such as a monsoon. An era has them all."""
    if clock is None or not clock.dated:
        return np.ones((count, 366), bool)
    # By whole days, whatever the step, and with the whole record as a first group.
    days = np.unique(clock.wall // int(clock.per_day), return_index=True)[1]
    slots, step = clock.slots[days].astype(np.int64), np.fmax(step_days, 1.0)
    counts = np.bincount((codes[days] + 1) * 366 + slots, minlength=(count + 1) * 366)
    counts = counts.reshape(-1, 366)
    counts[0] = counts.sum(axis=0)
    season = seasonal_years(counts, step, clock.calendar)[1]
    narrower = (season[0] & ~season[1:]).sum(axis=1) >= OFF_SEASON_DAYS
    return season[1:] | ~narrower[:, None]


def _first_month(slots: Array, clock: Clock | None) -> int | None:
    """Return the month from which a year cuts the fewest of some seasons in two."""
    if clock is None or slots.all():
        return None
    months = np.array([1, *range(12, 1, -1)])
    starts = np.searchsorted(clock.calendar.month, months - 1)
    ends = np.where(starts > 0, starts, np.flatnonzero(clock.calendar.weight)[-1] + 1) - 1
    return int(months[(slots[:, starts] & slots[:, ends]).sum(axis=0).argmin()])


def _by_time(
    part: str, clock: Clock | None, without_time: str, other_months: Array | None
) -> tuple[Array, Array, Array]:
    """Return each row's group, the groups' labels and their days of the year."""
    if clock is None or not clock.dated:
        why = without_time or "the time axis holds durations"
        raise ValueError(
            f"by='time.{part}' needs dates, but {why}. Convert them with pd.to_datetime"
        )
    month = clock.calendar.month
    of_slot = month if part == "month" else (month + 1) % 12 // 3
    first_year, others = (
        clock.first_year,
        np.zeros(0, int) if other_months is None else other_months,
    )
    if part == "year":
        first_year = int((others // 12).min(initial=first_year))
        codes, others = (
            clock.months // 12 + (clock.first_year - first_year),
            others // 12 - first_year,
        )
    else:
        codes = of_slot.astype(np.int8)[clock.slots]
        others = of_slot[np.searchsorted(month, others % 12)]
    seen = np.bincount(codes, minlength=others.max(initial=0) + 1) > 0
    seen[others] = True
    present, codes = np.flatnonzero(seen), (np.cumsum(seen, dtype=np.int32) - 1)[codes]
    if part == "year":
        return codes, present + first_year, np.ones((present.size, 366), bool)
    return codes, present + 1 if part == "month" else _SEASONS[present], of_slot == present[:, None]
