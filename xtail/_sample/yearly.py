"""What a trend needs of each year of the record: its covariates, and its count of exceedances."""

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._sample.kind import Draw
from xtail._sample.observed import Observed


def last_covariates(observed: Observed) -> Array:
    """Return the covariates of each location's last year, as a (location, covariate) matrix."""
    covariates, counts = observed.setting.covariates, observed.summary.by_year
    assert covariates is not None and observed.setting.years is not None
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
