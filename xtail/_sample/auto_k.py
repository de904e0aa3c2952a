"""The default choice of k: a smooth function of the sample's size, moved off the teeth of ties."""

from collections.abc import Callable

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel

# How far ties may move k, and how far below that the summary must see where a tie ends.
_LOWEST, _HIGHEST, _SEEN = 0.4, 1.15, 1.3
# The squared relative error of a mean excess that is worth a factor e in k.
_PRICE_OF_MOVING = 0.004
_TIED = 1e-9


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
    size, cells = np.minimum(auto_depth(usual), top.shape[1]), np.arange(len(top))
    short = np.flatnonzero(~(top[cells, size - 1] > floor))
    size[short] = np.minimum((top[short] > floor[short, None]).sum(axis=1), size[short])
    k = np.maximum(np.minimum(usual.astype(np.int64), (size / _SEEN).astype(np.int64) + 1), least)
    cells = cells[k + 1 < size]
    anchor = anchors[k[cells]]
    ranks = np.stack([k[cells], np.where(anchor, np.maximum(anchor - 1, 1), k[cells])])
    near = top[cells, ranks + np.array([-1, 0, 1])[:, None, None]]
    tied = cells[(near[:-1] - near[1:] <= _TIED * np.abs(near[:-1])).any(axis=(0, 1))]
    if tied.size:
        log_ranks, errors = np.log(np.arange(anchors.size + 1) + 0.5), np.empty(top.shape[1])
        complete = size < auto_depth(usual)
        _avoid_teeth(top, tied, size, complete, least, anchors, log_ranks, errors, k)
    return k


@kernel
def _rounding_errors(values: Array, complete: bool, log_ranks: Array, errors: Array) -> None:
    """Estimate each value's rounding error, over the mean excess of the values above it.

    A tie hides values that spread over one step, evenly in log rank. Only the one in the middle
    is what it would be without rounding.
    """
    first, total = 0, 0.0
    while first < values.size:
        stop = first + 1
        while stop < values.size and values[first] - values[stop] <= _TIED * abs(values[first]):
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
    top: Array, cells: Array, sizes: Array, complete: Array, least: int, anchors: Array,
    log_ranks: Array, errors: Array, chosen: Array,
) -> None:  # fmt: skip
    """Move the `chosen` k of some cells to where rounding does least harm."""
    for cell in cells:
        size, centre, best = sizes[cell], chosen[cell], np.inf
        _rounding_errors(top[cell, :size], complete[cell], log_ranks, errors)
        for k in range(
            max(int(_LOWEST * centre), least), min(int(_HIGHEST * centre) + 1, size - 1)
        ):
            moved, at_anchor = log_ranks[k] - log_ranks[centre], errors[anchors[k] - 1]
            cost = errors[k] * errors[k] + _PRICE_OF_MOVING * (moved * moved)
            if anchors[k]:
                cost += at_anchor * at_anchor
            if cost < best:
                best, chosen[cell] = cost, k
