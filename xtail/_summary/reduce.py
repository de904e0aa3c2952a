"""Reduce a batch to its summary."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._summary.batch import Batch, Runs
from xtail._summary.outliers import Outliers, find_outliers
from xtail._summary.select import KeepRule, Search
from xtail._summary.summary import Bar, Need, RowTimes, Summary
from xtail._summary.tallies import find_maxima
from xtail._summary.tops import Top, assemble, without_padding
from xtail._time.timeline import Years

YEAR_SLOTS = 366
# Most storms have a second large value within a window.
_VALUES_PER_PEAK = 1.25


# A record without years is cut into blocks of this length. Repeats of its highest value are then sought
# only in the blocks whose maximum is that value.
_ROWS_IN_A_BLOCK = 512


def in_blocks(batch: Batch, years: Years | None, most_rows: int) -> Batch:
    """Return a batch that knows the block of each row: its year, if the record has years."""
    if years is not None:
        count, starts = years.numbers.size, batch.row_starts
        long_series = batch.rows.size > 100 * count * batch.cells
        if starts.any() and long_series and years.timeline and years.timeline.members == 1:
            # Each location of a table has its own rows. A search spares finding the year of each.
            borders = np.r_[
                years.borders(batch.rows, starts, starts + batch.lengths).flat, batch.rows.size
            ]
            used = np.flatnonzero(np.diff(borders))
            runs = Runs(np.r_[borders[used], batch.rows.size], used % count, count)
            return replace(batch, runs=runs)
        return replace(batch, runs=Runs.of(years(batch.rows), count))
    count = most_rows // _ROWS_IN_A_BLOCK + 1
    return replace(batch, runs=Runs.of(batch.rows // _ROWS_IN_A_BLOCK % count, count))


def summarise(
    batch: Batch,
    need: Need,
    times: RowTimes | None,
    rule: KeepRule | None = None,
    bar: Bar | None = None,
    outliers: Outliers | None = None,
) -> Summary:
    """Return the summary of a batch.

    `rule` may lower the depth of the lists, given the counts. Values that do not pass the `bar` of
    an earlier stretch may be left out. A batch of means or sums, which would disguise a wrong value,
    comes with the `outliers` of the values as they were given.
    """
    parts, tops = dict[str, Any](), dict[Hashable, Top]()
    if need.keeps:
        seconds = times.seconds(batch.rows) if times and need.window else None
        level = bar.level if bar else np.full(batch.cells, -np.inf)
        search = Search(batch, seconds, level, np.full(batch.cells, _VALUES_PER_PEAK))
        counts, tops = search.start(rule or (lambda *_: need.keeps), bar.length.max() if bar else 0)
    else:
        counts = batch.count()
    n, maxima = counts.valid.astype(np.int64), counts.highest_by_block.T
    for key, top in tops.items():
        if top.rows is not None:
            ranks = _ranks(batch, n, top.rows) if need.keeps[key].ranks else None
            tops[key] = replace(top, rows=batch.rows_at(top.rows), ranks=ranks)
    if need.maxima_rows:
        parts["maxima_rows"] = _maxima_rows(batch, maxima)
    if times is not None:
        parts["seasons"] = _tally(batch, n, times.slots, YEAR_SLOTS)
        if need.by_month:
            parts["by_month"] = _tally(batch, n, times.months, times.month_count)
    alike = batch.shares_rows and not _gappy(batch, n).any()
    sorted_lists = (x.values if x.ascending else x.ordered for x in tops.values())
    large = next((x[:, -3:] for x in sorted_lists if x is not None), None)
    return Summary(
        tops,
        outliers
        or find_outliers(batch, counts, need.repeats, large, bar.highest if bar else -np.inf),
        _every_value(batch, n, need.every_value_up_to) if need.every_value_up_to else None,
        n,
        batch.lengths,
        counts.positive.astype(np.int64),
        np.stack([counts.highest, -counts.lowest], axis=1, dtype=np.float64),
        maxima,
        counts.valid_by_block.T[[n.argmax()]] if alike else counts.valid_by_block.T,
        **parts,
    )


def _every_value(batch: Batch, n: Array, most: int) -> Top:
    """Return all the values of the locations that have at most `most` values."""
    none = (
        np.full((batch.cells, 1), -np.inf, batch.dtype),
        np.zeros((batch.cells, 1), batch.rows.dtype),
    )
    parts = [(np.arange(batch.cells), Top(*none))]
    for cells, series in batch.whole_series(np.flatnonzero((n > 0) & (n <= most))):
        places = batch.row_starts[cells, None] + batch.own_places.start + np.arange(series.shape[1])
        values = np.fmax(series, -np.inf, dtype=batch.dtype)
        parts.append((cells, without_padding(values, batch.rows.take(places, mode="clip"))))
    return parts[-1][1] if parts[-1][0].size == batch.cells else assemble(parts, batch.cells)


def _gappy(batch: Batch, n: Array) -> Array:
    return (n > 0) & (n < batch.lengths)


def _maxima_rows(batch: Batch, maxima: Array) -> Array:
    labels = np.repeat(batch.runs.blocks, np.diff(batch.runs.borders))
    places, first = np.zeros(maxima.shape, np.int64), batch.own_places.start
    for cells, series in batch.whole_series(np.arange(batch.cells)):
        own, firsts = places[cells], batch.row_starts[cells] + first
        find_maxima(np.ascontiguousarray(series), labels, firsts, maxima[cells], own)
        places[cells] = own
    return batch.rows_at(places + first)


def _ranks(batch: Batch, n: Array, places: Array) -> Array:
    ranks = np.subtract(places, batch.own_places.start, dtype=batch.rows.dtype)
    for cells, series in batch.whole_series(np.flatnonzero(_gappy(batch, n))):
        before = np.cumsum(~np.isnan(series), axis=1) - 1
        ranks[cells] = np.take_along_axis(before, ranks[cells].clip(0), axis=1)
    return ranks


def _tally(batch: Batch, n: Array, label: Callable[[Array], Array], size: int) -> Array:
    """Count valid values by label, sweeping the data only if the time axis cannot tell."""
    labels = label(batch.rows)
    if not batch.shares_rows or _gappy(batch, n).any():
        return batch.tally(labels, size)
    own = batch.own_places
    return np.bincount(labels[own.start : own.stop], minlength=size).astype(np.int32)[None]
