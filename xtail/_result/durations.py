"""Keep the levels of model="auto" from crossing between durations.

A mean cannot grow more extreme with the duration, and the sum of a quantity that is never negative
cannot fall. Where two fits cross, a doubted one gives way, and else that of the longer duration,
which rests on fewer independent events.
"""

import itertools
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.arrays import Array
from xtail._models.abilities import Bayesian
from xtail._models.base import estimators
from xtail._request.request import Request
from xtail._result.lazy_outputs import in_own_layer
from xtail._result.stored_call import read_call

_LEVELS = [
    x + end for x in ("return_level", "extreme_quantile") for end in ("", "_lower", "_upper")
]


def _ordered(
    seconds: Array, request: Request, levels: Array, lowest: Array, status: Array
) -> Array:
    """Order levels whose last axis runs along the durations."""
    given, summed = request.sign * levels, request.aggregate == "sum"
    never_negative = ~(lowest < 0).any(axis=-1) & (request.sign > 0)
    settled = np.full(given.shape, np.nan)
    for sound, j in itertools.product((True, False), np.argsort(seconds)):
        own = given[..., j]
        # The rule for the aggregate itself goes last, so that it holds to the last digit.
        for of_sums, i in itertools.product((not summed, summed), range(seconds.size)):
            ratio = (seconds[j] / seconds[i]) ** (summed - of_sums)
            limit = np.where(never_negative | (not of_sums), settled[..., i] * ratio, np.nan)
            at_least = (seconds[j] > seconds[i]) == of_sums
            own = np.where(own < limit if at_least else own > limit, limit, own)
        settled[..., j] = np.where((status[..., j] == 0) == sound, own, settled[..., j])
    return request.sign * settled


def uncrossed(result: Any) -> Any:
    """Return a result in which no levels of model="auto" cross."""
    call = read_call(result.attrs)
    request = call.request
    own = [
        label
        for label, x in zip(call.labels, estimators(request), strict=True)
        if isinstance(x, Bayesian)
    ]
    if not (own and request.duration and request.duration.size > 1 and call.verb.fits):
        return result
    if isinstance(result, pd.DataFrame):
        return _in_table(result, request, own) if "duration" in result.index.names else result
    if "duration" not in result.dims:
        return result
    seconds, revised = result["duration"].values / np.timedelta64(1, "s"), {}
    for prefix, name in itertools.product(call.sources, _LEVELS):
        if (levels := result.get(prefix + name)) is not None:
            found = xr.apply_ufunc(
                partial(_ordered, seconds, request),
                levels.variable,
                result[f"{prefix}opposite_extreme"].variable,
                result[f"{prefix}status"].variable,
                input_core_dims=[["duration"]] * 3,
                output_core_dims=[["duration"]],
                dask="parallelized",
                output_dtypes=[float],
                dask_gufunc_kwargs={"allow_rechunk": True},
            )
            if "model" in call.dimensions and "model" in result.coords:
                found = found.where(result["model"].isin(own).variable, levels.variable)
            revised[prefix + name] = levels.variable.copy(data=found.transpose(*levels.dims).data)
    for name in (x + y for x in call.sources for y in ("opposite_extreme", "status")):
        revised |= {name: in_own_layer(result[name].variable)} if name in result else {}
    return result.assign(revised)


def _in_table(result: pd.DataFrame, request: Request, own: list[str]) -> pd.DataFrame:
    index: Any = result.index
    column, durations = pd.factorize(index.get_level_values("duration"))
    row = pd.factorize(index.droplevel("duration"))[0] if index.nlevels > 1 else 0 * column
    chosen = (
        index.get_level_values("model").isin(own)
        if "model" in index.names
        else np.ones(len(index), bool)
    )

    def matrix(name: str) -> Array:
        found = np.full((row.max() + 1, len(durations)), np.nan)
        found[row, column] = result[name] != "ok" if name == "status" else result[name]
        return found

    seconds, lowest = np.asarray(durations) / np.timedelta64(1, "s"), matrix("opposite_extreme")
    status = matrix("status")
    for name in _LEVELS:
        if name in result:
            found = _ordered(seconds, request, matrix(name), lowest, status)
            result[name] = np.where(chosen, found[row, column], result[name])
    return result
