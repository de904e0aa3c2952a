"""Sampling laws: how a fit varies between samples, as a function of standard normal variates."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._sample.kind import Fit


@dataclass(frozen=True)
class Law:
    """`shift` maps `size` independent variates, along a first axis, to the fit that they give."""

    shift: Callable[[Array], Fit]
    size: int


def gaussian(fit: Fit, loadings: Mapping[str, Any], logs: Collection[str] = ()) -> Law:
    """Return the law under which each entry, or its logarithm, is linear in the variates."""

    def shift(z: Array) -> Fit:
        moved = dict(fit)
        for name, weights in loadings.items():
            step = reduce(np.add, (weight * z[i] for i, weight in enumerate(weights)))
            moved[name] = fit[name] * np.exp(step) if name in logs else fit[name] + step
        return moved

    return Law(shift, max(map(len, loadings.values())))


def pair_loadings(
    first: Array, covariance: Array, second: Array
) -> tuple[list[Array | float], list[Array | float]]:
    """Return the Cholesky rows of a 2 by 2 covariance matrix."""
    shared = covariance / np.sqrt(first)
    return [np.sqrt(first)], [shared, np.sqrt(np.maximum(second - shared**2, 0))]
