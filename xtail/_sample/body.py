"""The data's own order statistics, which answer short of the threshold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array

# The level, in the sign of a lower tail, that only a zero passes.
NEARLY_DRY = -1e-300


class Ranked(NamedTuple):
    """Row `cell` of `top` is known down to rank `depth`. Padding there stands for `lowest`."""

    top: Array
    cell: Array
    depth: Array
    lowest: Array

    def where(self, chosen: Array) -> "Ranked":
        return Ranked(self.top, *(x[chosen] for x in self[1:]))

    def at(self, place: Array) -> Array:
        """Return the value at a place counted from 0, between two values if it is no whole number."""
        place = np.clip(np.nan_to_num(place), 0, np.maximum(self.depth - 1, 0))
        above = place.astype(np.int64)
        ends = []
        for column in (above, np.minimum(above + 1, self.depth - 1)):
            value = self.top[self.cell, np.clip(column, 0, self.top.shape[1] - 1)]
            ends.append(
                np.where(column < self.top.shape[1], np.maximum(value, self.lowest), self.lowest)
            )
        return ends[0] + (place - above) * (ends[1] - ends[0])

    def rows(self) -> Array:
        return np.maximum(self.top[self.cell], self.lowest[:, None])

    def above(self, level: Array) -> Array:
        """Return how many values lie above some levels."""
        return np.stack(
            [
                (self.rows() > x[:, None]).sum(axis=1)
                for x in np.broadcast_to(level, (len(level), self.cell.size))
            ]
        )

    def sums(self, first: Array, last: Array, power: Callable[[Array], Array]) -> Array:
        """Sum a power of the values between two ranks, which may be fractions."""
        terms = power(self.rows())
        totals = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
        fits, ends = np.arange(len(terms)), []
        for rank in (first, np.nan_to_num(last)):
            whole = np.clip(rank, 0, terms.shape[1] - 1).astype(np.int64)
            ends.append(totals[fits, whole] + (rank - whole) * terms[fits, whole])
        return ends[1] - ends[0]


class Body(NamedTuple):
    """The `values` and the `events` of some fits.

    `above` of the values lie above the `threshold`, about `cluster_size` for each event.
    `dispersion` takes locations and levels, and tells how the yearly counts above those spread.
    """

    values: Ranked | None
    events: Ranked
    threshold: Array
    above: Array
    cluster_size: Array
    dispersion: Callable[[Array, Array], Array] | None = None

    def inflation(self, level: Array) -> Array:
        """Return the variance of the count of values above some levels, over that count."""
        assert self.values is not None
        # That of clusters whose sizes are geometric, which the larger ones lower down exceed.
        least = 2 * self.cluster_size - 1
        return np.fmax(least, self.dispersion(self.values.cell, level) if self.dispersion else 1)

    def where(self, chosen: Array) -> "Body":
        values = None if self.values is None else self.values.where(chosen)
        return self._replace(
            values=values,
            events=self.events.where(chosen),
            threshold=self.threshold[chosen],
            above=self.above[chosen],
            cluster_size=self.cluster_size[chosen],
        )
