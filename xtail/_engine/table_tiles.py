"""Summarise some groups of a long table, whose rows lie end to end."""

from dataclasses import dataclass

import numpy as np

from xtail._common.arrays import Array
from xtail._engine.job import Job, Maps
from xtail._engine.strata import Source, Values, Windows, summarise_strata
from xtail._engine.tiles import row_type
from xtail._facts.stamps import Stamps
from xtail._summary.batch import Along, Batch, read_only, working_dtype
from xtail._summary.presence import Presence
from xtail._summary.rolling import rolled_series
from xtail._summary.summary import TileSummary
from xtail._time.coverage import Coverage


@dataclass(frozen=True)
class _Groups(Source):
    """Some `rows` of a table. Those of one location lie between consecutive `borders`."""

    job: Job
    rows: Array
    borders: Array
    whole: bool = True

    def batch(self, values: Values, stratum: int | None = None) -> Batch:
        column, rows, borders, strata = values[0], self.rows, self.borders, self.job.strata
        if stratum is not None and strata.codes is not None:
            kept = np.flatnonzero(strata.holds(stratum, rows))
            # A tile without any row still needs something to point at.
            some = kept if kept.size else [0]
            column, rows, borders = column[some], rows[some], np.asarray(kept.searchsorted(borders))
        column = np.require(column, working_dtype(column.dtype), ["C", "A"])
        piece = Along(read_only(column, column.size), borders[:-1], np.diff(borders))
        return Batch([piece], slice(0, 1), rows, borders[:-1], self.job.request.sign)

    def places(self, batch: Batch) -> Array:
        return np.arange(len(batch.own_places))

    def read_stamps(self, values: Values, presence: Presence) -> tuple[Coverage, Array]:
        assert self.job.timeline is not None and self.job.coverage is not None
        stamps = Stamps(self.job.timeline, self.job.coverage, presence)
        return stamps.read(self.job.request), presence.has_gaps

    def rolled(self, values: Values, windows: Windows) -> Values:
        assert self.job.timeline is not None
        column, seconds = values[0], self.job.timeline.seconds(self.rows)
        each = windows.values, windows.step, self.job.request.aggregate == "mean"
        if windows.adjacent.all():
            return [rolled_series(column, seconds, np.diff(self.borders), *each)]
        valid, result = (
            np.flatnonzero(~np.isnan(column)),
            column.astype(working_dtype(column.dtype)),
        )
        sizes = np.diff(valid.searchsorted(self.borders))
        result[valid] = rolled_series(column[valid], seconds[valid], sizes, *each)
        return [result]


def summarise_groups(
    job: Job, column: Array, starts: Array, stops: Array, maps: Maps
) -> TileSummary:
    """Return the summary of the groups that lie between some `starts` and `stops` of a column."""
    lengths = stops - starts
    borders, dtype = np.r_[0, np.cumsum(lengths)], row_type(column.size)
    if np.array_equal(starts[1:], stops[:-1]):
        rows = np.arange(starts[0], stops[-1], dtype=dtype)
        values = column[starts[0] : stops[-1]]
    else:
        rows = (np.arange(borders[-1]) + np.repeat(starts - borders[:-1], lengths)).astype(dtype)
        values = column[rows]
    with np.errstate(all="ignore"):
        return summarise_strata(job, _Groups(job, rows, borders), [values], maps)
