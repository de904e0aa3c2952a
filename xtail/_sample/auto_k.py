"""The default choice of k: a smooth function of the sample's size, adjusted for tied values.

In rounded data an estimate jumps each time the threshold passes from one tie to the next. So k is
moved to a rank nearby at which rounding has changed the threshold least.
"""

from collections.abc import Callable

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._sample.ties import are_tied, end_of_tie, step_at_tie

# To avoid a tie, k may move to between 0.4 and 1.15 times its usual value.
_LOWEST, _HIGHEST = 0.4, 1.15
# This multiple of the usual k is kept of the largest values, to show where a tie at that rank ends.
_SEEN = 1.3
# Moving k by a factor e costs as much as this squared relative error in the mean excess.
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
    size, cells = np.minimum(auto_depth(usual), top.shape[1]), np.arange(len(top))
    short = np.flatnonzero(~(top[cells, size - 1] > floor))
    size[short] = np.minimum((top[short] > floor[short, None]).sum(axis=1), size[short])
    k = np.maximum(np.minimum(usual.astype(np.int64), (size / _SEEN).astype(np.int64) + 1), least)
    cells = cells[k + 1 < size]
    anchor = anchors[k[cells]]
    ranks = np.stack([k[cells], np.where(anchor, np.maximum(anchor - 1, 1), k[cells])])
    near = top[cells, ranks + np.array([-1, 0, 1])[:, None, None]]
    tied = cells[are_tied(near[:-1], near[1:]).any(axis=(0, 1))]
    if tied.size:
        log_ranks, errors = np.log(np.arange(anchors.size + 1) + 0.5), np.empty(top.shape[1])
        complete = size < auto_depth(usual)
        _least_rounding_error(top, tied, size, complete, least, anchors, log_ranks, errors, k)
    return k


@kernel
def _rounding_errors(values: Array, complete: bool, log_ranks: Array, errors: Array) -> None:
    """Estimate each value's rounding error, as a share of the mean excess of the values above it.

    Before rounding, tied values were spread over one step, about evenly in log rank. So only the
    middle one is what it would be without rounding. The error is set to 1 in the highest tie, and
    in the lowest unless `values` is the `complete` sample, because their extent is unknown.
    """
    first, total = 0, 0.0
    while first < values.size:
        stop = end_of_tie(values, first, 0.0)
        step = step_at_tie(values, first, stop)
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
def _least_rounding_error(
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
