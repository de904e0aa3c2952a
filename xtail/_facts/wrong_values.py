"""Decide which values are missing, and which look wrong."""

from collections.abc import Sequence

import numpy as np

from xtail._common.arrays import Array
from xtail._summary.batch import working_dtype
from xtail._summary.fills import HUGE, find_fill, looks_like_code
from xtail._summary.outliers import Outliers, stands_apart

# A code matches within this share of itself, since it may have passed through float32.
_SAME_CODE = 2e-7
# Rounded readings hit a number such as 99 or 111 by chance, so a value that only looks like a code
# must lie further out than one that repeats: by this share of the range of the rest.
_CODE_APART = 0.5


def without_codes(values: Array, codes: Sequence[float]) -> Array:
    """Return a copy of some values with NaN for the codes that the user has named."""
    values = values.astype(working_dtype(values.dtype))
    for code in codes:
        # A whole number never matches the next one.
        slack = min(_SAME_CODE * abs(code), 0.25) if abs(code) < 2**53 else _SAME_CODE * abs(code)
        slack = 0 if np.isinf(code) else slack
        low, high = np.array([code - slack, code + slack]).astype(values.dtype)
        values[(values >= low) & (values <= high)] = np.nan
    return values


def within(values: Array, limits: tuple[float, float]) -> Array:
    """Return a copy of some values with NaN for those outside a valid range."""
    values = values.astype(working_dtype(values.dtype))
    low, high = np.array(limits).astype(values.dtype)
    values[(values < low) | (values > high)] = np.nan
    return values


def undeclared_code(outliers: Outliers) -> Array:
    """Return the well-known code for missing data that lies far from each location's values, or NaN."""
    return find_fill(outliers.ends, outliers.ordinary_ends)


def suspect_value(outliers: Outliers) -> Array:
    """Return the end of each location that stands apart and repeats or looks like a code, or NaN."""
    ends, ordinary = outliers.ends, outliers.ordinary_ends
    stuck = stands_apart(ends[:, 0], outliers.runner_up, -ends[:, 1]) & (outliers.repeats > 1)
    # Where all else is one value, such as a dry day, there is no range to stand apart from.
    found = np.where(stuck & (outliers.runner_up > -ends[:, 1]), ends[:, 0], np.nan)
    if (ends == ordinary).all():
        return found
    coded = looks_like_code(ends) & stands_apart(ends, ordinary, -ordinary[:, ::-1], _CODE_APART)
    coded &= (ordinary.sum(axis=1) > 0)[:, None] & (ends > ordinary)
    # Among huge values only the rule for the well-known codes can tell a code from a small unit.
    coded &= np.abs(ends) < HUGE
    known = undeclared_code(outliers)
    return np.select(
        [known == known, coded[:, 0], coded[:, 1]], [known, ends[:, 0], -ends[:, 1]], found
    )
