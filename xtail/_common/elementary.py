"""exp and log for arrays, several times as fast as the C library's, which take one number at a time.

They have no branch, so the compiler vectorises them. Their error is within two units in the last
place, and they treat infinities, zeros and NaN as NumPy does, without its warnings.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xtail._common.compiled import fusing_kernel

_LOG_2 = math.log(2)
# The first part has so few digits that its product with any exponent is exact.
_LOG_2_HEAD, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
# A sum with this is rounded to a whole number, which its lowest bits then hold.
_ROUNDER = 1.5 * 2**52
_ROUNDER_BITS, _ROOT_HALF_BITS = np.array([_ROUNDER, 0.5**0.5]).view(np.int64).tolist()
_EXP_SERIES = tuple(1 / math.factorial(j) for j in range(2, 14))
_LOG_SERIES = tuple(2 / (2 * j + 1) for j in range(1, 11))


@fusing_kernel
def exp_less(x: float, less: float) -> float:
    """Return exp(x) - less, where `less` is 0 or 1."""
    x = -746.0 if x < -746.0 else x
    x = 710.0 if x > 710.0 else x
    rounded = x * (1 / _LOG_2) + _ROUNDER
    twos, c = rounded - _ROUNDER, _EXP_SERIES
    r = x - twos * _LOG_2_HEAD - twos * _LOG_2_REST
    s = r * r
    # Even and odd terms apart, so that neither waits for the other.
    even = c[0] + s * (c[2] + s * (c[4] + s * (c[6] + s * (c[8] + s * c[10]))))
    odd = c[1] + s * (c[3] + s * (c[5] + s * (c[7] + s * (c[9] + s * c[11]))))
    # The power of two comes in two factors, so that only the result can leave the range.
    whole = np.float64(rounded).view(np.int64) - _ROUNDER_BITS + 2046
    half = np.int64(np.uint64(whole) >> np.uint64(1))
    one, other = (
        np.int64(whole - half << 52).view(np.float64),
        np.int64(half << 52).view(np.float64),
    )
    inverse = np.int64(2046 - half << 52).view(np.float64)
    return ((r + s * (even + r * odd)) * one + (one - less * inverse)) * other


@fusing_kernel
def log_of_sum(x: float, plus: float) -> float:
    """Return log(x + plus), where `plus` is 0 or 1."""
    total, c = x + plus, _LOG_SERIES
    tiny = total < 1e-300
    bits = np.float64(total * 2.0**54 if tiny else total).view(np.int64)
    power = np.int64(np.uint64(bits - _ROOT_HALF_BITS + (1023 << 52)) >> np.uint64(52)) - 1023
    twos = np.int64(power + _ROUNDER_BITS).view(np.float64) - (_ROUNDER + 54 if tiny else _ROUNDER)
    f = np.int64(bits - (power << 52)).view(np.float64) - 1
    z = f / (2 + f)
    s = z * z
    q = s * s
    even = c[0] + q * (c[2] + q * (c[4] + q * (c[6] + q * c[8])))
    odd = c[1] + q * (c[3] + q * (c[5] + q * (c[7] + q * c[9])))
    # What the sum lost to rounding.
    inverse = np.int64(1023 - power << 52 if total < 1e300 else 0).view(np.float64) * (1 - f)
    small = (x - (total - plus)) * inverse + twos * _LOG_2_REST
    found: float = twos * _LOG_2_HEAD + (f - (z * (f - s * (even + s * odd)) - small))
    found = found if total < np.inf else total
    return found if total > 0 else -np.inf if total == 0 else np.nan


@fusing_kernel
def _exps(values: Any, less: float, result: Any) -> None:
    for i in range(values.size):
        result[i] = exp_less(values[i], less)


@fusing_kernel
def _logs(values: Any, plus: float, result: Any) -> None:
    for i in range(values.size):
        result[i] = log_of_sum(values[i], plus)


def _of_arrays(loop: Callable[..., None], one: float) -> Callable[[Any], NDArray[np.float64]]:
    def function(values: Any) -> NDArray[np.float64]:
        values = np.asarray(values, np.float64)
        flat, result = values.ravel(), np.empty(values.size)
        # One type of argument, and so one compilation.
        flat.flags.writeable = False
        loop(flat, one, result)
        return result.reshape(values.shape)[()]

    return function


exp, expm1 = _of_arrays(_exps, 0.0), _of_arrays(_exps, 1.0)
log, log1p = _of_arrays(_logs, 0.0), _of_arrays(_logs, 1.0)
