"""Resample the record from its summary: whole years, months if those are few, or single values.

The threshold stays put, and the number of values above it varies.
"""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._sample.kind import Draw
from xtail._sample.observed import Observed
from xtail._sample.tails import Tails

RESAMPLES = 400
_FEWEST_BLOCKS = 10


def _units(counts: Array) -> tuple[Array, Array]:
    """Number each location's blocks with data: return each month's block, and each block's size."""
    by_year = counts.reshape(len(counts), -1, 12).sum(axis=2) > 0
    year_unit = np.repeat(by_year.cumsum(axis=1) - 1, 12, axis=1)
    enough = by_year.sum(axis=1, keepdims=True) >= _FEWEST_BLOCKS
    unit = np.where(enough, year_unit, (counts > 0).cumsum(axis=1) - 1).clip(0)
    sizes = np.zeros(counts.shape, np.int64)
    np.add.at(sizes, (np.arange(len(counts))[:, None], unit), counts)
    return unit, sizes


def resample(observed: Observed, draw: Draw, fits: Array, seed: int) -> tuple[Tails, Array]:
    """Return the resampled tails of some fits, fit after fit, and the units each was drawn from."""
    tails, location = draw.tails.where(fits), draw.location[fits]
    top = np.ascontiguousarray(tails.top[tails.cell, : tails.k.max()])
    unit, sizes = np.full(top.shape, -1), np.zeros((fits.size, 1), np.int64)
    by_month, rows, times = observed.summary.by_month, draw.dated.rows, observed.setting.times
    if by_month is not None and rows is not None and times is not None:
        counts = np.broadcast_to(by_month, (observed.cells, by_month.shape[1]))[location]
        month_unit, sizes = _units(counts)
        sizes[(sizes > 0).sum(axis=1) < _FEWEST_BLOCKS] = 0
        order = np.argsort(-draw.dated.values[tails.cell], axis=1, kind="stable")[:, : top.shape[1]]
        months = times.months(np.take_along_axis(rows[location], order, axis=1))
        # Which of the values tied with the threshold are in the tail is arbitrary; so is their year.
        dated = (top > tails.threshold[:, None]) & sizes.any(axis=1, keepdims=True)
        unit = np.where(dated, np.take_along_axis(month_unit, months, axis=1), -1)
    blocks = (sizes > 0).sum(axis=1)
    state = int(np.random.SeedSequence(seed).generate_state(1)[0])
    copies, n = _draw(np.ascontiguousarray(unit), sizes, blocks, tails.k, tails.n, state)
    k = copies.sum(axis=1, dtype=np.int64)
    resampled = _repeat(top, copies, max(int(k.max()), 1))
    threshold = np.repeat(tails.threshold, RESAMPLES)
    return Tails(resampled, np.arange(k.size), k, threshold, n), np.where(blocks, blocks, tails.k)


@kernel
def _draw(
    unit: Array, sizes: Array, blocks: Array, k: Array, n: Array, seed: int
) -> tuple[Array, Array]:
    """Return how often each resample holds each value of the tail, and its size."""
    copies = np.zeros((k.size * RESAMPLES, unit.shape[1]), np.int32)
    total = np.zeros(k.size * RESAMPLES, np.int64)
    for fit in range(k.size):
        # Seeded anew, so that no fit depends on which others share its batch. This is Numba's
        # own generator for the thread; NumPy's global one is not touched.
        np.random.seed(seed)  # noqa: NPY002
        drawn = np.zeros((RESAMPLES, blocks[fit] + 1), np.int32)
        for turn in range(RESAMPLES):
            for _ in range(blocks[fit]):
                block = int(np.random.random() * blocks[fit])  # noqa: NPY002
                drawn[turn, block] += 1
                total[fit * RESAMPLES + turn] += sizes[fit, block]
        dated = k[fit]
        while dated and unit[fit, dated - 1] < 0:
            dated -= 1
        single = k[fit] - dated
        for turn in range(RESAMPLES):
            row = fit * RESAMPLES + turn
            for i in range(dated):
                copies[row, i] = drawn[turn, unit[fit, i]]
            for _ in range(np.random.binomial(n[fit], single / n[fit]) if single else 0):  # noqa: NPY002
                copies[row, dated + int(np.random.random() * single)] += 1  # noqa: NPY002
            if not blocks[fit]:
                total[row] = n[fit]
    return copies, total


@kernel
def _repeat(top: Array, copies: Array, width: int) -> Array:
    resampled = np.full((copies.shape[0], width), -np.inf)
    for row in range(copies.shape[0]):
        filled = 0
        for i in range(copies.shape[1]):
            for _ in range(copies[row, i]):
                resampled[row, filled] = top[row // RESAMPLES, i]
                filled += 1
    return resampled
