"""The compiled loops that count values, or find where their maxima lie, by the label of their row."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel


@kernel
def tally_across(
    flat: Array, stride: int, labels: Array, order: Array, total: Array, counts: Array
) -> None:
    """Count the valid values by the label of their row, into `counts[cell, label]`.

    `order` sorts the rows by label, so that one label's counts stay in `total`, and so in the cache.
    """
    i = 0
    while i < order.size:
        label, a = labels[order[i]], flat[order[i] * stride :]
        if i + 3 < order.size and labels[order[i + 3]] == label:
            b, c = flat[order[i + 1] * stride :], flat[order[i + 2] * stride :]
            d = flat[order[i + 3] * stride :]
            for cell in range(total.size):
                valid = total[cell]
                for value in (a[cell], b[cell], c[cell], d[cell]):
                    valid = np.int32(valid + (value == value))
                total[cell] = valid
            i += 4
        else:
            for cell in range(total.size):
                total[cell] += a[cell] == a[cell]
            i += 1
        if i == order.size or labels[order[i]] != label:
            for cell in range(total.size):
                counts[cell, label], total[cell] = total[cell], 0


@kernel
def tally_along(
    flat: Array, starts: Array, lengths: Array, labels: Array, label_starts: Array, counts: Array
) -> None:
    """Count the valid values by the label of their row, into `counts[cell, label]`."""
    for cell in range(starts.size):
        series = flat[starts[cell] : starts[cell] + lengths[cell]]
        own = labels[label_starts[cell] :]
        total = counts[cell]
        for time in range(series.size):
            total[np.uint64(own[time])] += series[time] == series[time]


@kernel
def find_maxima(series: Array, labels: Array, firsts: Array, maxima: Array, places: Array) -> None:
    """Note where each label's maximum first occurs in the rows of a matrix."""
    for cell in range(series.shape[0]):
        for place in range(min(series.shape[1], labels.size - firsts[cell]) - 1, -1, -1):
            label = labels[firsts[cell] + place]
            if series[cell, place] == maxima[cell, label]:
                places[cell, label] = place
