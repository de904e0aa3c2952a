"""When a lower tail is fitted on logarithms, and which of its values count as zeros.

The tail is fitted to the logarithm of the distance from an *origin*, which no level passes. For a
quantity that is never negative the origin is zero. The further the record reaches below zero, the
further the origin moves away, until the fit is that of the values themselves.

As everywhere in the core, a lower tail has its sign reversed: its lowest value is the largest here.
"""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

# The fit is that of the values themselves once the lowest is negative by this share of the base.
_CLEARLY_NEGATIVE = 1 / 3
# A value begins to count as a zero when it is under this share of the next lowest.
_LOW_OUTLIER = 0.3
# A fit needs this many values besides the low outliers.
_FEWEST = 4


def weight_and_origin(extreme: Array, base: Array, most: Array) -> tuple[Array, Array]:
    """Return the weight of logarithms in each fit, from 0 to `most`, and their origin.

    `extreme` is the most extreme value, and `base` the level at which the tail begins. The origin is
    zero at a weight of 1, and recedes without bound as the weight falls. At a weight of 0 it is not
    used, and is given as zero.
    """
    weight = np.where(base < 0, 1 + extreme / base / _CLEARLY_NEGATIVE, 0)
    weight = most * np.where(extreme <= 0, 1, weight)
    # At a smaller weight the origin would be so far away that the levels lost their digits.
    weight = np.where(weight > 1e-6, weight, 0.0)
    return weight, np.where((weight > 0) & (weight < 1), base - base / weight, -0.0)


def set_zeros_aside(distance: Array, k: Array) -> tuple[Array, Array, Array, Array]:
    """Take the zeros and the low outliers out of samples, since they have no usable logarithm.

    A value far below the next counts as a fraction of a zero, and so do all values below it. The
    fraction rises to 1 as the value nears zero, so that 0.001 has about the effect of 0.

    Parameters
    ----------
    distance, k
        Each row starts with the distances of k values from the origin, the smallest first.

    Returns
    -------
    rest, size
        Each row starts with the `size` distances that remain. Where a fraction of a value was taken
        out, they are interpolated between the order statistics.
    zero_weight
        The fraction of a zero that the lowest value counts as.
    zero_share
        The share of the sample that is zero, if the lowest value is.
    """
    zeros, weight = _count_zeros(np.ascontiguousarray(distance), k)
    size, rest = k - zeros.astype(np.int64), distance.copy()
    if (some := weight > 0).any():
        stride = (k - 1 - zeros) / np.maximum(size - 1, 1)
        place = zeros[some, None] + stride[some, None] * np.arange(distance.shape[1])
        place = np.minimum(place, k[some, None] - 1).clip(0)
        ends = (x(place).astype(np.int64) for x in (np.floor, np.ceil))
        before, after = (np.take_along_axis(distance[some], x, axis=1) for x in ends)
        rest[some] = before + place % 1 * (after - before)
    return rest, size, weight, np.where(weight > 0, zeros / weight / k, 0)


@kernel
def _count_zeros(distance: Array, k: Array) -> tuple[Array, Array]:
    """Return the sum of the fractions of a zero in each row, and the fraction of its first value."""
    totals, fractions = np.zeros(k.size), np.zeros(k.size)
    for fit in range(k.size):
        row, tested = distance[fit], min(k[fit] // 2, k[fit] - _FEWEST)
        for i in range(k[fit] - 1, -1, -1):
            if row[i] <= 0:
                fractions[fit] = 1
            elif i < tested and row[i] < _LOW_OUTLIER * row[i + 1]:
                fractions[fit] = max(fractions[fit], 1 - row[i] / row[i + 1] / _LOW_OUTLIER)
            totals[fit] += fractions[fit]
    return totals, fractions
