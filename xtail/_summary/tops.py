"""Lists of each location's largest values, and how two of them merge."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._common.compiled import kernel
from xtail._summary.sorting import Found

_WORTH_COMPILING = 2**17


@dataclass(frozen=True)
class Keep:
    """Which values a list must hold.

    Attributes
    ----------
    depth, floor
        How many of the largest, for each location or for all; and a level above which all count.
    window
        Only values that are the largest within this many seconds either side.
    dated, ranks
        Each value's row; and its number among its location's valid values.
    to_the_bottom
        Whether values that tie with a location's lowest, such as dry days, are wanted too.
    """

    depth: Array
    floor: Array | None = None
    window: float | None = None
    dated: bool = False
    ranks: bool = False
    to_the_bottom: bool = True

    def __or__(self, other: "Keep") -> "Keep":
        floors = [x for x in (self.floor, other.floor) if x is not None]
        return Keep(
            np.maximum(self.depth, other.depth),
            reduce(np.fmin, floors) if floors else None,
            self.window,
            self.dated or other.dated,
            self.ranks or other.ranks,
            self.to_the_bottom or other.to_the_bottom,
        )

    def take(self, cells: Array) -> "Keep":
        floor = None if self.floor is None else of_cells(self.floor, cells)
        return replace(self, depth=of_cells(self.depth, cells), floor=floor)

    @property
    def width(self) -> int | None:
        """The most values to hold, unless a floor leaves that to the data."""
        return int(self.depth.max()) if self.floor is None else None

    def sizes(self, values: Array) -> Array:
        """Return how many of each row's values to hold."""
        sizes = np.full(len(values), self.depth.max())
        if self.floor is not None:
            sizes = np.maximum(sizes, (values > self.floor[:, None]).sum(axis=1))
        return np.minimum(sizes, values.shape[1])


@dataclass(frozen=True)
class Top:
    """A row of values for each location, padded with -inf.

    With `rows` they are in the order of the record. Without, they are `ascending` or in no order.
    `ordered` holds them ascending too, where that spares a second sort.
    """

    values: Array
    rows: Array | None = None
    ranks: Array | None = None
    ascending: bool = False
    ordered: Array | None = None

    def take(self, cells: slice) -> "Top":
        others = (self.rows, self.ranks, self.ordered)
        rows, ranks, ordered = (None if x is None else x[cells] for x in others)
        return Top(self.values[cells], rows, ranks, self.ascending, ordered)

    def descending(self) -> Array:
        """Return the values in float64, largest first."""
        ordered = self.values if self.ascending else self.ordered
        ordered = Found.of(self.values).largest() if ordered is None else ordered
        if ordered.size < _WORTH_COMPILING:
            return ordered[:, ::-1].astype(np.float64, order="C")
        reversed_ = np.empty(ordered.shape)
        _reverse(ordered.copy() if not ordered.flags.c_contiguous else ordered, reversed_)
        return reversed_

    def bar(self, keep: Keep) -> Array:
        """Return the level that a later value must pass to enter the list."""
        full = self.values.shape[1] >= keep.depth.max()
        least = self.values[:, 0] if self.ascending else self.values.min(axis=1)
        level = least if full else np.full(len(self.values), -np.inf)
        if keep.floor is None:
            return level
        return np.fmin(np.where(keep.depth > 0, level, np.inf), keep.floor)


@kernel
def _reverse(values: Array, result: Array) -> None:
    last = values.shape[1] - 1
    for cell in range(values.shape[0]):
        row, out = values[cell], result[cell]
        for column in range(out.size):
            out[column] = row[np.uint64(last - column)]


def merge_tops(early: Top, late: Top, keep: Keep, valid_before: Array) -> Top:
    """Return the list of two stretches of the record, one after the other."""
    if early.rows is None or late.rows is None:
        found = Found.of(np.hstack([early.values, late.values[:, ::-1]]))
        return largest_of(
            found, keep, found.largest(keep.width, early.ascending and late.ascending)
        )
    found = Found.of(np.hstack([early.values, late.values]), np.hstack([early.rows, late.rows]))
    ordered = found.largest(keep.width)
    top = replace(largest_of(found, keep, ordered), ordered=None)
    if early.ranks is None or late.ranks is None:
        return top
    ranks = np.hstack([early.ranks, late.ranks + valid_before[:, None].astype(late.ranks.dtype)])
    return replace(top, ranks=largest_of(replace(found, places=ranks), keep, ordered).rows)


def in_order(values: Array, labels: Array, sizes: Array) -> tuple[Array, Array]:
    """Keep each row's `sizes` largest values in their order, and a label of each."""
    found = Found.of(values, labels)
    return found.in_order(sizes, found.largest(int(sizes.max(initial=0))))


def without_padding(values: Array, rows: Array) -> Top:
    """Return a list of all the values that are not -inf, in their order."""
    padding = np.isneginf(values)
    if not padding.any():
        return Top(values, rows)
    width = max(values.shape[1] - int(padding.sum(axis=1).min()), 1)
    order = np.argsort(padding, axis=1, kind="stable")[:, :width]
    return Top(np.take_along_axis(values, order, 1), np.take_along_axis(rows, order, 1))


def largest_of(found: Found, keep: Keep, ordered: Array | None = None) -> Top:
    """Return a list of some values. `ordered` holds their largest, if those are at hand."""
    ordered = found.largest(keep.width) if ordered is None else ordered
    # The first column that is not all padding.
    filled = ordered.shape[1] - bisect_left(ordered.T, True, key=lambda x: x.max() > -np.inf)
    sizes = np.minimum(keep.sizes(ordered), filled)
    if keep.dated:
        same = (sizes == ordered.shape[1]).all()
        return Top(*found.in_order(sizes, ordered), ordered=ordered if same else None)
    return Top(np.ascontiguousarray(ordered[:, -max(int(sizes.max()), 1) :]), ascending=True)


def assemble(parts: Sequence[tuple[Array, Top]], cells: int) -> Top:
    """Join the lists of several sets of locations. Later parts overwrite earlier ones."""
    whole = parts[0][1]
    width = max(top.values.shape[1] for _, top in parts)
    if len(whole.values) < cells or whole.values.shape[1] < width:
        values = np.empty((cells, width), whole.values.dtype)
        rows = None if whole.rows is None else np.empty((cells, width), whole.rows.dtype)
        whole = Top(values, rows, ascending=whole.ascending)
    else:
        parts = parts[1:]
        if parts and whole.ordered is not None:  # another list may hold the same array
            whole = replace(whole, ordered=whole.ordered.copy())
    for own, top in parts:
        size = top.values.shape[1]
        columns = slice(width - size, None) if whole.ascending else slice(size)
        whole.values[own] = -np.inf
        whole.values[own, columns] = top.values
        if whole.ordered is not None:
            whole.ordered[own] = -np.inf
            whole.ordered[own, width - size :] = np.sort(top.values, axis=1)
        if whole.rows is not None:
            whole.rows[own] = 0
            whole.rows[own, columns] = top.rows
    return whole
