"""Check the stamps of a time axis."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._time.clock import Clock

# The share of repeated stamps from which duplicates distort a tail.
_MANY_REPEATS = 0.01


def check_stamps(clock: Clock, name: Hashable) -> None:
    """Refuse stamps that cannot be what the user meant."""
    axis = "The time axis" if name is None else f"The time axis {name!r}"
    if (missing := clock.missing()) is not None:
        remedy = "drop those rows"
        if missing.mean() > 0.05:
            remedy = (
                "so many point to dates read in the wrong format, such as day-first ones. Parse "
                "them again, with pd.to_datetime(..., format=...) and without errors='coerce'"
            )
        raise ValueError(f"{axis} has {missing.sum()} missing stamps (NaT); {remedy}")
    first, last = clock.bounds
    if clock.dated and clock.per_second == 10**9 and 0 <= first < last < 3600 * 10**9:
        raise ValueError(
            f"{axis} lies within the first hour of 1970, as numbers do when read "
            "as nanoseconds. Give their format, as in pd.to_datetime(dates, format='%Y%m%d')"
        )


def describe_non_time(name: Hashable, stamps: Any) -> str:
    """Say why an axis is not time."""
    held = f"values such as {np.asarray(stamps[-1:]).tolist()[0]!r}"
    return f"{'the index' if name is None else repr(name)} holds {held}, not dates"


def describe_duplicates(
    ticks: Array, borders: Array, values_at: Callable[[Array], Array] | None
) -> list[str]:
    """Return a line if rows occur twice in the sorted axes that begin at `borders`.

    `values_at` gives some rows of the data, where that is cheap. Equal values tell duplicates from
    events that share a date.
    """
    again = np.setdiff1d(np.flatnonzero(ticks[1:] == ticks[:-1]) + 1, borders, assume_unique=True)
    if again.size < _MANY_REPEATS * ticks.size:
        return []
    if values_at is None and again.size > 0.55 * ticks.size:
        return []  # more than two rows a stamp are events
    if values_at is not None:
        some = again[:: max(again.size // 500, 1)]
        first, second = values_at(some - 1), values_at(some)
        # Two gauges are often dry, or missing, on the same day.
        telling = ((first != 0) | (second != 0)) & (first == first) & (second == second)
        if (first == second)[telling].sum() <= 0.9 * telling.sum():
            return []
    return [
        f"{again.size:,} of {ticks.size:,} rows {'are' if values_at else 'may be'} duplicates, "
        "with the stamp of the row before, as where files overlap. They count twice, which "
        "distorts the levels whatever years= says. Drop them with .drop_duplicates(...), or "
        "data[~data.index.duplicated()]."
    ]
