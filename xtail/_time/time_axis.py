"""What pandas and xarray input share: checking the stamps, and grouping by time of year."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from xtail._time.clock import Clock
from xtail._time.seasons import count_slots
from xtail._time.timeline import Strata

_SEASONS = np.array(["DJF", "MAM", "JJA", "SON"])


def check_stamps(clock: Clock, name: Hashable) -> None:
    """Refuse stamps that cannot be what the user meant."""
    axis = "The time axis" if name is None else f"The time axis {name!r}"
    if (missing := clock.missing()) is not None:
        raise ValueError(f"{axis} has {missing.sum()} missing stamps (NaT); drop those rows")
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


def time_group(key: Any, time_name: Hashable) -> str | None:
    """Return "season" or "month" if `key` asks for such groups."""
    if not isinstance(key, str):
        return None
    owner, _, part = key.rpartition(".")
    return part if owner in ("time", time_name) and part in ("season", "month") else None


def read_strata(parts: Sequence[str], clock: Clock | None, without_time: str) -> Strata | None:
    """Return the seasons or months that occur in the record."""
    if not parts:
        return None
    if len(parts) > 1:
        raise ValueError("by= takes 'time.season' or 'time.month', not both")
    if clock is None or not clock.dated:
        why = without_time or "the time axis holds durations"
        raise ValueError(
            f"by='time.{parts[0]}' needs dates, but {why}. Convert them with pd.to_datetime"
        )
    month = clock.calendar.month
    codes = month if parts[0] == "month" else (month + 1) % 12 // 3
    present = np.unique(
        codes[count_slots(clock.slots, *np.array([[0], [clock.ticks.size]]))[0] > 0]
    )
    labels = present + 1 if parts[0] == "month" else _SEASONS[present]
    return Strata(parts[0], labels.tolist(), codes == present[:, None])
