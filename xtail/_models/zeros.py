"""Zeros as a mass of their own, for models on logarithms."""

import numpy as np

from xtail._common.arrays import Array
from xtail._models.quantity import Quantity
from xtail._sample.tails import Tails

ZERO_SHARE = {"zero_share": Quantity("share of the sample that is zero", role="extra")}


def among_the_rest(rarity: Array, share: Array, sign: int) -> Array:
    """Return a rarity among the values that are not zero. It is infinite where a zero answers.

    In a lower tail the zeros lie beyond all others, and in an upper tail short of them.
    """
    if not np.any(share > 0):
        return rarity
    if sign > 0:
        return rarity + np.log1p(-share)
    beyond = 1 - share * np.exp(np.minimum(rarity, 700))
    return np.where(
        (beyond <= 1e-12) | (share == 1), np.inf + 0 * rarity, rarity + np.log((1 - share) / beyond)
    )


def with_the_zeros(rarity: Array, share: Array, sign: int) -> Array:
    """Invert `among_the_rest`."""
    if not np.any(share > 0):
        return rarity
    return -np.log((1 - share) * np.exp(-rarity) + (share if sign < 0 else 0))


def without_zeros(tails: Tails, sign: int) -> tuple[Array, Array, Array]:
    """Return the values that are not zero, a row for each fit, their number, and the zeros' share."""
    top = tails.top[tails.cell]
    zeros = ((top == 0) & (np.arange(top.shape[1]) < tails.k[:, None])).sum(axis=1)
    if sign < 0 and zeros.any():
        columns = np.minimum(np.arange(top.shape[1]) + zeros[:, None], top.shape[1] - 1)
        top = np.take_along_axis(top, columns, axis=1)
    return top, tails.k - zeros, zeros / tails.k


def share_bounds(share: Array, k: Array, z: float) -> list[Array]:
    """Return Wilson's bounds on the share of zeros, where there are some zeros and some others."""
    reach = z * np.sqrt(share * (1 - share) / k + (z / k) ** 2 / 4)
    ends = ((share + z**2 / k / 2 + way * reach) / (1 + z**2 / k) for way in (-1, 1))
    return [np.where((share > 0) & (share < 1), x, share) for x in ends]
