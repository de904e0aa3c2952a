"""Guess from a sample a cut that leaves each location a few more values than it needs.

The sampled values are dealt into groups, and the cut is one of the groups' maxima. A location
whose guess turns out too high is swept again, so a guess affects the speed and never the result.
"""

from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array
from xtail._summary.batch import Batch, Pilot
from xtail._summary.sorting import Found

_SAMPLED_SHARE = 1 / 8
# More sampled values above the cut than this hardly make it more precise.
_ENOUGH_HITS = 150
# In standard deviations. To sweep even one location again costs as much as a tenth more values.
_SAFETY = 3.8
_SHORTEST_SAMPLED = 256
_FEWEST_GLANCED = 16


class Guess(NamedTuple):
    """Each location's cut, and about the most values that any has above it."""

    cut: Array
    width: int


def _with_margin(hits: Array | float) -> Array:
    return hits + _SAFETY * np.sqrt(hits) + 2


def take_pilot(batch: Batch, reach: float) -> Pilot | None:
    """Return a sample that suits lists of up to `reach` values, unless most values are wanted."""
    length = len(batch.own_places)
    if length < max(_SHORTEST_SAMPLED, 2.5 * reach):
        return None
    share = min(_SAMPLED_SHARE, _ENOUGH_HITS / max(reach, 1))
    groups = int(1.7 * _with_margin(share * reach)) // 32 * 32 + 32
    return batch.pilot(groups, max(2 * round(share * length / groups / 2), 2))


def glance(batch: Batch) -> Pilot | None:
    """Return a small sample, for where most values are wanted. It tells which can be filled in."""
    enough = len(batch.own_places) >= _SHORTEST_SAMPLED and batch.cells >= _FEWEST_GLANCED
    return batch.pilot(64, 2) if enough else None


def estimated_counts(batch: Batch, pilot: Pilot) -> tuple[Array, Array]:
    """Return about how many values of each location are valid, and how many positive."""
    scale = batch.lengths / pilot.size
    return pilot.valid * scale, pilot.positive * scale


def round_down(level: Array, dtype: np.dtype) -> Array:
    """Return a cut in the data's precision that loses no value above `level`."""
    rounded = level.astype(dtype)
    return np.where(rounded > level, np.nextafter(rounded, -np.inf), rounded)


def guess_cut(
    batch: Batch, pilot: Pilot | None, reach: Array, floor: Array, bar: Array, ties: bool
) -> Guess:
    """Return cuts that `reach` values should pass, at most `floor` but at least `bar`.

    Without `ties`, a level that most of the sample ties with, such as zero, is left out.
    """
    length = len(batch.rows) if batch.shares_rows else len(batch.own_places)
    if pilot is None:
        return Guess(round_down(bar, batch.dtype), length)
    maxima, groups = Found.of(pilot.maxima).largest(), pilot.maxima.shape[1]
    hits = _with_margin(reach * pilot.size / np.maximum(batch.lengths, 1))
    rank = np.ceil(-groups * np.expm1(-hits / groups)).astype(np.int64)
    level = maxima[np.arange(batch.cells), np.maximum(groups - rank, 0)]
    massive = (level == maxima[:, groups // 8]) & (level > -np.inf) & (not ties)
    level = np.where(massive, level, np.nextafter(level, -np.inf))
    level = np.where((rank < groups) | massive, level, -np.inf)
    cut = round_down(np.maximum(np.fmin(level, floor), bar), batch.dtype)
    some = slice(None, None, max(batch.cells // 32, 1))
    passed = np.quantile((maxima[some] > cut[some, None]).mean(axis=1), 0.9)
    hits = _with_margin(-groups * np.log1p(-min(passed, 1 - 1e-9)) + 1)
    return Guess(cut, min(int(1.2 * hits * len(batch.own_places) / pilot.size), length))
