"""How many values an event holds, which turns a rate of events into a probability."""

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._common.compiled import kernel
from xtail._sample.observed import Observed
from xtail._sample.tails import Tails

_FEWEST_YEARS = 8


@kernel
def count_above(top: Array, cell: Array, level: Array) -> Array:
    counts = np.empty(cell.size, np.int64)
    for fit in range(cell.size):
        row, low, high = top[cell[fit]], 0, top.shape[1]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if row[middle] > level[fit] else (low, middle)
        counts[fit] = low
    return counts


def cluster_sizes(
    observed: Observed, tails: Tails, location: Array, depth: Array
) -> tuple[Array, Array]:
    """Return the values in an event, at the threshold and far out, from the `depth` largest."""
    values, cell, k = observed.top(None), np.array(tails.cell), np.maximum(tails.k, 1)
    seen = values[np.arange(len(values)), np.minimum(depth, values.shape[1]) - 1][location]
    level = np.maximum(tails.threshold, seen)
    many, all_values = (
        count_above(tails.top, cell, level),
        count_above(values, np.array(location), level),
    )
    level = np.maximum(tails.value(many // 4 + 1), level)
    few, their_values = (
        count_above(tails.top, cell, level),
        count_above(values, np.array(location), level),
    )
    lower = np.log(np.where(many > 0, all_values / np.maximum(many, 1), 1))
    upper = np.where(few > 0, np.log(their_values / np.maximum(few, 1)), lower)
    # Down to the threshold the size goes on growing as it does between those two levels.
    near = lower + np.clip(lower - upper, 0, 1) * np.log(k / np.clip(many, 1, k)) / np.log(4)
    # Far out in the tail, values no longer share a window by chance. The log of the size is taken to be
    # linear in the number of events, and is extrapolated to none.
    far = (upper * k - near * few) / np.maximum(k - few, 1)
    # The series for tail moments, which has eight terms, needs the two sizes within a factor of 8.
    return np.exp(near), np.exp(np.clip(far, np.maximum(near - np.log(8), 0), near))


def dispersion(observed: Observed, location: Array, level: Array) -> Array:
    """Return the variance of the yearly counts above each row of levels, over that of Poisson."""
    top, months, times = (
        observed.summary.tops[None],
        observed.summary.by_month,
        observed.setting.times,
    )
    if top.rows is None or months is None or times is None:
        return np.ones(level.shape)
    exposure = of_cells(months, location).reshape(-1, months.shape[1] // 12, 12).sum(axis=2)
    share, years = exposure / exposure.sum(axis=1, keepdims=True), (exposure > 0).sum(axis=1)
    values, size = top.values[location], location.size * share.shape[1]
    place = (
        times.months(top.rows[location]) // 12 + share.shape[1] * np.arange(location.size)[:, None]
    )
    found = []
    for own in level:
        counts = np.bincount(place[values > own[:, None]], minlength=size).reshape(
            location.size, -1
        )
        expected = share * counts.sum(axis=1, keepdims=True)
        found.append(np.nansum((counts - expected) ** 2 / expected, axis=1) / (years - 1))
    return np.where(years >= _FEWEST_YEARS, np.array(found), 1)
