"""A summary made ready for drawing samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xtail._common.arrays import Array
from xtail._common.status import Status, flag, gravest
from xtail._sample.tails import Tails
from xtail._summary.fills import find_fill
from xtail._summary.summary import RowTimes, Summary


@dataclass(frozen=True)
class Observed:
    """Some locations' summaries, with all else that is known of each.

    `maps` holds the arguments that have a value per location. `years` counts a season as a year,
    while `duration` is the clock time observed, in seconds. `event_step` is the step in seconds
    of a list of events, and NaN for a regular record.
    """

    summary: Summary
    maps: Mapping[str, Array]
    times: RowTimes | None = None
    years: Array | None = None
    duration: Array | None = None
    event_step: Array | None = None

    @property
    def cells(self) -> int:
        return self.summary.n.size

    @cached_property
    def top(self) -> Array:
        return self.summary.descending()

    @cached_property
    def seconds(self) -> Array:
        assert self.times is not None and self.summary.rows is not None
        return self.times.seconds(self.summary.rows)

    @cached_property
    def fill(self) -> Array:
        return find_fill(self.summary.extremes, self.summary.ordinary)

    @cached_property
    def status(self) -> Array:
        """What is wrong with each location, whatever is fitted to it."""
        return gravest(
            flag(self.summary.n == 0, Status.no_data),
            flag(np.isposinf(self.summary.extremes).any(axis=1), Status.infinite_value),
            flag(~np.isnan(self.fill), Status.fill_value),
        )

    def tails_of(self, k: Array) -> Tails:
        """Return the tails of `k` values, where k is a (path, location) matrix."""
        cell = np.broadcast_to(np.arange(self.cells), k.shape).ravel()
        k, width = k.ravel(), self.top.shape[1]
        below = self.top[cell, np.minimum(k, width - 1)]
        threshold = np.where((k < width) & (below > -np.inf), below, np.nan)
        return Tails(self.top, cell, k, threshold, self.summary.n[cell])

    def tails_above(self, threshold: Array) -> Tails:
        """Return the tails above a (path, location) matrix of thresholds."""
        k = np.stack([(self.top > level[:, None]).sum(axis=1) for level in threshold])
        tails = self.tails_of(k)
        return Tails(self.top, tails.cell, tails.k, threshold.ravel(), tails.n)
