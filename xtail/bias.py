"""The bias of a generalised Pareto fit to a tail that is only nearly generalised Pareto.

After Diebolt and Guillou (2005). The tail has the extreme value index `gamma` and the
second-order index `rho`, which is at most 0. Every bias is given per unit of a_n, the size of the
second-order term at the threshold; `hall_size` gives a_n in Hall's model.

Arguments are numbers, arrays, or pandas or xarray objects. They broadcast and align as in
arithmetic, the result keeps their labels, and dask arrays stay lazy. An element outside a
function's domain gives NaN.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.arrays import Array
from xtail._common.checks import check_choice

__all__ = [
    "ParameterBias",
    "approximation_error",
    "functional_bias",
    "hall_size",
    "parameter_bias",
]

_Estimator = Literal["ml", "pwm", "moments"]

# Each estimator's bias is (p q, -rho) / ((p - rho)(q - rho)). These give p, q and where it holds.
_ESTIMATORS: dict[str, Callable[[Array], tuple[Array | float, Array, Array]]] = {
    "ml": lambda gamma: (1.0, 1 + gamma, gamma > -0.5),
    "pwm": lambda gamma: (1 - gamma, 2 - gamma, gamma < 1),
    "moments": lambda gamma: (1 - gamma, 1 - 2 * gamma, gamma < 0.5),
}
_SERIES_TERMS = 18


class ParameterBias(NamedTuple):
    """The bias of the two estimates, per unit of a_n.

    Attributes
    ----------
    gamma
        L1, the bias of the estimate of `gamma`.
    sigma
        L2, the bias of the estimate of `sigma`, as a share of `sigma`.

    Examples
    --------
    >>> import xtail
    >>> xtail.bias.parameter_bias(0, -1)
    ParameterBias(gamma=0.25, sigma=0.25)
    """

    gamma: Any
    sigma: Any


def approximation_error(x: Any, gamma: Any, rho: Any) -> Any:
    """Return D(x): the true survival function of the excesses less that of their limiting GPD.

    Parameters
    ----------
    x : float or array-like
        The excess over the threshold, in units of `sigma`; from 0 up.
    gamma : float or array-like
        The extreme value index.
    rho : float or array-like
        The second-order index, at most 0.

    Returns
    -------
    float or array-like
        The error per unit of a_n. It is 0 beyond the end point of a bounded tail.

    Examples
    --------
    >>> import xtail
    >>> xtail.bias.approximation_error([0, 1, 5], gamma=0.2, rho=-1).round(4)
    array([0.    , 0.1182, 0.0598])
    """
    return _elementwise(_approximation_error, "approximation_error", x=x, gamma=gamma, rho=rho)


def parameter_bias(gamma: Any, rho: Any, estimator: _Estimator = "ml") -> ParameterBias:
    """Return the bias of the estimates of `gamma` and, as a share, of `sigma`.

    Parameters
    ----------
    gamma : float or array-like
        The extreme value index: above -1/2 for "ml", below 1 for "pwm", below 1/2 for "moments".
    rho : float or array-like
        The second-order index, at most 0.
    estimator : {"ml", "pwm", "moments"}
        The estimator, as in `xtail.GPD`.

    Returns
    -------
    ParameterBias
        The pair ``(gamma, sigma)``, per unit of a_n. It is (1, 0) at `rho` = 0.

    Examples
    --------
    >>> import pandas as pd, xtail
    >>> gamma = pd.Series({"coast": 0.0, "hills": 0.2})
    >>> xtail.bias.parameter_bias(gamma, rho=-1, estimator="moments").gamma.round(4)
    coast    0.2500
    hills    0.1667
    Name: gamma_bias, dtype: float64
    """
    check_choice("estimator", estimator, _ESTIMATORS)
    return ParameterBias._make(
        _elementwise(partial(_bias_of, name, estimator), f"{name}_bias", gamma=gamma, rho=rho)
        for name in ParameterBias._fields
    )


def functional_bias(x: Any, gamma: Any, rho: Any, estimator: _Estimator = "ml") -> Any:
    """Return A(x): the true survival function of the excesses less that of the fitted GPD.

    The bias of the parameters makes up for part of the approximation error, and at `rho` = 0 for
    all of it. Where a_n A(x) is positive, the fit understates the chance of exceeding `x`.

    Parameters
    ----------
    x : float or array-like
        The excess over the threshold, in units of `sigma`; from 0 up.
    gamma : float or array-like
        The extreme value index: above -1/2 for "ml", below 1 for "pwm", below 1/2 for "moments".
    rho : float or array-like
        The second-order index, at most 0.
    estimator : {"ml", "pwm", "moments"}
        The estimator, as in `xtail.GPD`.

    Returns
    -------
    float or array-like
        The bias per unit of a_n. It is 0 beyond the end point of a bounded tail.

    Examples
    --------
    >>> import xtail
    >>> xtail.bias.functional_bias(5, gamma=0.2, rho=[-1, -0.1, 0]).round(4)
    array([0.0009, 0.002 , 0.    ])
    """
    check_choice("estimator", estimator, _ESTIMATORS)
    function = partial(_functional_bias, estimator)
    return _elementwise(function, "functional_bias", x=x, gamma=gamma, rho=rho)


def hall_size(threshold: Any, gamma: Any, rho: Any, d: Any) -> Any:
    """Return a_n in Hall's model, where 1 - F(t) is about C t**(-1/gamma) (1 + d t**(rho/gamma)).

    Parameters
    ----------
    threshold : float or array-like
        The threshold, above 0.
    gamma : float or array-like
        The extreme value index, above 0.
    rho : float or array-like
        The second-order index, at most 0.
    d : float or array-like
        The coefficient of the second-order term.

    Returns
    -------
    float or array-like
        ``rho * d * (gamma + rho) * threshold**(rho / gamma)``, by which to multiply the other
        functions of this module.

    Examples
    --------
    The Fréchet law exp(-t**-2) has `gamma` = 1/2, `rho` = -1 and `d` = -1/2.

    >>> import xtail
    >>> size = xtail.bias.hall_size(2, gamma=0.5, rho=-1, d=-0.5)
    >>> size, round(size * xtail.bias.parameter_bias(0.5, -1).gamma, 5)
    (-0.0625, -0.01875)
    """
    return _elementwise(_hall_size, "hall_size", threshold=threshold, gamma=gamma, rho=rho, d=d)


def _approximation_error(x: Array, gamma: Array, rho: Array) -> Array:
    # The paper's double integral is a divided difference of exp, which has no special cases.
    y = _rarity(x, gamma)
    error = y**2 * _exp_difference(-(1 + gamma) * y, -y, (rho - 1) * y)
    return np.where(_beyond_tail(x, gamma), 0 * rho, error)


def _bias_terms(estimator: str, gamma: Array, rho: Array) -> tuple[Array, Array, Array]:
    """Return L1, L2 and 1 - L1."""
    p, q, regular = _ESTIMATORS[estimator](gamma)
    below = np.where(regular, (p - rho) * (q - rho), np.nan)
    return p * q / below, -rho / below, -rho * (p + q - rho) / below


def _bias_of(parameter: str, estimator: str, gamma: Array, rho: Array) -> Array:
    return _bias_terms(estimator, gamma, rho)[ParameterBias._fields.index(parameter)]


def _functional_bias(estimator: str, x: Array, gamma: Array, rho: Array) -> Array:
    # The GPD's derivative in gamma is D at rho = 0. Written from there, every term has the factor
    # rho, so no digits are lost as the sum vanishes.
    _, of_sigma, shortfall = _bias_terms(estimator, gamma, rho)
    y = _rarity(x, gamma)
    log_density = -(1 + gamma) * y
    bias = (
        rho * y**3 * _exp_difference(log_density, -y, -y, (rho - 1) * y)
        + shortfall * y**2 * _exp_difference(log_density, -y, -y)
        - of_sigma * x * np.exp(log_density)
    )
    return np.where(_beyond_tail(x, gamma), 0 * of_sigma, bias)


def _hall_size(threshold: Array, gamma: Array, rho: Array, d: Array) -> Array:
    size = rho * d * (gamma + rho) * threshold ** (rho / gamma)
    return np.where((threshold > 0) & (gamma > 0), size, np.nan)


def _rarity(x: Array, gamma: Array) -> Array:
    """Return -log of the GPD's survival function."""
    product = gamma * x
    return np.where(x >= 0, x, np.nan) * np.where(product == 0, 1, np.log1p(product) / product)


