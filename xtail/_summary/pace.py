"""Learn each location's own step from the gaps between its valid values.

A long gap that equals the one before it is the step of a slower instrument, or chance. If it is the
step, the next gap is mostly equal too; by chance that happens one time in four at most. Where
that instrument also misses values, its step is what all the gaps are multiples of.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._common.compiled import kernel
from xtail._summary.batch import Batch, read_only

# The columns of a pace: the first three times and the last three, totals over the long gaps, their
# greatest common divisor in steps, and the repeats in each class of length.
_HEAD, _TAIL = slice(0, 3), slice(3, 6)
_GAPS, _SHORT_TIME, _DIVISOR, _REPEATS = range(6, 10)
_TWICE, _THRICE, _REPEATED_TIME = range(3)
# Under 2, so that a step and the gap of a missing value never share a class.
_CLASS_RATIO, _CLASSES = 1.8, 10
# Wide enough for the months, and for a day on which the clocks change.
_EQUAL = 0.12
_LONG = 1.4
# A short hole lacks fewer steps than this, and fewer days.
_SHORT_HOLE = 30
# Pooled members lie further apart than this.
_APART = 1e9
_LEAST_REPEATS, _LEAST_PERSISTENCE = 10, 0.6
# With fewer values missing than this, a location has the pace of its time axis.
_FEW_MISSING = 0.02


# Rows are taken a word at a time. Times this de Bruijn number, each single bit has its own top six.
_WORD, _DE_BRUIJN = 62, 0x03F79D71B4CB0A89
_BIT_NUMBER = np.argsort([((_DE_BRUIJN << bit) >> 58) & 63 for bit in range(64)])


@kernel
def _mark_valid(
    flat: Array, starts: Array, stride: int, lengths: Array, begin: int, words: Array
) -> None:
    """Set a bit for each valid value of a word of rows. Side by side, `words` has all locations."""
    if stride != 1:
        for cell in range(words.size):
            words[cell] = 0
        for bit in range(min(_WORD, lengths[0] - begin)):
            row = flat[(begin + bit) * stride :]
            for cell in range(words.size):
                words[cell] |= np.int64(row[cell] == row[cell]) << bit
        return
    for cell in range(starts.size):
        row, word = flat[starts[cell] + begin :], np.int64(0)
        for bit in range(min(_WORD, lengths[cell] - begin)):
            word |= np.int64(row[bit] == row[bit]) << bit
        words[cell] = word


@kernel
def _follow(
    flat: Array, starts: Array, stride: int, lengths: Array, seconds: Array, firsts: Array,
    step: Array, gapless: Array, words: Array, pace: Array,
) -> None:  # fmt: skip
    """Carry each pace along a piece. A run of values at the step of the axis is passed at once."""
    for begin in range(0, lengths.max(), _WORD):
        _mark_valid(flat, starts, stride, lengths, begin, words)
        for cell in range(starts.size):
            word = words[starts[cell] if stride != 1 else cell]
            own, long, origin = pace[cell], _LONG * step[cell], firsts[cell] + begin
            short = _SHORT_HOLE * min(step[cell], 86_400.0)
            oldest, older, last = own[3], own[4], own[5]
            while word:
                lowest = word & -word
                beyond = (word + lowest) & ~word
                first = origin + _BIT_NUMBER[(lowest * _DE_BRUIJN >> 58) & 63]
                end = origin + _BIT_NUMBER[(beyond * _DE_BRUIJN >> 58) & 63] - 1
                now, then = seconds[np.uint64(first)], seconds[np.uint64(end)]
                gap, more = now - last, end - first
                even = abs(then - now - more * step[cell]) < long - step[cell]
                if oldest != oldest:
                    own[(last == last) + (older == older)] = now
                if gap > long:
                    extra = gap - step[cell]
                    own[_GAPS] += 1
                    own[_SHORT_TIME] += extra if extra < short else 0.0
                    if own[_DIVISOR] != 1 and gap < _APART:
                        own[_DIVISOR] = math.gcd(int(own[_DIVISOR]), int(gap / step[cell] + 0.5))
                    if abs(last - older - gap) < _EQUAL * gap:
                        repeats, top = _REPEATS, long * _CLASS_RATIO
                        while gap > top and repeats < own.size - 3:
                            repeats, top = repeats + 3, top * _CLASS_RATIO
                        own[repeats + _TWICE] += 1
                        if abs(older - oldest - gap) < _EQUAL * gap:
                            own[repeats + _THRICE] += 1
                            own[repeats + _REPEATED_TIME] += extra
                if not (even and gapless[cell] and oldest == oldest):
                    word, oldest, older, last = word ^ lowest, older, last, now
                    continue
                third = seconds[np.uint64(max(end - 2, first))]
                second = seconds[np.uint64(max(end - 1, first))]
                oldest = third if more > 1 else (last if more else older)
                word, older, last = word & -beyond, second if more else last, then
            own[3], own[4], own[5] = oldest, older, last


def no_pace(cells: int) -> Array:
    """Return the pace of locations without any gap."""
    pace = np.zeros((cells, _REPEATS + 3 * _CLASSES))
    pace[:, :6] = np.nan
    return pace


def _of_times(times: Array, step: Array) -> Array:
    """Return the pace of each row of times, in which NaN is skipped."""
    (cells, width), flat = times.shape, np.array(times, float).ravel()
    pace, starts = no_pace(cells), np.arange(cells) * width
    lengths, step = np.full(cells, width), np.full(cells, step, float)
    room = np.zeros(cells, bool), np.empty(cells, np.int64)
    _follow(read_only(flat, flat.size), starts, 1, lengths, flat, starts, step, *room, pace)
    return pace


def find_pace(
    batch: Batch, valid: Array, step: Array, gapless: Array, seconds: Callable[[], Array]
) -> Array | None:
    """Return each location's pace, or None if none has gaps. `gapless` speaks of the time axis."""
    gappy = (valid < (1 - _FEW_MISSING) * batch.lengths) & (valid > 0)
    if gapless.all() and not gappy.any():
        return None
    pace, times, own = no_pace(batch.cells), seconds(), batch.own_places
    if not batch.shares_rows:
        gappy |= ~gapless
    elif not gapless.all():
        pace[valid > 0] = _of_times(times[None, own.start : own.stop], step[:1])
    if (cells := np.flatnonzero(gappy)).size:
        some, step = no_pace(cells.size), np.full(cells.size, of_cells(step, cells), float)
        even = np.full(cells.size, of_cells(gapless, cells))
        for piece, first in batch.own_pieces():
            starts, stride, lengths = piece.layout
            firsts = batch.row_starts[cells] + first
            words = np.empty(batch.cells, np.int64)
            where = piece.flat, starts[cells], stride, lengths[cells]
            _follow(*where, times, firsts, step, even, words, some)
        pace[cells] = some
    return pace


