"""The compiled loops that count values, or find where their maxima lie, by the label of their row."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel


@kernel
def tally_across(flat: Array, stride: int, labels: Array, counts: Array) -> None:
    """Count the valid values by the label of their row, into `counts[label, cell]`."""
    cells = counts.shape[1]
    for time in range(labels.size):
        row = flat[time * stride : time * stride + cells]
        total = counts[labels[time]]
        for cell in range(cells):
            total[cell] += row[cell] == row[cell]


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
