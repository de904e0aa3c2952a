"""Keep the levels of model="auto" from crossing between durations.

A mean cannot grow more extreme with the duration, and the sum of a quantity that is never negative
cannot fall. Where two fits cross, a doubted one gives way, and else that of the longer duration,
which rests on fewer independent events. `duration_shift` tells how far each level was moved.
"""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.arrays import Array
from xtail._models.abilities import Bayesian
from xtail._models.base import estimators
from xtail._plan.fields import orders_durations
from xtail._request.request import Request
from xtail._result.lazy_outputs import in_own_layer
from xtail._result.stored_call import read_call

_ENDS = ("", "_lower", "_upper")


def _ordered(
    seconds: Array, request: Request, levels: Array, lowest: Array, sound: Array, leading: Array
) -> Array:
    """Order levels whose last axis runs along the durations. Only the `leading` ones move others."""
    given, summed = request.sign * levels, request.aggregate == "sum"
    never_negative = ~(lowest < 0).any(axis=-1) & (request.sign > 0)
    settled, found = np.full(given.shape, np.nan), given.copy()
    for turn, j in itertools.product((True, False), np.argsort(seconds)):
        own = given[..., j]
        # The rule for the aggregate itself goes last, so that it holds to the last digit.
        for of_sums, i in itertools.product((not summed, summed), range(seconds.size)):
            ratio = (seconds[j] / seconds[i]) ** (summed - of_sums)
            limit = np.where(never_negative | (not of_sums), settled[..., i] * ratio, np.nan)
            at_least = (seconds[j] > seconds[i]) == of_sums
            own = np.where(own < limit if at_least else own > limit, limit, own)
        found[..., j] = np.where(sound[..., j] == turn, own, found[..., j])
        settled[..., j] = np.where((sound[..., j] == turn) & leading[..., j], own, settled[..., j])
    return request.sign * found


def _in_order(
    seconds: Array, request: Request, lowest: Array, status: Array, level: Array, *bounds: Array
) -> tuple[Array, ...]:
    """Return how far each level moves, the level, and its bounds if it has any."""
    sound = np.broadcast_to(status == 0, level.shape)
    moved = _ordered(seconds, request, level, lowest, sound, np.ones(level.shape, bool))
    # The bounds of a doubted fit may lie anywhere, so they move no others.
    ends = [_ordered(seconds, request, x, lowest, sound, sound) for x in bounds]
    ends = [keep(x, moved) for keep, x in zip((np.minimum, np.maximum), ends, strict=False)]
    return moved - level, moved, *ends


def _targets(request: Request) -> Iterator[tuple[str, list[str]]]:
    """Yield the status of each kind of target, and the variables that `_in_order` returns."""
    asked = [("extreme_quantile", request.p), ("return_level", request.return_period)]
    for prefix, name in zip(("", "period_"), (x for x, given in asked if given), strict=False):
        ends = _ENDS if request.interval else _ENDS[:1]
        yield f"{prefix}target_status", [f"{prefix}duration_shift", *(name + end for end in ends)]


def uncrossed(result: Any) -> Any:
    """Return a result in which no levels of model="auto" cross."""
    call = read_call(result.attrs)
    request = call.request
    if not (orders_durations(request) and call.verb.fits):
        return result
    models = {x.model for x in estimators(request) if isinstance(x, Bayesian)}
    own = [label for label, x in zip(call.labels, request.models, strict=True) if x in models]
    if isinstance(result, pd.DataFrame):
        usable = "duration" in result.index.names and "opposite_extreme" in result and len(result)
        return _in_table(result, request, own) if usable else result
    if "duration" not in result.dims:
        return result
    seconds, revised = result["duration"].values / np.timedelta64(1, "s"), {}
    for prefix, (status, names) in itertools.product(call.sources, _targets(request)):
        inputs = [prefix + x for x in ("opposite_extreme", status, *names[1:])]
        if not all(name in result for name in inputs):
            continue
        found = xr.apply_ufunc(
            partial(_in_order, seconds, request),
            *(result[name].variable for name in inputs),
            input_core_dims=[["duration"]] * len(inputs),
            output_core_dims=[["duration"]] * len(names),
            dask="parallelized",
            output_dtypes=[float] * len(names),
            dask_gufunc_kwargs={"allow_rechunk": True},
        )
        for name, values in zip(names, found, strict=True):
            before = result[prefix + name].variable
            if "model" in call.dimensions and "model" in result.coords:
                values = values.where(result["model"].isin(own).variable, before)
            revised[prefix + name] = before.copy(data=values.transpose(*before.dims).data)
        revised |= {name: in_own_layer(result[name].variable) for name in inputs[:2]}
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

    def matrix(values: pd.Series) -> Array:
        found = np.full((row.max() + 1, len(durations)), np.nan)
        found[row, column] = values
        return found

    seconds, lowest = (
        np.asarray(durations) / np.timedelta64(1, "s"),
        matrix(result["opposite_extreme"]),
    )
    for status, names in _targets(request):
        given = (matrix(result[name]) for name in names[1:])
        found = _in_order(seconds, request, lowest, matrix(result[status] != "ok"), *given)
        for name, values in zip(names, found, strict=True):
            result[name] = np.where(chosen, values[row, column], result[name])
    return result
