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
from xtail._result.lazy_outputs import in_own_layer
from xtail._result.stored_call import read_call

_LEVELS = ("return_level", "extreme_quantile")
_ENDS = ("", "_lower", "_upper")


def _ordered(levels: Array, lowest: Array, seconds: Array, request: Request, outer: bool) -> Array:
    """Order levels whose last axis runs along the durations, in the sign of an upper tail."""
    order = np.argsort(seconds)
    lengths, found = seconds[order], levels[..., order]
    summed = request.aggregate == "sum"
    never_negative = ~(lowest < 0).any(axis=-1, keepdims=True) & (request.sign > 0)

    def rising(values: Array) -> Array:
        if outer:
            return np.fmin.accumulate(values[..., ::-1], axis=-1)[..., ::-1]
        return np.fmax.accumulate(values, axis=-1)

    def keep(values: Array, factor: Array, way: int) -> Array:
        """Make the values times a factor rise with the duration, or fall."""
        scaled = values * factor
        ordered = rising(scaled[..., ::way])[..., ::way]
        return np.where((ordered == scaled) | np.isnan(values), values, ordered / factor)

    to_sum, to_mean = (lengths**0, 1 / lengths) if summed else (lengths, lengths**0)
    # The rule for the aggregate itself goes last, so that it holds to the last digit.
    for way in (-1, 1) if summed else (1, -1):
        own = keep(found, to_sum if way > 0 else to_mean, way)
        found = np.where(never_negative | (way < 0), own, found)
    return found[..., np.argsort(order)]


def _revised(
    end: str, seconds: Array, request: Request, levels: Array, estimates: Array, lowest: Array,
    status: Array,
) -> Array:  # fmt: skip
    """Order a level or one of its bounds. Of two outer bounds, the tighter holds for both."""
    sign, sound = request.sign, status == 0
    order = partial(_ordered, lowest=lowest, seconds=seconds, request=request)

    def ordered(values: Array, outer: bool) -> Array:
        """A doubted fit gives way to the sound ones, and never moves them."""
        trusted = order(np.where(sound, values, np.nan), outer=outer)
        held = order(np.where(sound, trusted, values), outer=not outer)
        return order(np.where(sound, trusted, held), outer=outer)

    outer = end == ("_upper" if sign > 0 else "_lower")
    found, middle = ordered(sign * levels, outer), ordered(sign * estimates, False)
    return sign * (np.maximum if outer else np.minimum)(found, middle)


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
    for prefix, name, end in itertools.product(call.sources, _LEVELS, _ENDS):
        if (levels := result.get(prefix + name + end)) is not None:
            found = xr.apply_ufunc(
                partial(_revised, end, seconds, request),
                levels.variable,
                result[prefix + name].variable,
                result[f"{prefix}opposite_extreme"].variable,
                result[f"{prefix}status"].variable,
                input_core_dims=[["duration"]] * 4,
                output_core_dims=[["duration"]],
                dask="parallelized",
                output_dtypes=[float],
                dask_gufunc_kwargs={"allow_rechunk": True},
            )
            if "model" in call.dimensions and "model" in result.coords:
                found = found.where(result["model"].isin(own).variable, levels.variable)
            revised[prefix + name + end] = levels.variable.copy(
                data=found.transpose(*levels.dims).data
            )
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
    for name, end in itertools.product(_LEVELS, _ENDS):
        if name + end in result:
            found = _revised(
                end, seconds, request, matrix(name + end), matrix(name), lowest, status
            )
            result[name + end] = np.where(chosen, found[row, column], result[name + end])
    return result
