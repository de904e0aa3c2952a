"""Test annual maxima for a trend (Mann and Kendall) and for a break (Pettitt 1979)."""

import math
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._facts.time_observed import Facts

_FEWEST_YEARS = 4
# A record is changing only below one of these p-values. Pettitt's formula gives about twice the
# true p-value for records of a few decades, so both tests reject about as often.
_TREND_LEVEL, _BREAK_LEVEL = 0.002, 0.005
# A change matters if the running sum of the maxima's departures from their mean reaches this share
# of the sum of the absolute departures. A step halfway reaches it at 0.7 standard deviations, and a
# steady trend at 1.4 standard deviations from the first year to the last.
_MATTERS = 0.2


class Changes(NamedTuple):
    """The tests of each location. `after_break` is the first column after the likeliest break."""

    trend_pvalue: Array
    break_pvalue: Array
    after_break: Array
    matters: Array

    @property
    def changing(self) -> Array:
        """Tell where a trend or a break is both beyond chance and large enough to matter."""
        significant = (self.trend_pvalue < _TREND_LEVEL) | (self.break_pvalue < _BREAK_LEVEL)
        return significant & (self.matters > 0)


def annual_maxima(maxima: Array, facts: Facts) -> tuple[Array, Array, Array]:
    """Return the maxima by location and year, those that may be tested, and the years' numbers.

    Pooled members are one record, whose value in a year is the mean of their maxima.
    """
    assert facts.year_numbering is not None
    numbers, usable = facts.year_numbering.numbers, facts.complete
    if facts.is_maxima.any() and facts.by_year.max(initial=0) > 2:
        # The largest of a few sites or blocks is no match for the largest of many.
        enough = 2 * facts.by_year >= facts.by_year.max(axis=1, keepdims=True)
        usable = usable & (enough | ~facts.is_maxima[:, None])
    each = numbers[-1] - numbers[0] + 1
    if numbers.size == each:
        return maxima, usable, numbers
    usable = np.broadcast_to(usable, maxima.shape).reshape(len(maxima), -1, each)
    total = np.where(usable, maxima.reshape(usable.shape), 0).sum(axis=1, dtype=np.float64)
    return total / usable.sum(axis=1), np.asarray(usable.any(axis=1)), numbers[:each]


def find_changes(maxima: Array, usable: Array, everywhere: bool = False) -> Changes:
    """Test each location's maxima. Unless `everywhere`, test only where a change would matter."""
    found, by_year = np.full((4, len(maxima)), np.nan), np.ascontiguousarray(maxima.T)
    room = np.empty(len(by_year)), np.empty(len(by_year), np.int64)
    _test(by_year, np.ascontiguousarray(usable), everywhere, *room, found)
    return Changes(*found)


@kernel
def _test(
    by_year: Array, usable: Array, everywhere: bool, values: Array, columns: Array, found: Array
) -> None:
    """Fill in the rows of `Changes`. `by_year` has a column for each location."""
    for cell in range(by_year.shape[1]):
        tested, size, total = usable[min(cell, len(usable) - 1)], 0, 0.0
        for year in range(len(by_year)):
            if tested[year] and math.isfinite(by_year[year, cell]):
                values[size], columns[size] = by_year[year, cell], year
                size, total = size + 1, total + by_year[year, cell]
        if size < _FEWEST_YEARS:
            continue
        running, furthest, absolute, mean = 0.0, 0.0, 0.0, total / size
        for i in range(size):
            running, absolute = running + (values[i] - mean), absolute + abs(values[i] - mean)
            furthest = max(furthest, abs(running))
        found[3, cell] = matters = furthest > _MATTERS * absolute
        if not (matters or everywhere):
            continue

        # Each year's sum of signs against all others gives Pettitt's statistic, and its sum against
        # the later years gives Kendall's.
        kendall, ties, pettitt, largest, last_before = 0, 0.0, 0, -1, 0
        for i in range(size):
            value, above, below, rising = values[i], 0, 0, 0
            for j in range(size):
                higher, lower = int(values[j] > value), int(values[j] < value)
                above, below = above + higher, below + lower
                rising += higher - lower if j > i else 0
            equal = size - above - below
            kendall, ties = kendall + rising, ties + (equal - 1) * (2 * equal + 5)
            pettitt += above - below
            if abs(pettitt) > largest and i < size - 1:
                largest, last_before = abs(pettitt), i
        count = float(size)
        variance = (count * (count - 1) * (2 * count + 5) - ties) / 18
        score = max(abs(kendall) - 1, 0) / math.sqrt(variance) if variance > 0 else 0.0
        found[0, cell] = math.erfc(score / math.sqrt(2))
        found[1, cell] = min(2 * math.exp(-6 * float(largest) ** 2 / (count**3 + count**2)), 1.0)
        found[2, cell] = columns[last_before + 1]
