"""Trailing sums and means over a duration."""

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._common.compiled import kernel
from xtail._summary.batch import working_dtype
from xtail._time.spacing import TOLERANCE

_VALUES_AT_ONCE = 2**17
# Two totals of the same rounded readings may differ by this share, if those were held as float32.
SAME_TOTAL = 2.5e-7
_VALUES_THAT_SHOW_ROUNDING = 128


def _trailing_sums(values: Array, steps: int) -> Array:
    """Sum `steps` rows by doubling. Unlike a running sum it keeps zeros exact, in any chunking."""
    total, taken, width = None, 0, 1
    length = len(values) - steps + 1
    while True:
        if steps & width:
            part = values[taken : taken + length]
            total, taken = part if total is None else total + part, taken + width
        if 2 * width > steps:
            assert total is not None
            return total
        values, width = values[:-width] + values[width:], 2 * width


def rolled(matrix: Array, steps: int, unbroken: Array, mean: bool) -> Array:
    """Return the sum or mean of each row with the `steps` - 1 before it, as (time, location).

    `unbroken` tells the rows whose window has no hole in time. The others are NaN.
    """
    length, cells = matrix.shape
    result = np.empty_like(matrix, working_dtype(matrix.dtype))
    along = abs(matrix.strides[0]) < abs(matrix.strides[1])
    columns = (
        max(_VALUES_AT_ONCE // length, 1) if along else max(_VALUES_AT_ONCE // (8 * steps), 16)
    )
    rows = max(_VALUES_AT_ONCE // min(columns, cells), 8 * steps)
    for some in batches(cells, columns):
        for start in range(steps - 1, length, rows):
            part = matrix[start - steps + 1 : start + rows, some].astype(np.float64)
            sums = _trailing_sums(part, steps)
            np.divide(sums, steps if mean else 1, out=result[start : start + rows, some])
    result[~unbroken] = np.nan
    return result


def unbroken_windows(seconds: Array, steps: int, step: Array | float) -> Array:
    """Tell which rows end `steps` rows that lie one `step` of seconds apart."""
    breaks = np.r_[0, np.cumsum(~(np.abs(np.diff(seconds) - step) < TOLERANCE * step))]
    unbroken = np.zeros(seconds.size, bool)
    unbroken[steps - 1 :] = breaks[steps - 1 :] == breaks[: max(seconds.size - steps + 1, 0)]
    return unbroken


def rolled_series(
    values: Array, seconds: Array, sizes: Array, steps: Array, step: Array, mean: bool
) -> Array:
    """Return the trailing sums or means of some series that lie end to end, and have these `sizes`.

    Each series has its own number of `steps` in a window, and its own `step` in seconds.
    """
    result = np.full(values.size, np.nan, working_dtype(values.dtype))
    for count in np.unique(steps[(steps > 0) & (steps <= sizes)]).tolist():
        chosen = steps == count
        rows = slice(None) if chosen.all() else np.repeat(chosen, sizes)
        lengths, apart = sizes[chosen], step[chosen]
        apart = np.repeat(apart, lengths)[1:] if np.ptp(apart) else apart[0]
        unbroken = unbroken_windows(seconds[rows], count, apart)
        # No window reaches back into the series before.
        early = (np.cumsum(lengths) - lengths)[:, None] + np.arange(count - 1)
        unbroken[np.minimum(early, unbroken.size - 1)] = False
        result[rows] = rolled(values[rows, None], count, unbroken, mean)[:, 0]
    return result


@kernel
def tie_equal_totals(top: Array) -> None:
    """Make the totals that differ only by floating-point error equal, in rows sorted largest first.

    That is done where the readings were rounded: some of the largest totals are equal or all but
    equal, and the others lie much further apart.
    """
    for cell in range(top.shape[0]):
        totals, tied, close = top[cell], False, False
        for i in range(1, min(totals.size, _VALUES_THAT_SHOW_ROUNDING)):
            gap = (totals[i - 1] - totals[i]) / abs(totals[i - 1])
            tied, close = tied | (gap <= SAME_TOTAL), close | (SAME_TOTAL < gap < 20 * SAME_TOTAL)
        if tied and not close:
            for i in range(1, totals.size):
                if totals[i - 1] - totals[i] <= 2 * SAME_TOTAL * abs(totals[i - 1]):
                    totals[i] = totals[i - 1]
