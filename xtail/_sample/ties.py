"""When two values tie, and to what step a sample was rounded.

The functions take values that are sorted from the largest down. They compare only ratios, so that
their answers do not depend on the unit of the data.
"""

from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

# Values that differ by less than this share of their size differ only by floating-point error.
_TOLERANCE = 1e-9
# Gaps between rounded values can be in a ratio of exactly a half or a quarter. These shares are just
# short of those, so that floating-point error never decides a comparison.
_HALF, _QUARTER = 0.4999, 0.2499


def are_tied(larger: Any, smaller: Any) -> Any:
    """Tell whether two numbers, or the elements of two arrays, are the same value."""
    return larger - smaller <= _TOLERANCE * abs(larger)


_are_tied = kernel(are_tied)


@kernel
def are_one_reading(larger: float, smaller: float, step: float) -> bool:
    """Tell whether two values tie, or lie less than half a `step` of rounding apart.

    Such values are one reading that was converted to another unit in two ways. A step of 0 asks for
    a tie alone.
    """
    return _are_tied(larger, smaller) or larger - smaller < _HALF * step


@kernel
def end_of_tie(values: Array, first: int, step: float) -> int:
    """Return the index after the last value that is one reading with `values[first]`."""
    stop = first + 1
    while stop < values.size and are_one_reading(values[first], values[stop], step):
        stop += 1
    return stop


@kernel
def step_at_tie(values: Array, first: int, stop: int) -> float:
    """Return the step of the rounding at the tied `values[first:stop]`.

    It is the gap to the nearer of the two neighbouring values, and infinite if there is neither.
    """
    above = values[first - 1] - values[first] if first else np.inf
    return min(above, values[stop - 1] - values[stop]) if stop < values.size else above


@kernel
def rounding_step(values: Array) -> float:
    """Return the unit to which a sample was rounded, such as 0.1 mm, or 0 if all values are equal.

    It is the smallest gap between two values that do not tie, so it is negligible for a sample
    that was not rounded. There is one exception. Whole degrees Fahrenheit that were converted to
    Celsius in two ways give pairs of close values, which stand for one reading. So where most values
    tie, gaps under a quarter of the mean gap are ignored. That mean leaves out the largest quarter
    of the values, which lie many steps apart.
    """
    gaps = values.size - 1
    ties, count, total, least = 0, 0, 0.0, np.inf
    for i in range(gaps):
        gap = values[i] - values[i + 1]
        apart = not _are_tied(values[i], values[i + 1])
        least = gap if apart and gap < least else least
        counted = apart and 4 * i >= gaps
        ties, count, total = ties + (not apart), count + counted, total + gap * counted
    cut = _QUARTER * total / max(count, 1)
    if 2 * ties > gaps and least < cut:
        least = np.inf
        for i in range(gaps):
            if cut <= values[i] - values[i + 1] < least:
                least = values[i] - values[i + 1]
    return least if least < np.inf else 0.0


@kernel
def rounding_steps(top: Array, cell: Array, k: Array) -> Array:
    """Return the step of the rounding of each sample, which is the first k values of a row."""
    steps = np.empty(k.size)
    for fit in range(k.size):
        steps[fit] = rounding_step(top[cell[fit], : k[fit]])
    return steps
