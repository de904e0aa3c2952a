"""How much of each year of the record a location was observed."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._sample.kind import Draw
from xtail._sample.observed import Observed
from xtail._summary.pace import Steps

_MONTH = 27.5 * 86_400
# From this many events a year on, a year with few of them was not observed in full.
_MANY_EVENTS = 20
# The share of the usual events that the driest whole year is taken to have.
_DROUGHT = 0.35


def year_shares(observed: Observed) -> Array:
    """Return the share of each year, or of its season, as a (location, year) matrix."""
    setting, counts = observed.setting, observed.summary.by_year
    assert counts is not None and setting.years is not None
    if setting.annual:
        return np.minimum(counts, 1.0)
    if observed.season is None or observed.per_year is None:
        return _of_events(counts)
    per_year, slowest = observed.per_year, observed.steps.slowest
    if len(counts) == len(observed.season) == 1 and (slowest == 1).all():
        per_year, slowest = per_year[:1], slowest[:1]
    days, mean = setting.years.days(observed.season)

    def expected(slower: Array) -> Array:
        monthly = (setting.step * slower > _MONTH)[:, None]
        steps = (per_year / slower)[:, None] * np.where(monthly, 1, days / mean[:, None])
        return np.maximum(np.where(monthly, np.round(steps), np.floor(steps + 0.02)), 1)

    full = expected(np.ones(1))
    if (slowest > 1).any():
        full = _at_own_step(counts, full, expected(slowest), observed.steps)
    shares = np.nan_to_num(np.minimum(counts / full, 1))
    return (
        shares
        if setting.regular.all()
        else np.where(setting.regular[:, None], shares, _of_events(counts))
    )


def _beside(counts: Array) -> tuple[Array, Array]:
    """Return the counts of the year before and of the year after."""
    padded = np.pad(counts, ((0, 0), (1, 1)))
    return padded[:, :-2], padded[:, 2:]


def _at_own_step(counts: Array, fast: Array, slow: Array, steps: Steps) -> Array:
    """Return the values of a whole year, where an instrument may be slower than the time axis."""
    # An instrument lasts for years, which tells its years from a few weeks of a faster one.
    as_slow = [(x > 0) & (x <= 1.1 * slow) for x in _beside(counts)]
    mixed = np.where((counts <= 1.1 * slow) & (as_slow[0] | as_slow[1]), slow, fast)
    for x in _beside(counts):
        # There may be several slow ones: `slow` is then that of their mean step.
        alike = (np.abs(counts - x) <= 0.05 * x) & (counts > 0.1 * slow) & (counts < 0.7 * mixed)
        mixed = np.where(alike, np.maximum(counts, x), mixed)
    return np.where((steps.mean == steps.slowest)[:, None], slow, mixed)


def _of_events(counts: Array) -> Array:
    """A year without events was observed too, unless it lies at an end or events are many."""
    seen = counts > 0
    inside = np.maximum.accumulate(seen, 1) & np.maximum.accumulate(seen[:, ::-1], 1)[:, ::-1]
    usual = counts.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    observed = np.where(usual >= _MANY_EVENTS, seen, inside)
    # A year is partial if it has far fewer events than those beside it. Within a stretch that
    # takes more evidence, since a drought has few wet days too.
    at_an_end = ~np.logical_and(*_beside(observed))
    beside = np.where(at_an_end, np.maximum(*_beside(counts)), np.minimum(*_beside(counts)))
    partial = (counts < beside - 4 * np.sqrt(beside)) & (at_an_end | (counts < _DROUGHT * beside))
    partial |= at_an_end & (counts < usual - 2 * np.sqrt(usual)) & (counts < _DROUGHT * usual)
    return np.where(partial, counts / np.maximum(beside, usual + 1e-9), observed)


def last_covariates(observed: Observed) -> Array:
    """Return the covariates of each location's last year, as a (location, covariate) matrix."""
    covariates, counts = observed.setting.covariates, observed.summary.by_year
    assert covariates is not None and counts is not None and observed.setting.years is not None
    numbers = observed.setting.years.numbers
    known = (counts > 0) & np.isfinite(covariates).all(axis=2)
    # Pooled members may each have a value for that year.
    last = known & (numbers == np.where(known, numbers, numbers.min()).max(axis=1, keepdims=True))
    mean = np.where(last[..., None], covariates, 0).sum(axis=1) / last.sum(axis=1, keepdims=True)
    return np.broadcast_to(mean, (observed.cells, covariates.shape[2]))


@kernel
def _count_by_year(
    values: Array, cell: Array, rows: Array, location: Array, threshold: Array, year: Array,
    counts: Array,
) -> None:  # fmt: skip
    for fit in range(cell.size):
        own, own_rows, total = values[cell[fit]], rows[location[fit]], counts[fit]
        for i in range(own.size):
            if own[i] > threshold[fit]:
                # Neighbours share a year, and would wait for each other at one counter.
                total[np.uint64(year[np.uint64(own_rows[i])]), i & 3] += 1


def yearly_counts(observed: Observed, draw: Draw) -> Array:
    """Count each tail's values by year. Which ties with the threshold are in it is arbitrary."""
    years, tails, rows = observed.setting.years, draw.tails, draw.dated.rows
    assert years is not None and rows is not None
    counts = np.zeros((tails.k.size, years.numbers.size, 4), np.int32)
    if (last := rows.max(initial=0)) < rows.size:
        year = years(np.arange(last + 1))
    else:  # a long table, of which these are few rows
        year, rows = years(rows).ravel(), np.arange(rows.size, dtype=rows.dtype).reshape(rows.shape)
    values, rows = np.ascontiguousarray(draw.dated.values), np.ascontiguousarray(rows)
    cell, location, threshold = map(np.array, (tails.cell, draw.location, tails.threshold))
    _count_by_year(values, cell, rows, location, threshold, year, counts)
    return (counts[..., 0] + counts[..., 1]) + (counts[..., 2] + counts[..., 3])
