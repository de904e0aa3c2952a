"""Reduce a batch to its summary."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._summary.batch import Batch, Counts
from xtail._summary.fills import looks_like_code
from xtail._summary.pace import find_pace
from xtail._summary.select import KeepRule, Search
from xtail._summary.summary import Bar, Need, RowTimes, Summary
from xtail._summary.tallies import find_maxima
from xtail._summary.tops import Top

YEAR_SLOTS = 366
# Most storms have a second large value within a window.
_VALUES_PER_PEAK = 1.25


@dataclass(frozen=True)
class Clocked:
    """The time axis of a batch.

    `years` labels rows by their year, of which there are `year_count`. `step` is in seconds, and
    `gapless` tells the axes that have nearly every step.
    """

    times: RowTimes | None = None
    years: Callable[[Array], Array] | None = None
    year_count: int = 0
    step: Array | None = None
    gapless: Array | None = None


def summarise(
    batch: Batch, need: Need, axis: Clocked, rule: KeepRule | None = None, bar: Bar | None = None
) -> Summary:
    """Return the summary of a batch.

    `rule` may lower the depth of the lists, given the counts. Values that do not pass the `bar` of
    an earlier stretch may be left out.
    """
    times, parts, tops = axis.times, dict[str, Any](), dict[Hashable, Top]()
    if need.maxima and axis.years is not None:
        counts, parts["maxima"] = batch.maxima(axis.years(batch.rows), axis.year_count)
        if need.maxima_rows:
            parts["maxima_rows"] = _maxima_rows(batch, axis.years(batch.rows), parts["maxima"])
    if need.keeps or not parts:
        seconds = times.seconds(batch.rows) if times and need.window else None
        level = bar.level if bar else np.full(batch.cells, -np.inf)
        search = Search(batch, seconds, level, np.full(batch.cells, _VALUES_PER_PEAK))
        counts, tops = search.start(rule or (lambda *_: need.keeps), bar.length.max() if bar else 0)
    n = counts.valid.astype(np.int64)
    for key, top in tops.items():
        if top.rows is not None:
            ranks = _ranks(batch, n, top.rows) if need.keeps[key].ranks else None
            tops[key] = replace(top, rows=batch.rows_at(top.rows), ranks=ranks)
    if need.by_year and axis.years is not None:
        parts["by_year"] = _tally(batch, n, axis.years, axis.year_count)
    if times is not None and axis.step is not None and axis.gapless is not None:
        parts["seasons"] = _tally(batch, n, times.slots, YEAR_SLOTS)
        parts["pace"] = find_pace(
            batch, n, axis.step, axis.gapless, lambda: times.seconds(batch.rows)
        )
        if need.by_month:
            parts["by_month"] = _tally(batch, n, times.months, times.month_count)
    codes = find_codes(batch, counts)
    positive = counts.positive.astype(np.int64)
    return Summary(tops, n, batch.lengths, positive, codes[:, :2].copy(), codes, **parts)


def find_codes(batch: Batch, counts: Counts | None = None) -> Array:
    """Return the extremes, and those of the values that do not look like codes for missing data."""
    counts = counts or batch.sweep(np.full(batch.cells, np.inf, batch.dtype), 0)[0]
    codes = np.stack([counts.highest, -counts.lowest] * 2, axis=1).astype(np.float64)
    doubtful = (looks_like_code(codes[:, :2]) & (codes[:, :2] > -np.inf)).any(axis=1)
    for cells, series in batch.whole_series(np.flatnonzero(doubtful)):
        plain = ~looks_like_code(series) & ~np.isnan(series)
        for column, sign in ((2, 1), (3, -1)):
            codes[cells, column] = (sign * series).max(axis=1, where=plain, initial=-np.inf)
    return codes


def _gappy(batch: Batch, n: Array) -> Array:
    return (n > 0) & (n < batch.lengths)


def _maxima_rows(batch: Batch, labels: Array, maxima: Array) -> Array:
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
