"""Sort the rows of a long table by group and time, doing nothing if they are sorted already."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._record.tables.key_runs import may_change
from xtail._time.clock import Clock


@dataclass(frozen=True)
class Move:
    """Where each row of a table goes. Those that land beyond `kept` are left out."""

    places: Array
    kept: int

    def __call__(self, values: Array) -> Array:
        # A table sorted by date is far quicker to scatter than to gather.
        moved = np.empty_like(values, order="C")
        moved[self.places] = values
        return moved[: self.kept]

    @cached_property
    def origins(self) -> Array:
        return self(np.arange(self.places.size))


class Groups(NamedTuple):
    """Group i is rows `offsets[i]:offsets[i + 1]` once the `moves` are made in turn.

    `heads` is a row of the unsorted table from each group. The groups of a location, which are
    its pooled members, follow one another and share a number in `location`.
    """

    offsets: Array
    heads: Array
    location: Array
    moves: list[Move]
    clock: Clock | None

    def arrange(self, values: Array) -> Array:
        """Return a column in the sorted order."""
        return reduce(lambda moved, move: move(moved), self.moves, values)

    def origins(self, rows: Array) -> Array:
        """Return where some sorted rows stood in the table."""
        return reduce(lambda at, move: move.origins[at], reversed(self.moves), rows)


def group_rows(
    keys: Sequence[pd.Series], members: Sequence[pd.Series], clock: Clock | None, size: int
) -> Groups:
    """Group the rows. As in `groupby`, rows with a missing key are left out."""
    starts, group, location = _number_runs(keys, members, size)
    if not location.size:
        names = [key.name for key in (*keys, *members)]
        raise ValueError(f"Every row lacks a value of {names}: there is nothing to fit")
    borders, moves = np.r_[starts, size], []
    if group[0] == 0 and (group[1:] >= group[:-1]).all():
        firsts = np.searchsorted(group, np.arange(location.size))
        offsets, heads = np.r_[starts[firsts], size], starts[firsts]
    else:
        offsets, heads = np.zeros((2, location.size + 2), np.int64)
        places = np.empty(size, np.int64)
        _deal_rows(borders, group, offsets, heads, places)
        offsets, heads = offsets[:-1], heads[:-2]
        moves.append(Move(places, int(offsets[-1])))
        clock = clock and clock.rearranged(moves[-1])
    if clock and (by_time := _sort_in_time(clock.ticks, offsets)):
        moves.append(by_time)
        clock = clock.rearranged(by_time)
    return Groups(offsets, heads, location, moves, clock)


def _number_runs(
    keys: Sequence[pd.Series], members: Sequence[pd.Series], size: int
) -> tuple[Array, Array, Array]:
    """Return the starts of runs of equal keys, each run's group or -1, and each group's location."""
    marks = [may_change(key) for key in (*keys, *members)]
    starts = np.flatnonzero(reduce(np.logical_or, marks)) if marks else np.zeros(1, np.int64)
    place = np.zeros(starts.size, np.int64)
    for turn, key in enumerate(keys):
        own = _codes(key, starts, size)
        place = _combine(place, own) if turn else own
    if not members:
        return starts, place, np.arange(place.max() + 1)
    group = reduce(_combine, (_codes(member, starts, size) for member in members), place)
    there = group >= 0
    location = np.zeros(group.max() + 1, np.int64)
    location[group[there]] = place[there]
    order = np.argsort(location, kind="stable")
    renumbered = np.r_[np.argsort(order), -1][group]
    return starts, renumbered, np.unique(location[order], return_inverse=True)[1]


def _codes(key: pd.Series, starts: Array, size: int) -> Array:
    """Number a key's values at some rows in the order of appearance, with -1 for none."""
    values: Any = key.array
    if isinstance(key.dtype, np.dtype):
        values = np.asarray(values, key.dtype.newbyteorder("="))
    return pd.factorize(values.take(starts) if starts.size < size else values)[0]


def _combine(first: Array, second: Array) -> Array:
    there = (first >= 0) & (second >= 0)
    codes = np.full(first.size, -1)
    codes[there] = pd.factorize((first * (second.max() + 1) + second)[there])[0]
    return codes


@kernel
def _deal_rows(borders: Array, group: Array, offsets: Array, heads: Array, places: Array) -> None:
    """Do a counting sort of runs of rows. Those of group -1 go last."""
    last = offsets.size - 2
    for run in range(group.size):
        own = group[run] if group[run] >= 0 else last
        offsets[own + 1] += borders[run + 1] - borders[run]
        heads[own] = borders[run]
    # Each group's start sits one place late, and moves up to its end as the rows are dealt.
    total = 0
    for own in range(1, offsets.size):
        offsets[own], total = total, total + offsets[own]
    for run in range(group.size):
        own = (group[run] if group[run] >= 0 else last) + 1
        for row in range(borders[run], borders[run + 1]):
            places[row] = offsets[own]
            offsets[own] += 1


@kernel
def _mark_unsorted(ticks: Array, offsets: Array, unsorted: Array) -> None:
    for group in range(unsorted.size):
        early = ticks[offsets[group] : offsets[group + 1] - 1]
        late = ticks[offsets[group] + 1 : offsets[group + 1]]
        backwards = 0
        for row in range(early.size):
            backwards += late[row] < early[row]
        unsorted[group] = backwards > 0


def _sort_in_time(ticks: Array, offsets: Array) -> Move | None:
    unsorted = np.empty(offsets.size - 1, bool)
    _mark_unsorted(ticks, offsets, unsorted)
    if not unsorted.any():
        return None
    places = np.arange(ticks.size)
    # Many short sorts stay in the cache, and beat one sort of the whole table.
    for start, stop in zip(offsets[:-1][unsorted], offsets[1:][unsorted], strict=True):
        places[start:stop][np.argsort(ticks[start:stop], kind="stable")] = np.arange(start, stop)
    return Move(places, ticks.size)
