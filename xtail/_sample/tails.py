"""The input of every estimator: many tails, drawn from fewer sorted samples."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel, summing_kernel
from xtail._common.elementary import log
from xtail._request.request import Request

_RUN = 64


@dataclass(frozen=True)
class Tails:
    """One tail per fit: the `k` largest values of row `cell` of `top`, above `threshold`.

    `top` is sorted largest first and padded with -inf. Fits at several k share a row, so one
    cumulative sum serves a whole path. `held` has what else a fit is to take as given, and
    `covariates` those of each value of `top`, along a last axis.
    """

    top: Array
    cell: Array
    k: Array
    threshold: Array
    n: Array
    held: Mapping[str, Array] = field(default_factory=dict)
    covariates: Array | None = None

    def where(self, chosen: Array) -> "Tails":
        """Return some of the fits."""
        cell, k, threshold, n = (x[chosen] for x in (self.cell, self.k, self.threshold, self.n))
        held = {name: x[chosen] for name, x in self.held.items()}
        return Tails(self.top, cell, k, threshold, n, held, self.covariates)

    def value(self, rank: Array | int) -> Array:
        """Return X at a rank counted from 1. The threshold stands in at rank k + 1."""
        # A rank past the row's end lands in the next row, but is past k too.
        found = self.top.take(np.asarray(self._before + rank), mode="clip")
        np.copyto(found, self.threshold, where=rank > self.k)
        return found

    @cached_property
    def _before(self) -> Array:
        return self.cell * self.top.shape[1] - 1

    @property
    def used(self) -> Array:
        """The columns of `top` that some fit uses."""
        return self.top[:, : max(self.k.max(initial=0), 1)]

    def mean(self, terms: Array, count: Array | None = None) -> Array:
        """Average the first k, or `count`, columns of a matrix that is shaped like `used`."""
        count = self.k if count is None else count
        return np.cumsum(terms, axis=1)[self.cell, count - 1] / count

    @cached_property
    def logs(self) -> Array:
        """log(X_i / X_1), which is the same in any unit."""
        return log(self.used / self.top[:, :1])

    def log_value(self, rank: Array) -> Array:
        """Return log(X_rank / X_1)."""
        return log(self.value(rank) / self.value(1))

    def hill(self, count: Array) -> Array:
        """Return H, the mean of log(X_i / X_{count+1}) over the `count` largest values."""
        (rows, width), sums = self.top.shape, np.empty(count.size)
        runs, done = np.empty((rows, width // _RUN + 1)), np.zeros(rows, np.int64)
        _log_sums(self.top, self.cell, count, runs, done, sums)
        return sums / count - self.log_value(count + 1)


def tails_of(top: Array, k: Array, n: Array) -> Tails:
    """Return the tails of `k` values, where k is a (path, location) matrix."""
    cell = np.broadcast_to(np.arange(len(top)), k.shape).ravel()
    k, width = k.ravel(), top.shape[1]
    below = top[cell, np.minimum(k, width - 1)]
    return Tails(top, cell, k, np.where((k < width) & (below > -np.inf), below, np.nan), n[cell])


def tails_above(top: Array, threshold: Array, n: Array) -> Tails:
    """Return the tails above a (path, location) matrix of thresholds."""
    k = np.stack([(top > level[:, None]).sum(axis=1) for level in threshold])
    return replace(tails_of(top, k, n), threshold=threshold.ravel())


@summing_kernel
def _log_sum(values: Array, start: int, stop: int) -> float:
    """Sum log(values[i] / values[0]), through one product unless that underflows."""
    product, scale = 1.0, 1 / values[0]
    for i in range(start, stop):
        product *= values[np.uint64(i)] * scale
    if product > 1e-290:
        return math.log(product)
    total = 0.0
    for i in range(start, stop):
        total += math.log(values[i] * scale)
    return total


@kernel
def _log_sums(top: Array, cell: Array, count: Array, runs: Array, done: Array, sums: Array) -> None:
    """Whole runs are summed once for each row, and serve every fit along its path."""
    for fit in range(cell.size):
        row, whole = cell[fit], count[fit] // _RUN
        values = top[row]
        runs[row, 0] = 0
        for run in range(done[row], whole):
            runs[row, run + 1] = runs[row, run] + _log_sum(values, run * _RUN, (run + 1) * _RUN)
            done[row] = run + 1
        sums[fit] = runs[row, whole] + _log_sum(values, whole * _RUN, count[fit])


def is_dry(tails: Tails, request: Request) -> Array:
    """Tell which lower tails end in zeros, as that of a river that runs dry does."""
    return (tails.top[tails.cell, 0] == 0) & (request.sign < 0)
