"""Where the tail of events begins.

The threshold leaves the usual number of events above it. It never splits tied values, and it rises
where the events are of two kinds.
"""

from dataclasses import replace

import numpy as np

from xtail._common.arrays import Array, box_cox
from xtail._common.compiled import kernel, summing_kernel
from xtail._sample.auto.clusters import count_above
from xtail._sample.tails import Tails
from xtail._sample.ties import are_one_reading, rounding_steps

# The threshold rises to that of the largest quarter of the events as the evidence that they are of
# two kinds grows from 2.5 to 7 standard errors.
_TWO_KINDS = (2.5, 7.0)
# It leaves about this many events at least.
_FEWEST = 15


def usual_tails(top: Array, usual: Array, depth: Array, lowest: Array, n: Array) -> Tails:
    """Return the tails of about the `usual` number of events.

    Parameters
    ----------
    top
        The events of each location, the largest first.
    depth
        How many events of each row may be read. A row may hold more, but that depends on the other
        locations and on what was asked.
    lowest
        The lowest value of each record. Values that equal it, such as dry days, are no events.
    n
        The number of values in each record.
    """
    cell = np.arange(len(top))
    size = np.minimum(count_above(top, cell, lowest), depth)
    step = rounding_steps(top, cell, size)
    aim = np.maximum(np.minimum(usual, 0.75 * size), 1).astype(np.int64)
    k, threshold, _ = _between_ties(top, aim, size, size < depth, step, lowest)
    return Tails(top, cell, k, threshold, n, {"_step": step})


def without_small_events(tails: Tails, most: Array) -> Tails:
    """Raise the thresholds of the tails whose events are of two kinds.

    A river may have one flood a year and otherwise only small peaks. A fit to all of them would take
    the gap between the two kinds for a very heavy tail.

    The threshold moves from the usual one toward that of the largest quarter, by a weight from 0 to
    `most`. The result holds the weight and those two thresholds, because the estimator takes a
    weighted mean of the fits above them.
    """
    weight = most * np.interp(_shortfall_of_small_events(tails), _TWO_KINDS, (0, 1))
    if not weight.any():
        return tails
    top, k, usual, step = tails.top, tails.k, tails.threshold, tails.held["_step"]

    def between_ties(aim: Array) -> tuple[Array, Array, Array]:
        """Choose among the events of the usual tails. To choose all of them changes nothing."""
        return _between_ties(top, np.minimum(aim, k), k, np.ones(k.size, bool), step, usual)

    fewer, highest, _ = between_ties(np.maximum(k // 4, _FEWEST))
    # Ties may leave too little above the higher threshold to fit.
    enough = (fewer < k) & (2 * fewer > _FEWEST) & (tails.value(1) > tails.value(fewer))
    weight = np.where(enough, weight, 0)
    # It is the threshold that moves evenly, and not k: one more event may lie far below the others.
    wanted = usual + weight * (highest - usual)
    raised, halfway, leeway = between_ties(np.maximum(count_above(top, tails.cell, wanted), 1))
    threshold = np.clip(wanted, halfway - leeway, halfway + leeway)
    held = {"_two_kinds": weight, "_usual_threshold": usual, "_highest_threshold": highest}
    return replace(
        tails,
        k=np.where(weight > 0, raised, k),
        threshold=np.where(weight > 0, threshold, usual),
        held={**tails.held, **held},
    )


def _shortfall_of_small_events(tails: Tails) -> Array:
    """Return by how many standard errors the smallest third of the excesses is too small.

    The mean excess of all the events, and that of the largest quarter over their own threshold, fix a
    generalised Pareto law. The mean of the smallest third is compared with that under this law.
    Only means are used, since a single order statistic jumps when one more event comes in.
    """

    def mean(start: float, stop: float) -> Array:
        """Return the mean of the excesses whose ranks lie between two shares of k."""
        first, last = ((x * tails.k).astype(np.int64) for x in (start, stop))
        return _mean_excesses(tails.top, first, last, tails.threshold)

    of_all, of_quarter = mean(0, 1), mean(0, 1 / 4) - mean(1 / 8, 3 / 8)
    gamma = np.clip(np.log(of_quarter / of_all) / np.log(4), -0.5, 0.9)
    expected = of_all * (1 - 2 * box_cox(np.log(3 / 2), gamma))
    # A rounded value may stand for one that is larger by half a step.
    observed = mean(2 / 3, 1) + tails.held["_step"] / 2
    # The standard error is that of simulated exponential excesses.
    return np.nan_to_num(np.log(expected / observed)) / (1.5 / np.sqrt(tails.k))


@summing_kernel
def _mean_excesses(top: Array, first: Array, last: Array, threshold: Array) -> Array:
    """Return the mean excess of each row's values from column `first` up to column `last`."""
    means = np.empty(first.size)
    for cell in range(first.size):
        values, total = top[cell, first[cell] : last[cell]], 0.0
        for i in range(values.size):
            total += values[i]
        means[cell] = total / values.size - threshold[cell]
    return means


@kernel
def _between_ties(
    top: Array, aims: Array, sizes: Array, complete: Array, steps: Array, lowest: Array
) -> tuple[Array, Array, Array]:
    """Return the k nearest to each aim, by ratio, that splits no tie; its threshold; and a leeway.

    A rounded value stands for all values within half a step. So the threshold lies halfway between
    the last event in the tail and the next. It may move by the leeway either way, and still be half a
    step from both.

    If a row is `complete`, so that no event follows its first `sizes`, then k may also take all of
    them. The threshold is then `lowest`.
    """
    chosen, thresholds, leeways = np.empty_like(aims), np.empty(aims.size), np.zeros(aims.size)
    for cell in range(aims.size):
        values, size, aim = top[cell], sizes[cell], aims[cell]
        best, nearest = max(size - 1, 0), np.inf
        # The candidates are the nearest k at or below the aim, and the nearest above it.
        for way, k in ((-1, min(aim, size - 1 + complete[cell])), (1, aim + 1)):
            while 0 < k < size and are_one_reading(values[k - 1], values[k], steps[cell]):
                k += way
            if 0 < k < size + complete[cell] and max(k / aim, aim / k) < nearest:
                best, nearest = k, max(k / aim, aim / k)
        chosen[cell], thresholds[cell] = best, lowest[cell]
        if 0 < best < size:
            thresholds[cell] = (values[best - 1] + values[best]) / 2
        if best:
            leeways[cell] = max(values[best - 1] - steps[cell] / 2 - thresholds[cell], 0.0)
    return chosen, thresholds, leeways
