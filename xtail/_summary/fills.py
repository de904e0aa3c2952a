"""Recognise undecoded codes for missing data."""

import numpy as np

from xtail._common.arrays import Array

_NINES = [99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 99999.99, 999999]
_LONG_NINES = [9999999, 99999999, 999999999]
_OTHERS = [777.7, 888.8, 999.25, 6999, 7777, 8888, 88888]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2**32]
_PACKED_LIMITS = [327.67, 327.68, 655.35, 3276.7, 3276.8, 6553.5]
# Also what the long nines become in float32; but a claim may well be a round sum.
_ROUND = [1e8, 9.99e8, 1e9, 1e10]
_FLOAT_DEFAULTS = [2.0**63, 1e20, 9.999e20, 1e30, 1e32, 9.99e33, 1e34, 1e35, 1e36, 9.96921e36, 1e37]
_FLOAT_LIMITS = [1e38, 3.4e38, 3.4028235e38, 1.7976931348623157e308]

# How many times further out than all ordinary values a code must lie. The likelier that data hits
# it by chance, the further.
_MARGINS = {
    **dict.fromkeys([*_NINES, *_LONG_NINES, *_OTHERS, *_INTEGER_LIMITS, *_PACKED_LIMITS], 1.5),
    **dict.fromkeys([99.9, 99.99, 327.67, 327.68], 1.75),
    99: 2.5,
    **dict.fromkeys(_ROUND, 1e3),
    **dict.fromkeys([*_FLOAT_DEFAULTS, *_FLOAT_LIMITS], 1.5),
}
_CODES = np.array(sorted(_MARGINS), float)
_CODE_MARGINS = np.array([_MARGINS[code] for code in sorted(_MARGINS)])
_BORDERS = _CODES[:-1] / 2 + _CODES[1:] / 2
# Room for float32 and a change of unit, but not for the next whole number.
_SLACK = np.where(_CODES < 1e15, np.minimum(2e-7 * _CODES, 0.5), 2e-7 * _CODES)
# From here up any value may be a default such as 1e20 after a change of unit.
HUGE, _HUGE_MARGIN = 1e15, 1e8
# These may be codes too, but data hits them too easily for a fit to be refused: a digit that is
# repeated, as in 888 or 555.5, and the limits of some small integers.
_REPEATED_DIGITS = [
    digit * (10**length - 1) / 9 / 10**decimals
    for digit in range(1, 10)
    for length in range(3, 8)
    for decimals in range(min(length - 2, 3))
]
_SUSPECTS = np.unique([*_CODES[_CODES < HUGE], *_REPEATED_DIGITS, 88, 88.8, 255, 1023, 4095])
_SUSPECT_BORDERS = _SUSPECTS[:-1] / 2 + _SUSPECTS[1:] / 2


def _margin(values: Array) -> Array:
    """Return the margin of each value that is a known code, of either sign, and else NaN."""
    size = np.abs(values)
    nearest = np.searchsorted(_BORDERS, size)
    known = np.abs(size - _CODES[nearest]) <= _SLACK[nearest]
    return np.where(known, _CODE_MARGINS[nearest], np.nan)


def looks_like_code(values: Array) -> Array:
    """Tell which values, of either sign, are in common use for missing data or could well be."""
    size = np.abs(values)
    nearest = _SUSPECTS[np.searchsorted(_SUSPECT_BORDERS, size)]
    slack = np.where(nearest < HUGE, np.minimum(2e-7 * nearest, 0.5), 0)
    return (size >= HUGE) | (np.abs(size - nearest) <= slack)


def find_fill(extremes: Array, ordinary: Array) -> Array:
    """Return each location's fill value, or NaN where it has none.

    Both arguments hold the highest value and minus the lowest, the second without what looks like
    a code. A code counts only if it is one of the extremes and lies far outside the ordinary ones.
    """
    margin = _margin(extremes)
    known = (extremes > 0) & (extremes > margin * ordinary)
    # Where all else is zero or huge too, the data merely has a small unit.
    rest = np.abs(ordinary).max(axis=1, keepdims=True)
    huge = (extremes >= HUGE) & (extremes > _HUGE_MARGIN * rest) & (rest > 0)
    # With nothing to compare it to, a small code counts only if it is all there is.
    alone = (extremes[:, :1] == -extremes[:, 1:]) | (extremes >= HUGE)
    is_fill = np.where(
        np.isneginf(ordinary), alone & ~np.isnan(margin), (extremes > ordinary) & (known | huge)
    )
    return np.select([is_fill[:, 0], is_fill[:, 1]], [extremes[:, 0], -extremes[:, 1]], np.nan)