def merge_paces(early: Array | None, late: Array | None, step: Array) -> Array | None:
    """Return the pace of two stretches of the record, one after the other."""
    if early is None or late is None:
        # A stretch without gaps ends every run of them.
        one = late if early is None else early
        if one is not None:
            one = one.copy()
            one[:, _HEAD if early is None else _TAIL] = np.nan
        return one
    before, after = early[:, _TAIL], late[:, _HEAD]
    border = _of_times(np.hstack([before, after]), step)
    pace = early + late + border - _of_times(before, step) - _of_times(after, step)
    divisors = [x[:, _DIVISOR].astype(np.int64) for x in (early, late, border)]
    pace[:, _DIVISOR] = np.gcd.reduce(divisors)
    for part in (_HEAD, _TAIL):
        pace[:, part] = _of_times(np.hstack([early[:, part], late[:, part]]), step)[:, part]
    return pace


class Steps(NamedTuple):
    """Each location's steps, as multiples of that of its time axis.

    A value stands for the `mean` step. `slowest` is the mean step of its slow instruments, and
    `spacing` is the mean distance between values, leaving out long holes.
    """

    mean: Array
    slowest: Array
    spacing: Array


def _slow_steps(repeats: Array, n: Array, step: Array) -> tuple[Array, Array]:
    """Return the mean step of all the values, and of those that slow instruments gave."""
    twice, thrice, time = np.moveaxis(repeats, 2, 0)
    persistence = np.minimum(thrice / (twice - 1), 1)
    slower = (twice >= _LEAST_REPEATS) & (persistence > _LEAST_PERSISTENCE)
    # A missing value breaks two repeats, and the first gap is none.
    values = np.where(slower, (twice + 1) / persistence**2, 0)
    extra, slow = np.where(slower, values * time / thrice, 0).sum(axis=1), values.sum(axis=1)
    slowest = 1 + extra / np.maximum(slow, 1) / step
    # Where nearly all are slow, what is left is the noise of that estimate.
    return np.where(slow + 1 > 0.95 * n, slowest, 1 + extra / n / step), slowest


def own_steps(pace: Array | None, n: Array, step: Array) -> Steps:
    """Read the steps from a pace."""
    if pace is None:
        return Steps(*np.ones((3, n.size)))
    (gaps, short, divisor), total = pace[:, _GAPS:_REPEATS].T, np.maximum(n, 1) * step
    mean, slowest, twice = np.ones(n.size), np.ones(n.size), pace[:, _REPEATS::3].sum(axis=1)
    if (some := np.flatnonzero(twice >= _LEAST_REPEATS)).size:
        repeats = pace[some, _REPEATS:].reshape(some.size, _CLASSES, 3)
        mean[some], slowest[some] = _slow_steps(repeats, n[some], of_cells(step, some))
    alone = (gaps > 0.9 * n) & (gaps >= _LEAST_REPEATS)
    on_lattice = alone & (divisor > 1) & (mean < _LONG * divisor)
    mean, slowest = (np.where(on_lattice, divisor, x) for x in (mean, slowest))
    # If a share p of the steps have a value, p / (2 - p) of the gaps equal the one before.
    filled = np.where(alone, 2 * (twice + 1) / (gaps + twice + 1), 1)
    return Steps(mean, slowest, np.maximum(1 + short / total, mean / np.minimum(filled, 1)))
