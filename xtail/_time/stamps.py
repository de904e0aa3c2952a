"""Check the stamps of a time axis."""

import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array
from xtail._common.checks import is_number
from xtail._time.clock import Clock
from xtail._time.coverage import Coverage

# More rows than this on a stamp are events, such as claims that are dated by year.
_MOST_COPIES = 5
_LABELS_LOOKED_AT = 50
# Such as 1987, 1987.0, 1987/88, 1987-03-14 and 14.03.1987.
_LIKE_A_STAMP = re.compile(r"\s*(\d\d?[-/.]\d\d?[-/.])?[12]\d{3}([-/.–: T]+\d+)*\s*")
_WORD = re.compile(r"\s*[^\W\d]")


def says_maxima(options: Mapping[str, Any]) -> bool:
    """Tell whether the user has said that each value is the extreme of a block."""
    per_year = options.get("per_year")
    once_a_year = is_number(per_year) and per_year == 1
    return options.get("record") == "maxima" or (options.get("record") is None and once_a_year)


def describe_missing_stamps(clock: Clock, options: Mapping[str, Any]) -> str:
    """Say why maxima of which some have no date are read without their dates, or return ""."""
    missing = clock.missing()
    if missing is None or not says_maxima(options):
        return ""
    return f"{missing.sum()} of the {missing.size} values have no date (NaT)"


def check_labels(name: Hashable, labels: Any) -> None:
    """Refuse a row such as "Total" among rows that are labelled by years or by dates as text."""
    if labels.dtype.kind not in "OUT":
        return
    some = labels[:: max(len(labels) // _LABELS_LOOKED_AT, 1)].tolist()
    if np.mean([bool(_LIKE_A_STAMP.fullmatch(str(x))) for x in some]) < 0.6:
        return
    if others := [x for x in pd.Index(labels).unique() if isinstance(x, str) and _WORD.match(x)]:
        raise ValueError(
            f"{'The index' if name is None else repr(name)} holds years or dates, but also "
            f"{others[0]!r}, which looks like a row of totals or a header. Drop that row"
        )


def check_stamps(clock: Clock, name: Hashable) -> None:
    """Refuse stamps that cannot be what the user meant."""
    axis = "The time axis" if name is None else f"The time axis {name!r}"
    if (missing := clock.missing()) is not None:
        remedy = "drop those rows, or pass record='maxima' if the values are annual maxima"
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
    ticks: Array, coverage: Coverage, values_at: Callable[[Array], Array] | None
) -> list[str]:
    """Return a line if rows occur twice in the sorted axes of a record.

    `values_at` gives some rows of the data, where that is cheap.
    """
    again = np.flatnonzero(ticks[1:] == ticks[:-1]) + 1
    axis = np.searchsorted(coverage.starts, again, "right") - 1
    again = again[coverage.repeats[axis] & (again != coverage.starts[axis])]
    if not again.size:
        return []
    if values_at is not None and _repeat_their_values(again, values_at):
        how = "are"
    elif _repeat_in_stretches(ticks, unread=values_at is None):
        how = "may be"
    else:
        return []
    return [
        f"{again.size:,} of {ticks.size:,} rows {how} duplicates, "
        "with the stamp of the row before, as where files overlap. They count twice, which "
        "distorts the levels whatever years= says. Drop them with .drop_duplicates(...), or "
        "data[~data.index.duplicated()]."
    ]


def _repeat_their_values(again: Array, values_at: Callable[[Array], Array]) -> bool:
    some = again[:: max(again.size // 500, 1)]
    first, second = values_at(some - 1), values_at(some)
    # Two gauges are often dry, or missing, on the same day.
    telling = ((first != 0) | (second != 0)) & (first == first) & (second == second)
    return bool(np.isclose(first, second, 1e-6, 0)[telling].sum() > 0.9 * telling.sum())


def _repeat_in_stretches(ticks: Array, unread: bool) -> bool:
    """Tell whether stamp after stamp has as many rows, which events that share a date have not.

    Values that are known to differ may be a revision of part of the record. All along it they are
    several stations, and on a few stamps they do no harm. `unread` says that they are not known.
    """
    firsts = np.flatnonzero(np.r_[True, ticks[1:] != ticks[:-1]])
    rows = np.diff(firsts, append=ticks.size)
    repeated = rows[1:] > 1
    steady = (rows[1:] == rows[:-1])[repeated].sum() > max(0.9 * repeated.sum(), 8)
    return bool(steady and rows.max() <= _MOST_COPIES and (unread or 0.1 < repeated.mean() < 0.9))
