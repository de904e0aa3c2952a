"""Sampling laws: how a fit varies between samples, as a function of standard normal variates."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from xtail._common.arrays import Array
from xtail._common.elementary import exp
from xtail._models.quantity import Quantity
from xtail._sample.kind import Fit


@dataclass(frozen=True)
class Law:
    """`shift` maps `size` independent variates, along a first axis, to the fit that they give.

    A model with a shape moves it with the first variate alone. Unless the law is `centred`,
    variates of zero give another fit than the estimate.
    """

    shift: Callable[[Array], Fit]
    size: int
    centred: bool = True


def gaussian(fit: Fit, loadings: Mapping[str, Any], logs: Collection[str] = ()) -> Law:
    """Return the law under which each entry, or its logarithm, is linear in the variates."""

    def shift(z: Array) -> Fit:
        moved = dict(fit)
        for name, weights in loadings.items():
            step = reduce(np.add, (weight * z[i] for i, weight in enumerate(weights)))
            moved[name] = fit[name] * exp(step) if name in logs else fit[name] + step
        return moved

    return Law(shift, max(map(len, loadings.values())))


def pair_loadings(
    first: Array, covariance: Array, second: Array
) -> tuple[list[Array | float], list[Array | float]]:
    """Return the Cholesky rows of a 2 by 2 covariance matrix."""
    shared = covariance / np.sqrt(first)
    return [np.sqrt(first)], [shared, np.sqrt(np.maximum(second - shared**2, 0))]


def triangle(size: int, stem: str = "error") -> list[list[str]]:
    """Return the names under which a fit holds a Cholesky factor of its covariance, by rows."""
    return [[f"{stem}_{i + 1}_{j + 1}" for j in range(i + 1)] for i in range(size)]


def triangle_quantities(names: Sequence[str], stem: str = "error") -> dict[str, Quantity]:
    """Describe that factor, for the parameters `names`."""
    return {
        key: Quantity(f"part {j + 1} of the error of {name}", "" if "[" in name else "1", "extra")
        for name, row in zip(names, triangle(len(names), stem), strict=True)
        for j, key in enumerate(row)
    }


def as_triangle(root: Array, stem: str = "error") -> Fit:
    """Return Cholesky factors of the shape (fit, row, column) by name."""
    rows = enumerate(triangle(root.shape[1], stem))
    return {key: root[:, i, j] for i, row in rows for j, key in enumerate(row)}


def cholesky(matrix: Array) -> Array:
    """Return the factor of each matrix along the last two axes, and NaN for one that has none."""
    root = np.zeros(matrix.shape)
    for j in range(matrix.shape[-1]):
        rest = matrix[..., j:, j] - (root[..., j:, :j] * root[..., j : j + 1, :j]).sum(axis=-1)
        root[..., j:, j] = rest / np.sqrt(rest[..., :1])
    return np.where(np.isfinite(root).all(axis=(-2, -1), keepdims=True), root, np.nan)


def inverse(matrix: Array) -> Array:
    """Return the inverse of each matrix that is positive definite, and NaN for any other."""
    if matrix.shape[-1] == 1:
        return np.where(matrix > 0, 1 / matrix, np.nan)
    usable = np.isfinite(cholesky(matrix)[..., :1, :1])
    return np.where(
        usable, np.linalg.inv(np.where(usable, matrix, np.eye(matrix.shape[-1]))), np.nan
    )


def narrowed(law: Law, factor: Array) -> Law:
    """Return a law whose first variate, which moves the shape, is smaller by a factor."""
    return replace(
        law, shift=lambda z: law.shift(np.stack(np.broadcast_arrays(z[0] * factor, *z[1:])))
    )


def shape_error(law: Law, shape: str) -> Array:
    """Return the standard error of the shape, to first order."""
    step = np.zeros((law.size, 2, 1))
    step[0] = [[1e-4], [-1e-4]]
    ends = law.shift(step)[shape]
    return (ends[0] - ends[1]) / 2e-4


def along_shape(law: Law, fit: Fit, shape: str, value: Array) -> Fit:
    """Return the fit at another value of the shape, which the rest follows by its covariance."""
    z = np.zeros((law.size, value.size))
    z[0] = (value - fit[shape]) / shape_error(law, shape)
    return law.shift(z)


def oriented(fit: Fit, names: Sequence[str], rows: Sequence[Sequence[Array]]) -> list[list[Array]]:
    """Turn each slope's own variate its way, so that draws ignore the sign of a covariate."""
    ways = [np.where(fit[x] < 0, -1.0, 1.0) if x.startswith("slope") else 1.0 for x in names]
    return [[x * way for x, way in zip(row, ways, strict=False)] for row in rows]
