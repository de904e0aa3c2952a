"""The default choice of k: a smooth function of the sample's size, moved off the teeth of ties."""

from collections.abc import Callable

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

# How far ties may move k, and how far below that the summary must see where a tie ends.
_LOWEST, _HIGHEST, _SEEN = 0.4, 1.15, 1.3
# The squared relative error of a mean excess that is worth a factor e in k.
_PRICE_OF_MOVING = 0.004


def most_peaks(duration: Array, window: float) -> Array:
    """Return about how many peaks a window leaves of so many seconds of independent data."""
    return duration / (2 * window)


def auto_depth(usual: Array) -> Array:
    """Return the depth of summary that the choice needs."""
    return (_SEEN * usual).astype(np.int64) + 2


def auto_k(
    top: Array, usual: Array, floor: Array, least: int, anchor_rank: Callable[[Array], Array]
) -> Array:
    """Return one k per location. It depends on neither the unit nor what is asked."""
    anchors = anchor_rank(np.arange(top.shape[1]))
    anchors = np.where(anchors >= np.arange(anchors.size), 0, anchors)
    log_ranks = np.log(np.arange(anchors.size + 1) + 0.5)
    return _avoid_teeth(top, auto_depth(usual), floor, usual, least, anchors, log_ranks)


@kernel
def _tied(higher: float, lower: float) -> bool:
    return higher - lower <= 1e-9 * abs(higher)


@kernel
def _rounding_errors(values: Array, complete: bool, log_ranks: Array, errors: Array) -> None:
    """Estimate each value's rounding error, over the mean excess of the values above it.

    A tie hides values that spread over one step, evenly in log rank. Only the one in the middle
    is what it would be without rounding.
    """
    first, total = 0, 0.0
    while first < values.size:
        stop = first + 1
        while stop < values.size and _tied(values[first], values[stop]):
            stop += 1
        above = values[first - 1] - values[first] if first else np.inf
        step = min(above, values[first] - values[stop]) if stop < values.size else above
        for i in range(first, stop):
            excess = total / max(i, 1) - values[i]
            if stop == first + 1:
                errors[i] = 0
            elif first == 0 or (stop == values.size and not complete):
                errors[i] = 1
            else:
                middle = (log_ranks[i] + log_ranks[i + 1] - log_ranks[first] - log_ranks[stop]) / 2
                errors[i] = step * middle / (log_ranks[stop] - log_ranks[first]) / excess
            total += values[i]
        first = stop


@kernel
def _avoid_teeth(
    top: Array,
    depth: Array,
    floor: Array,
    usual: Array,
    least: int,
    anchors: Array,
    log_ranks: Array,
) -> Array:
    chosen = np.empty(usual.size, np.int64)
    errors = np.empty(top.shape[1])
    for cell in range(usual.size):
        values, size = top[cell], min(depth[cell], top.shape[1])
        while size and not values[size - 1] > floor[cell]:
            size -= 1
        centre = chosen[cell] = max(min(int(usual[cell]), int(size / _SEEN) + 1), least)
        if centre + 1 >= size:
            continue
        ties = False
        for rank in (centre, max(anchors[centre] - 1, 1) if anchors[centre] else centre):
            ties |= _tied(values[rank - 1], values[rank]) or _tied(values[rank], values[rank + 1])
        if not ties:
            continue
        _rounding_errors(values[:size], size < depth[cell], log_ranks, errors)
        best = np.inf
        for k in range(
            max(int(_LOWEST * centre), least), min(int(_HIGHEST * centre) + 1, size - 1)
        ):
            cost = errors[k] ** 2 + _PRICE_OF_MOVING * (log_ranks[k] - log_ranks[centre]) ** 2
            if anchors[k]:
                cost += errors[anchors[k] - 1] ** 2
            if cost < best:
                best, chosen[cell] = cost, k
    return chosen
