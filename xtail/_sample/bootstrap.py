"""Resample the record from its summary: whole years, months if those are few, or single values.

The threshold stays put, and the number of values above it varies. Each fit starts from the same
seed, so that none depends on which others share its batch.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._sample.kind import Draw, Resamples
from xtail._sample.observed import Observed
from xtail._sample.tails import Tails

RESAMPLES = 400
_FEWEST_BLOCKS = 10
_VALUES_AT_ONCE = 2**21


def _generator(seed: int) -> np.random.RandomState:
    # Unlike that of a Generator, this stream never changes between versions of NumPy.
    return np.random.RandomState(int(np.random.SeedSequence(seed).generate_state(1)[0]))


def _counts(picks: Array, rows: Array, shape: tuple[int, int]) -> Array:
    """Count how often each row picked each column."""
    return np.bincount(rows * shape[1] + picks, minlength=shape[0] * shape[1]).reshape(shape)


def _units(counts: Array) -> tuple[Array, Array]:
    """Number the blocks with data: return each month's block, and each block's size."""
    by_year = counts.reshape(-1, 12).sum(axis=1) > 0
    unit = (
        np.repeat(by_year.cumsum(), 12)
        if by_year.sum() >= _FEWEST_BLOCKS
        else (counts > 0).cumsum()
    )
    unit = (unit - 1).clip(0)
    sizes = np.bincount(unit, counts).astype(np.int64)
    return unit, sizes[: sizes.size * (sizes.size >= _FEWEST_BLOCKS)]


def resample_peaks(observed: Observed, draw: Draw, fit: int, seed: int) -> Resamples:
    """Resample the values above a threshold."""
    tails, location, random = draw.tails, draw.location[fit], _generator(seed)
    cell, k, n, threshold = (x[fit] for x in (tails.cell, tails.k, tails.n, tails.threshold))
    top, unit, sizes = tails.top[cell, :k], np.zeros(0, np.int64), np.zeros(0, np.int64)
    by_month, rows, times = observed.summary.by_month, draw.dated.rows, observed.setting.times
    if by_month is not None and rows is not None and times is not None:
        month_unit, sizes = _units(by_month[location if len(by_month) > 1 else 0])
        # Which of the values tied with the threshold are in the tail is arbitrary; so is their year.
        dated = int((top > threshold).sum()) if sizes.size else 0
        order = np.argsort(-draw.dated.values[cell], kind="stable")[:dated]
        unit = month_unit[times.months(rows[location, order])]
    picks = (random.random_sample(RESAMPLES * sizes.size) * sizes.size).astype(np.int64)
    drawn = _counts(picks, np.arange(RESAMPLES).repeat(sizes.size), (RESAMPLES, sizes.size))
    totals, single = drawn @ sizes if sizes.size else np.full(RESAMPLES, n), k - unit.size

    def parts() -> Iterator[Tails]:
        for some in batches(RESAMPLES, _VALUES_AT_ONCE // k):
            turns = np.arange(some.stop - some.start)
            owner = turns.repeat(random.binomial(n, single / n, turns.size))
            picks = (random.random_sample(owner.size) * single).astype(np.int64)
            copies = np.hstack([drawn[some][:, unit], _counts(picks, owner, (turns.size, single))])
            size = copies.sum(axis=1)
            values = np.full((turns.size, max(size.max(), 1)), -np.inf)
            values[np.arange(values.shape[1]) < size[:, None]] = np.tile(top, turns.size).repeat(
                copies.ravel()
            )
            yield Tails(values, turns, size, np.full(turns.size, threshold), totals[some])

    return Resamples(parts(), sizes.size or k)


def resample_maxima(draw: Draw, fit: int, seed: int) -> Resamples:
    """Resample the maxima, each with its covariates."""
    tails = draw.tails.where(np.full(RESAMPLES, fit))
    cell, k = tails.cell[0], tails.k[0]

    def parts() -> Iterator[Tails]:
        random = _generator(seed)
        for some in batches(RESAMPLES, _VALUES_AT_ONCE // k):
            picks = np.sort(random.randint(k, size=(some.stop - some.start, k)), axis=1)
            own = tails.where(np.arange(len(picks)))
            covariates = None if own.covariates is None else own.covariates[cell][picks]
            yield replace(
                own, top=own.top[cell][picks], cell=np.arange(len(picks)), covariates=covariates
            )

    return Resamples(parts(), k)
