"""Summarise a tile in every stratum. Grids and long tables take these same steps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xtail._common.arrays import Array
from xtail._engine.job import Job, Maps
from xtail._facts.wrong_values import within, without_codes
from xtail._summary.batch import Batch, Counts
from xtail._summary.outliers import find_outliers
from xtail._summary.presence import Presence, find_presence
from xtail._summary.summary import Bar, Summary, TileSummary
from xtail._time.calendars import SECONDS_PER_DAY, steps_in
from xtail._time.coverage import Coverage
from xtail._time.spacing import TOLERANCE

# The values of a tile, in one array or in several consecutive ones.
Values = Sequence[Array]


class Windows(NamedTuple):
    """How each location's windows of one duration are formed.

    A window is so many `values` that lie one `step` of seconds apart; with 0 there is none. They are
    `adjacent` where they lie in consecutive rows, and else there may be empty rows between them.
    """

    step: Array
    values: Array
    adjacent: Array


class Source(ABC):
    """The rows of a tile, however they lie in memory."""

    # Whether these are all the rows of the record.
    whole: bool

    @abstractmethod
    def batch(self, values: Values, stratum: int | None = None) -> Batch | None:
        """Return the rows of a stratum's group, or all the rows; None if there is no such row."""

    @abstractmethod
    def places(self, batch: Batch) -> Array:
        """Number the rows of a batch from the first row of a location's record."""

    @abstractmethod
    def read_stamps(self, values: Values, presence: Presence) -> tuple[Coverage, Array]:
        """Return each location's step and gaps in these rows, and whether some of them hold NaN."""

    @abstractmethod
    def rolled(self, values: Values, windows: Windows) -> Values:
        """Return the trailing means or sums."""


def summarise_strata(
    job: Job, source: Source, values: Values, maps: Maps, bars: Sequence[Bar | None] = ()
) -> TileSummary:
    """Return the summary of a tile's values in each stratum."""
    request, strata = job.request, job.strata
    if request.missing:
        values = [without_codes(x, request.missing) for x in values]
    values, invalid, highest_invalid = _within_range(job, source, values)
    batch, outliers, presence = None, None, None
    if request.duration or (strata.codes is not None and strata.codes.min() < 0):
        batch, counts = _counted(job, source, values)
        presence = _presence(job, source, batch, counts.valid.astype(np.int64))
    if request.duration:
        assert batch is not None and presence is not None
        outliers = find_outliers(batch, counts, False)
        stamps, gappy = source.read_stamps(values, presence)

    summaries, sample, windows = list[Summary | None](), values, None
    for stratum in range(strata.count):
        if request.duration and strata.group(stratum) == 0:
            windows = _windows(job, stamps, gappy, strata.duration(stratum), source.whole)
            sample = source.rolled(values, windows)
        if (batch := source.batch(sample, stratum)) is None:
            summaries.append(None)
            continue
        bar = bars[stratum] if bars else None
        summary = job.summarise(batch, stratum, maps, bar, source.whole, outliers)
        if windows is not None:
            summary = replace(summary, window_step=np.where(summary.n > 0, windows.step, np.nan))
        summaries.append(summary)

    if presence is None:
        n = np.sum([x.n for x in summaries if x], axis=0)
        batch = batch if strata.codes is None else source.batch(values)
        assert batch is not None
        presence = _presence(job, source, batch, n)
    zeros = np.zeros(presence.n.size, np.int64)
    return TileSummary(summaries, presence, invalid + zeros, highest_invalid + zeros)


def _counted(job: Job, source: Source, values: Values) -> tuple[Batch, Counts]:
    batch = source.batch(values)
    assert batch is not None
    batch = job.in_blocks(batch)
    return batch, batch.count()


def _presence(job: Job, source: Source, batch: Batch, n: Array) -> Presence:
    complete = source.whole and not ((n > 0) & (n < batch.lengths)).any()
    if job.timeline is None or (complete and not (job.coverage and job.coverage.uneven.any())):
        return Presence(n, batch.lengths, ())
    presence = find_presence(batch, n, source.places(batch))
    return presence if source.whole else presence.compressed()


def _within_range(
    job: Job, source: Source, values: Values
) -> tuple[Values, Array | int, Array | float]:
    """Return the values in a valid range, the number outside it, and the most extreme of those."""
    request = job.request
    if request.valid_range is None or not request.masks_invalid:
        return values, 0, -np.inf
    batch, counts = _counted(job, source, values)
    low, high = np.sort(request.sign * np.array(request.valid_range)).astype(batch.dtype)
    if not batch.has_margins and low <= counts.lowest.min() and counts.highest.max() <= high:
        return values, 0, -np.inf
    values = [within(x, request.valid_range) for x in values]
    removed = counts.valid - _counted(job, source, values)[1].valid
    return values, removed, np.where(counts.highest > high, counts.highest, -np.inf).astype(float)


def _windows(job: Job, stamps: Coverage, gappy: Array, duration: float, whole: bool) -> Windows:
    assert job.coverage is not None
    step = np.broadcast_to(stamps.step_days * SECONDS_PER_DAY, gappy.shape)
    if not whole:
        # A short stretch may hold too few values to show a step. Each is then taken for a window
        # until the whole record has been read.
        step = np.fmin(step, duration)
    axis = job.coverage
    on_axis = np.abs(step / SECONDS_PER_DAY / axis.step_days - 1) < TOLERANCE
    adjacent = ~gappy | (on_axis & axis.regular & (axis.off_step == 0))
    return Windows(step, steps_in(duration, step), adjacent)
