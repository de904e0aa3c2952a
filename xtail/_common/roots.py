"""Where a rising curve passes a value, for many curves at once."""

from collections.abc import Callable

import numpy as np

from xtail._common.arrays import Array

# exp(-700) is about the least probability that a float holds.
GREATEST_RARITY = 700.0


def first_crossing(curve: Callable[[Array], Array], wanted: Array, start: Array) -> Array:
    """Return the rarity from `start` on at which a curve first passes `wanted`; inf if never."""
    low = np.broadcast_to(start, wanted.shape).copy()
    high, step = np.full(wanted.shape, np.inf), 0.5
    unknown = np.isnan(wanted) | np.isnan(curve(low))
    while (open_ := np.isinf(high) & ~unknown).any() and step < GREATEST_RARITY / 2:
        passed = curve(low + step) > wanted
        high = np.where(open_ & passed, low + step, high)
        low = np.where(open_ & ~passed, low + step, low)
        step *= 1.5
    never = np.isinf(high)
    found = bisect(lambda x: curve(x) > wanted, low, np.where(never, low, high))
    return np.select([unknown, never], [np.nan, np.inf], found)


def bisect(passed: Callable[[Array], Array], low: Array, high: Array, steps: int = 48) -> Array:
    """Return the point between `low` and `high` from which a condition holds."""
    for _ in range(steps):
        middle = (low + high) / 2
        beyond = passed(middle)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return (low + high) / 2
