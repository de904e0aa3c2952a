"""What `duration=` loses: its windows are counted in steps of the time axis."""

from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._record.record import Dense, Ragged
from xtail._time.coverage import Coverage

_STRETCHES, _ROWS, _SERIES = 64, 160, 256
_MUCH_LOST, _ALL_LOST = 0.1, 0.95


def _slow_share(values: Array) -> float:
    """Return the largest share of a series' time in which no two values are in consecutive rows.

    Time lies along the first axis. Some stretches of some series are looked at.
    """
    each = int(_SERIES ** (1 / max(values.ndim - 1, 1)))
    some = values[(slice(None), *(slice(None, None, -(-x // each)) for x in values.shape[1:]))]
    firsts = np.linspace(0, max(len(some) - _ROWS, 0), _STRETCHES).astype(int)
    there = ~np.isnan(some[firsts[:, None] + np.arange(min(_ROWS, len(some)))])
    seen, fast = there.any(axis=1), (there[:, 1:] & there[:, :-1]).any(axis=1)
    # One lone value is no instrument.
    return float((((seen & ~fast).sum(axis=0) - 1) / np.maximum(seen.sum(axis=0) - 1, 1)).max())


def has_slower_series(values: Array) -> bool:
    """Tell whether some series is slower than its time axis throughout."""
    return _slow_share(values) > _ALL_LOST


def _is_partly_slower(data: Dense | Ragged) -> bool:
    if isinstance(data, Ragged):
        return any(_slow_share(x) > _MUCH_LOST for x in data.columns)
    if not isinstance(data.array, np.ndarray):
        return False
    return _slow_share(np.moveaxis(data.array, data.sample_ndim - 1, 0)) > _MUCH_LOST


def describe_windows(data: Dense | Ragged, coverage: Coverage | None, duration: Any) -> list[str]:
    """Return a line if a duration is asked of a record in which many windows are broken."""
    if duration is None or coverage is None:
        return []
    if not (coverage.regular | np.isnan(coverage.step_days)).all():
        return [
            "The time axis has many absent rows, and duration= leaves out every window that has "
            "one. If they are dry days, that loses most storms whatever years= says: restore "
            "them, as with .asfreq('D', fill_value=0). If they were not observed, say so with "
            ".asfreq('D')."
        ]
    if coverage.uneven.any() or _is_partly_slower(data):
        return [
            "The step changes along the record, or between locations, and duration= leaves out "
            "the time at any but the finest. To use it all, resample to the coarsest step first."
        ]
    return []
