"""How many events to fit: the usual number, unless that parts a tie or mixes two kinds of event."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

# In standard errors; and the fewest events that mixed ones are cut to.
_MIXED, _FEWEST = 3.5, 15


@kernel
def _is_mixed(values: Array, k: int, lowest: float) -> bool:
    """Tell whether the lesser events are far smaller than the upper quarter implies.

    So it is where a river has one flood a year, and else ripples. A fit would take the gap between
    them for a very heavy tail.
    """
    quarter, upper, whole = k // 4, 0.0, 0.0
    for i in range(k):
        whole += (values[i] - values[k]) / k
        upper += max(values[i] - values[quarter], 0.0) / quarter
    if not (upper > 0 and whole > (values[k] - lowest) / 2):
        return False
    # Under a generalised Pareto law, these mean excesses tell the shape, and that any quantile.
    gamma = min(np.log(upper / whole) / np.log(k / quarter), 0.9) + 1e-9
    for rank, error in ((k // 2, 1.3), (3 * k // 4, 2.2)):
        expected = whole * (1 - gamma) * ((k / rank) ** gamma - 1) / gamma
        excess = values[rank] - values[k]
        if excess > 0 and np.log(expected / excess) * np.sqrt(k) > error * _MIXED:
            return True
    return False


@kernel
def unmixed(top: Array, usual: Array, lowest: Array) -> Array:
    """Return the usual k, or under one event a year where the events are of two kinds."""
    found = usual.copy()
    for cell in range(usual.size):
        values, k = top[cell], int(usual[cell])
        if 2 * _FEWEST <= k < values.size and _is_mixed(values, k, lowest[cell]):
            found[cell] = max(k // 4, _FEWEST)
    return found


@kernel
def _is_slight(values: Array, k: int) -> bool:
    """Tell whether the gap after rank k parts one reading that was converted in two ways."""
    above, below = k - 1, k
    while above and values[above] == values[k - 1]:
        above -= 1
    while below < values.size - 1 and values[below] == values[k]:
        below += 1
    beside = min(values[above] - values[k - 1], values[k] - values[below])
    return below - above > 5 and 4 * (values[k - 1] - values[k]) < beside


@kernel
def between_ties(top: Array, usual: Array, depth: Array, lowest: Array) -> Array:
    """Return the k nearest the usual one that parts no tie, among the values above the lowest."""
    chosen = np.zeros(usual.size, np.int64)
    for cell in range(usual.size):
        values, size = top[cell], min(depth[cell], top.shape[1])
        while size and not values[size - 1] > lowest[cell]:
            size -= 1
        aim, best = max(min(int(usual[cell]), int(0.75 * size)), 1), np.inf
        # Where the list is short because nothing is left, its end parts no tie either.
        last = size - (size >= depth[cell])
        for way in (-1, 1):
            k = min(aim, last) if way < 0 else aim + 1
            while 1 <= k <= last:
                distance = k / aim if k > aim else aim / k
                if distance >= best:
                    break
                if k == size or values[k - 1] - values[k] > 1e-9 * abs(values[k]):
                    distance *= 2 if k < size and _is_slight(values[:size], k) else 1
                    if distance < best:
                        best, chosen[cell] = distance, k
                k += way
        if not chosen[cell]:
            chosen[cell] = max(size - 1, 0)
    return chosen