def _beyond_tail(x: Array, gamma: Array) -> Array:
    # At the end point itself the errors have the limit 0 only if the density has.
    past_end = (gamma < 0) & np.where(gamma > -1, gamma * x <= -1, gamma * x < -1)
    return past_end | (np.isposinf(x) & (gamma >= 0))


def _exp_difference(*nodes: Array) -> Array:
    """Return the divided difference of exp over some nodes, which may coincide."""
    if len(nodes) == 1:
        return np.exp(nodes[0])
    ordered = np.sort(np.broadcast_arrays(*nodes), axis=0)
    width = ordered[-1] - ordered[0]
    apart = (_exp_difference(*ordered[1:]) - _exp_difference(*ordered[:-1])) / width
    # Close nodes would cancel. Their Taylor series, in symmetric sums, has positive terms only.
    sums = [np.ones_like(width)] + [np.zeros_like(width)] * _SERIES_TERMS
    for node in ordered[1:] - ordered[0]:
        for j in range(1, len(sums)):
            sums[j] = sums[j] + node * sums[j - 1]
    close = sum(term / float(math.factorial(j + len(nodes) - 1)) for j, term in enumerate(sums))
    return np.where(width < 1, np.exp(ordered[0]) * close, apart)


def _elementwise(function: Callable[..., Array], name: str, **given: Any) -> Any:
    """Apply a function of float arrays to the arguments, and give the result their labels."""
    given = {key: _numeric(key, value) for key, value in given.items()}
    if isinstance(given["rho"], np.ndarray) and given["rho"].ndim == 0 and given["rho"] > 0:
        raise ValueError(f"rho={given['rho']:g} must be at most 0, such as {-given['rho']:g}")

    def on_arrays(*arrays: Array) -> Array:
        floats = {key: np.asarray(x, float) for key, x in zip(given, arrays, strict=True)}
        # The floor lets rho = -inf, an exact GPD, give its limit.
        floats["rho"] = np.where(floats["rho"] <= 0, np.maximum(floats["rho"], -1e100), np.nan)
        with np.errstate(all="ignore"):
            return function(**floats) + 0.0  # adding zero turns -0.0 into 0.0

    values = list(given.values())
    has_pandas = any(isinstance(x, pd.Series | pd.DataFrame) for x in values)
    if any(isinstance(x, xr.DataArray | xr.Dataset) for x in values):
        if has_pandas:
            raise TypeError("pandas and xarray arguments do not mix; convert with .to_xarray()")
        result = xr.apply_ufunc(
            on_arrays, *values, join="inner", dask="parallelized", output_dtypes=[float],
            keep_attrs="drop_conflicts",
        )  # fmt: skip
        # The coordinates keep their attributes, but the arguments' units are not the result's.
        for variable in result.values() if isinstance(result, xr.Dataset) else [result]:
            variable.attrs = {"long_name": name.replace("_", " "), "units": "1"}
        return result.rename(name) if isinstance(result, xr.DataArray) else result
    if has_pandas:
        like = reduce(operator.add, (x for x in values if not isinstance(x, np.ndarray)))
        zeros = like.isna() * 0.0
        result = zeros + on_arrays(*((zeros + x).to_numpy() for x in values))
        return result.rename(name) if isinstance(result, pd.Series) else result
    result = on_arrays(*values)
    return result if result.ndim else float(result)


def _numeric(name: str, value: Any) -> Any:
    if isinstance(value, xr.Dataset):
        types = list(value.dtypes.values())
    elif isinstance(value, pd.DataFrame):
        types = list(value.dtypes)
    else:
        types = [value.dtype if hasattr(value, "dtype") else np.asarray(value).dtype]
    if any(dtype.kind not in "iuf" for dtype in types):
        shown = repr(value) if np.isscalar(value) or value is None else f"<{type(value).__name__}>"
        raise TypeError(f"{name}={shown} must hold real numbers only")
    if isinstance(value, xr.DataArray | xr.Dataset):
        return value
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.astype(float)
    return np.ma.filled(np.ma.asarray(value, float), np.nan)
