"""Describe the two ends of each location's values, so that a wrong value there can be recognised."""

from dataclasses import dataclass, fields

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._summary.batch import Across, Batch, Counts
from xtail._summary.fills import HUGE, looks_like_code

# A value stands apart if its distance from the next one is this share of the range of all the rest.
_APART = 1 / 3


def stands_apart(value: Array, next_value: Array, lowest: Array, share: float = _APART) -> Array:
    """Tell where the highest value lies far above the next, for the range from that to the lowest."""
    return value - next_value > share * (next_value - lowest)


@dataclass(frozen=True)
class Outliers:
    """The ends of each location's values, with a lower tail's sign reversed.

    Attributes
    ----------
    ends, ordinary_ends
        The highest value and minus the lowest; and the same of the values that do not look like
        codes for missing data.
    repeats, runner_up
        How often the highest value occurs, and the highest of the values below it. To save time,
        they are exact only where the highest value stands apart, unless all were asked for.
    """

    ends: Array
    ordinary_ends: Array
    repeats: Array
    runner_up: Array

    def take(self, cells: slice) -> "Outliers":
        return Outliers(*(getattr(self, field.name)[cells] for field in fields(self)))

    def merged(self, other: "Outliers") -> "Outliers":
        """Return the description of two stretches of the record together."""
        ends = np.maximum(self.ends, other.ends)
        parts = [(x, x.ends[:, 0] == ends[:, 0]) for x in (self, other)]
        return Outliers(
            ends,
            np.maximum(self.ordinary_ends, other.ordinary_ends),
            np.add(*(x.repeats * holds_highest for x, holds_highest in parts)),
            np.maximum(*(np.where(holds, x.runner_up, x.ends[:, 0]) for x, holds in parts)),
        )


def find_outliers(
    batch: Batch,
    counts: Counts,
    count_all: bool,
    large: Array | None = None,
    earlier: Array | float = -np.inf,
) -> Outliers:
    """Describe the ends of a batch. With `count_all`, every location's `repeats` is exact.

    The last two arguments only spare work. `large` holds some large values of each location, and
    `earlier` is its highest value in an earlier stretch of the record.
    """
    highest, maxima = counts.highest, counts.highest_by_block
    ends = np.stack([highest, -counts.lowest], axis=1, dtype=np.float64)
    ordinary = ends.copy()
    doubtful = (looks_like_code(ends) & (ends > -np.inf)).any(axis=1)
    for cells, series in batch.whole_series(np.flatnonzero(doubtful)):
        ordinary[cells] = np.stack([_highest_ordinary(sign * series) for sign in (1, -1)], axis=1)

    # The values that are at hand show that most locations need no closer look.
    at_hand = maxima if large is None else np.vstack([maxima, large.T])
    runner_up = np.where(at_hand < highest, at_hand, -np.inf).max(axis=0).astype(np.float64)
    apart = stands_apart(ends[:, 0], runner_up, -ends[:, 1]) | np.isneginf(runner_up)
    repeats, valid = np.zeros(batch.cells, np.int64), counts.valid > 0
    if (cells := np.flatnonzero((apart | count_all) & valid & (highest >= earlier))).size:
        runs, sign = batch.runs, batch.dtype.type(batch.sign)
        for piece, first in batch.own_pieces():
            origins, found = batch.row_starts + first, (maxima, highest, repeats, runner_up)
            if isinstance(piece, Across):
                _count_highest_across(
                    piece.flat, piece.stride, piece.length, first, runs.borders, runs.blocks,
                    int(runs.at(first)), sign, cells, np.empty_like(cells), *found,
                )  # fmt: skip
            else:
                _count_highest_along(
                    piece.flat, piece.starts, piece.lengths, origins, runs.borders, runs.blocks,
                    runs.at(origins), sign, cells, *found,
                )  # fmt: skip
    return Outliers(ends, ordinary, np.maximum(repeats, valid), runner_up)


def _highest_ordinary(series: Array) -> Array:
    """Return the highest value of each row that does not look like a code."""
    highest = np.fmax.reduce(series, axis=1, initial=-np.inf)
    while (rows := np.flatnonzero(looks_like_code(highest) & (highest > -np.inf))).size:
        # All huge values look like codes, so those go in one step.
        below = series[rows] < np.minimum(highest[rows], HUGE)[:, None]
        below &= series[rows] > -HUGE
        highest[rows] = np.where(below, series[rows], -np.inf).max(axis=1)
    return highest


@kernel
def _count_highest_along(
    flat: Array, starts: Array, lengths: Array, origins: Array, borders: Array,
    blocks: Array, first_runs: Array, sign: float, cells: Array, maxima: Array, highest: Array,
    repeats: Array, runner_up: Array,
) -> None:  # fmt: skip
    """Go through the blocks that hold a location's highest value, for its repeats and runner-up."""
    for cell in cells:
        place, run, top, second = 0, first_runs[cell], highest[cell], runner_up[cell]
        while place < lengths[cell]:
            stop = min(borders[run + 1] - origins[cell], lengths[cell])
            if maxima[blocks[run], cell] == top:
                for row in range(place, stop):
                    value = flat[starts[cell] + row] * sign
                    repeats[cell] += value == top
                    second = value if second < value < top else second
            place, run = stop, run + 1
        runner_up[cell] = second


@kernel
def _count_highest_across(
    flat: Array, stride: int, length: int, first: int, borders: Array, blocks: Array, run: int,
    sign: float, cells: Array, chosen: Array, maxima: Array, highest: Array, repeats: Array,
    runner_up: Array,
) -> None:  # fmt: skip
    """Do the same row by row, for locations that lie side by side. `chosen` is room for some cells."""
    place = 0
    while place < length:
        stop, count = min(borders[run + 1] - first, length), 0
        for cell in cells:
            chosen[count] = cell
            count += maxima[blocks[run], cell] == highest[cell]
        for row in range(place, stop if count else place):
            values = flat[row * stride :]
            for i in range(count):
                cell = np.uint64(chosen[i])
                value = values[cell] * sign
                if value > runner_up[cell]:
                    if value == highest[cell]:
                        repeats[cell] += 1
                    else:
                        runner_up[cell] = value
        place, run = stop, run + 1
