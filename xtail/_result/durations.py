"""Keep the levels of model="auto" from crossing between durations.

A mean cannot grow more extreme with the duration, and the sum of a quantity that is never negative
cannot fall. Where two fits cross, the milder level gives way.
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
from xtail._result.stored_call import read_call

_LEVELS = [
    f"{x}{end}" for x in ("return_level", "extreme_quantile") for end in ("", "_lower", "_upper")
]


def _ordered(levels: Array, lowest: Array, seconds: Array, request: Request) -> Array:
    """Order levels whose last axis runs along the durations."""
    order = np.argsort(seconds)
    lengths = seconds[order]
    given = request.sign * levels[..., order]
    per_second = lengths if request.aggregate == "sum" else np.ones(lengths.size)
    means = given / per_second
    if request.sign > 0:
        sums = np.fmax.accumulate(means * lengths, axis=-1)
        never_negative = ~(lowest < 0).any(axis=-1, keepdims=True)
        means = np.where(never_negative & (sums > means * lengths), sums / lengths, means)
    means = np.fmax.accumulate(means[..., ::-1], axis=-1)[..., ::-1]
    found = np.where(means > given / per_second, means * per_second, given)
    if request.aggregate == "sum" and request.sign > 0:
        # To the last digit, which the division may have lost.
        found = np.where(
            never_negative & ~np.isnan(found), np.fmax.accumulate(found, axis=-1), found
        )
    return request.sign * found[..., np.argsort(order)]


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
                partial(_ordered, seconds=seconds, request=request),
                levels.variable,
                result[f"{prefix}opposite_extreme"].variable,
                input_core_dims=[["duration"]] * 2,
                output_core_dims=[["duration"]],
                dask="parallelized",
                output_dtypes=[float],
                dask_gufunc_kwargs={"allow_rechunk": True},
            )
            if "model" in call.dimensions and "model" in result.coords:
                found = found.where(result["model"].isin(own).variable, levels.variable)
            revised[prefix + name] = levels.variable.copy(data=found.transpose(*levels.dims).data)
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
        found[row, column] = result[name]
        return found

    seconds, lowest = np.asarray(durations) / np.timedelta64(1, "s"), matrix("opposite_extreme")
    for name in (name for name in _LEVELS if name in result):
        found = _ordered(matrix(name), lowest, seconds, request)[row, column]
        result[name] = np.where(chosen, found, result[name])
    return result
