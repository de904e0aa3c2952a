"""Trailing sums and means over a duration."""

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._summary.batch import working_dtype

_VALUES_AT_ONCE = 2**17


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


def unbroken_windows(seconds: Array, steps: int, step: float) -> Array:
    """Tell which rows end `steps` rows that lie one `step` of seconds apart."""
    breaks = np.r_[0, np.cumsum(~(np.abs(np.diff(seconds) - step) < 0.4 * step))]
    unbroken = np.zeros(seconds.size, bool)
    unbroken[steps - 1 :] = breaks[steps - 1 :] == breaks[: max(seconds.size - steps + 1, 0)]
    return unbroken
