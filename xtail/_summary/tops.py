"""Lists of each location's largest values, and how two of them merge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from xtail._common.arrays import Array, of_cells, partition_rows
from xtail._common.compiled import kernel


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
    """

    values: Array
    rows: Array | None = None
    ranks: Array | None = None
    ascending: bool = False

    def take(self, cells: slice) -> "Top":
        rows, ranks = (None if x is None else x[cells] for x in (self.rows, self.ranks))
        return Top(self.values[cells], rows, ranks, self.ascending)

    def descending(self) -> Array:
        """Return the values in float64, largest first."""
        ordered = self.values if self.ascending else np.sort(self.values, axis=1)
        reversed_ = np.empty(ordered.shape)
        _reverse(ordered.copy() if not ordered.flags.c_contiguous else ordered, reversed_)
        return reversed_

    def bar(self, keep: Keep) -> Array:
        """Return the level that a later value must pass to enter the list."""
        full = self.values.shape[1] >= keep.depth.max()
        level = self.values.min(axis=1) if full else np.full(len(self.values), -np.inf)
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


@kernel
def _first_of_largest(
    values: Array, labels: Array, ordered: Array, sizes: Array, kept: Array, kept_labels: Array
) -> None:
    for cell in range(values.shape[0]):
        row, own, top = values[cell], labels[cell], ordered[cell, ordered.shape[1] - sizes[cell] :]
        out, out_labels, found, ties = kept[cell], kept_labels[cell], np.uint64(0), 0
        least = top[0] if top.size else np.inf
        while ties < top.size and top[ties] == least and least > -np.inf:
            ties += 1
        for column in range(ordered.shape[1]):
            value = row[column]
            out[found], out_labels[found] = value, own[column]
            if value == least and ties:
                found, ties = found + np.uint64(1), ties - 1
            found += np.uint64(value > least)
        for column in range(found, out.size):
            out[column], out_labels[column] = -np.inf, 0


def in_order(
    values: Array, labels: Array, sizes: Array, ordered: Array | None = None
) -> tuple[Array, Array]:
    """Keep each row's `sizes` largest values in their order, and a label of each.

    The earliest of tied values win. `ordered` holds the sorted rows, if they are at hand.
    """
    ordered = np.sort(values, axis=1) if ordered is None else ordered
    sizes = np.minimum(sizes, ordered.shape[1]).astype(np.int64)
    shape = (len(values), max(int(sizes.max(initial=0)), 1) + 1)
    kept, kept_labels = np.empty(shape, values.dtype), np.empty(shape, labels.dtype)
    values, labels = np.ascontiguousarray(values), np.ascontiguousarray(labels)
    _first_of_largest(values, labels, ordered, sizes, kept, kept_labels)
    return kept[:, :-1], kept_labels[:, :-1]


def merge_tops(early: Top, late: Top, keep: Keep, valid_before: Array) -> Top:
    """Return the list of two stretches of the record, one after the other."""
    values = np.hstack([early.values, late.values])
    sizes = keep.sizes(values)
    if early.values.shape[1] < sizes.max():
        # Two short lists are mostly padding, which need not pile up.
        sizes = np.minimum(sizes, (values > -np.inf).sum(axis=1))
    if early.rows is None or late.rows is None:
        if first := values.shape[1] - max(int(sizes.max()), 1):
            partition_rows(values, first)
        return Top(values[:, first:].copy())
    ordered, ranks = np.sort(values, axis=1), None
    if early.ranks is not None and late.ranks is not None:
        both = np.hstack([early.ranks, late.ranks + valid_before[:, None]])
        ranks = in_order(values, both, sizes, ordered)[1]
    return Top(*in_order(values, np.hstack([early.rows, late.rows]), sizes, ordered), ranks)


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
    for own, top in parts:
        size = top.values.shape[1]
        columns = slice(width - size, None) if whole.ascending else slice(size)
        whole.values[own] = -np.inf
        whole.values[own, columns] = top.values
        if whole.rows is not None:
            whole.rows[own] = 0
            whole.rows[own, columns] = top.rows
    return whole
