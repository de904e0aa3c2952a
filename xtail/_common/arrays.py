"""Array types and small numerical helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xtail._common.elementary import expm1, log1p

Array = NDArray[Any]


def not_zero(power: Array | float) -> Array:
    """Move a power off 0. At 1e-200 a quotient by it is its limit to every digit."""
    return np.add(power, 1e-200)


def box_cox(log_y: Array | float, power: Array | float) -> Array:
    """Return K(y) = (y**power - 1) / power from log y; it is log y where the power is 0."""
    power = not_zero(power)
    curve = expm1(power * log_y)
    curve /= power
    return curve


def spread(values: Array, where: Array, fill: float = np.nan) -> Array:
    """Put the last axis of `values` at the true places of `where`, and `fill` elsewhere."""
    if where.all():
        return values
    full = np.full(values.shape[:-1] + where.shape, fill, dtype=values.dtype)
    full[..., where] = values
    return full


def widen(values: Array, width: int, fill: float) -> Array:
    """Pad the columns of a matrix on the right, to at least `width`."""
    missing = width - values.shape[1]
    return np.pad(values, ((0, 0), (0, missing)), constant_values=fill) if missing > 0 else values


def first_to_last(marked: Array) -> Array:
    """Mark everything from the first true element to the last, along the last axis."""
    started = np.maximum.accumulate(marked, axis=-1)
    return started & np.maximum.accumulate(marked[..., ::-1], axis=-1)[..., ::-1]


def batches(size: int, most: int) -> list[slice]:
    """Cut `range(size)` into the fewest runs of near-equal length that hold at most `most`."""
    count = -(-size // max(most, 1))
    length = -(-size // max(count, 1))
    return [slice(start, min(start + length, size)) for start in range(0, size, max(length, 1))]


def of_cells(values: Array, cells: Array | slice) -> Array:
    """Return some locations' rows of an array, which has just one if all locations agree."""
    return values if len(values) == 1 else values[cells]


def inverse_box_cox(curve: Array, power: Array | float) -> Array:
    """Return log y from K(y). Beyond the ends of K it is infinite."""
    power = not_zero(power)
    return log1p(np.maximum(power * curve, -1)) / power
