"""Run a function on the fits of a result. Each is taken by itself, so lazy stays lazy in any chunks."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xtail._answers.asked import sign_of
from xtail._answers.intervals import pooled_error
from xtail._answers.scaled_moments import threshold_slope
from xtail._common.arrays import Array, batches
from xtail._models.base import Estimator, estimators
from xtail._plan.fields import Field
from xtail._plan.plan import Plan
from xtail._request.request import Request
from xtail._sample.kind import Fit
from xtail._saved.fits import SavedFits, fit_names, stored_name

# Sized so that the temporaries stay in the cache.
_VALUES_AT_ONCE = 2**14
_OF_THE_RECORD = ("observed_extreme", "opposite_extreme")

# Takes an estimator, one fit for each of the results, and the further arrays; fits run along the
# last axis of what it returns.
Function = Callable[[Estimator, list[Fit], Fit], Mapping[str, Array]]


class Output(NamedTuple):
    """An array with the shape `own` for each fit. Where there is no fit it is `missing`."""

    own: Mapping[str, int]
    dtype: Any = np.float64
    missing: float = np.nan


def covariance_names(estimator: Estimator) -> list[str]:
    """Return the variables that hold a covariance which only the data can give."""
    if not (names := estimator.named("covariance")):
        return []
    return [*names, *(f"{name}_se" for name in estimator.parameters)]


def holds_covariance(fits: SavedFits, estimator: Estimator) -> bool:
    """Tell whether a result has what a model's sampling law needs."""
    # A bootstrap's standard errors have the same names, but are not those of the likelihood.
    held = set() if fits.request.interval == "bootstrap" else set(fits.variables)
    return held >= {*covariance_names(estimator)}


def _names(fits: SavedFits, estimator: Estimator) -> list[str]:
    """Return what a fit is rebuilt from, besides its marks."""
    optional = ["years", "sample_variance", "blocks_per_year"]
    optional += _OF_THE_RECORD if fits.variables.keys() >= {*_OF_THE_RECORD} else []
    optional += [name for name in fits.variables if name.startswith("sample_moment[")]
    optional += covariance_names(estimator) if holds_covariance(fits, estimator) else []
    optional += [pooled_error(estimator) or ""] if fits.request.pooled else []
    return [*fit_names(estimator), "n", *(name for name in optional if name in fits.variables)]


def map_fits(
    function: Function,
    every: Sequence[SavedFits],
    request: Request,
    outputs: Mapping[str, Output],
    further: Mapping[str, xr.Variable],
    cost: int = 1,
) -> dict[str, xr.Variable]:
    """Return the outputs, along their own dimensions and then those of the fits.

    `cost` is how many values the function works on for each one that it returns.
    """
    # The variables of a Dataset may differ in the sample that a model took.
    request = replace(request, on_maxima=every[0].request.on_maxima)
    inputs: dict[Any, xr.Variable] = {"model": every[0].model, **further}
    names = [[_names(fits, x) for x in estimators(request)] for fits in every]
    for i, fits in enumerate(every):
        for estimator, own in zip(estimators(request), names[i], strict=True):
            inputs |= {(i, x): fits.variables[x] for x in map(partial(stored_name, estimator), own)}
        inputs |= {(i, name): x for name, x in fits.marks.items()}
    # Under names that no dimension of the data has.
    dims = [[f"_{dim}_" for dim in output.own] for output in outputs.values()]
    sizes = {f"_{dim}_": size for output in outputs.values() for dim, size in output.own.items()}
    found = xr.apply_ufunc(
        partial(_block, function, request, names, list(inputs), outputs, cost),
        *inputs.values(),
        output_core_dims=dims,
        dask="parallelized",
        output_dtypes=[output.dtype for output in outputs.values()],
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
        keep_attrs=False,
    )
    return {name: x.transpose(*own, ...) for name, own, x in zip(outputs, dims, found, strict=True)}


def _block(
    function: Function,
    request: Request,
    names: Sequence[Sequence[Sequence[str]]],
    keys: Sequence[Any],
    outputs: Mapping[str, Output],
    cost: int,
    *blocks: Array,
) -> tuple[Array, ...]:
    blocks = tuple(np.broadcast_arrays(*blocks))
    stored = {key: x.astype(np.float64).ravel() for key, x in zip(keys, blocks, strict=True)}
    found = {
        name: np.full((blocks[0].size, *x.own.values()), x.missing, x.dtype)
        for name, x in outputs.items()
    }
    at_once = (
        _VALUES_AT_ONCE
        * (1 if cost == 1 else 16)
        // (cost * max(4, *(math.prod(x.own.values()) for x in outputs.values())))
    )
    for place, estimator in enumerate(estimators(request)):
        # The numbers tell which fits exist; a status may be one that this version does not know.
        own = [
            *(stored_name(estimator, x) for x in estimator.parameters),
            *estimator.sample.marks,
            "k",
            "n",
        ]
        known = [stored[i, name] for i in range(len(names)) for name in own]
        usable = np.flatnonzero(
            (stored["model"] == request.models.index(estimator.model))
            & np.isfinite(known).all(axis=0)
        )
        for part in batches(usable.size, at_once):
            some = {key: x[usable[part]] for key, x in stored.items()}
            with np.errstate(all="ignore"):
                fits = [_rebuilt(estimator, some, i, x[place]) for i, x in enumerate(names)]
                answers = function(estimator, fits, some)
            for name in found.keys() & answers.keys():
                found[name][usable[part]] = np.moveaxis(answers[name], -1, 0)
    return tuple(x.reshape(blocks[0].shape + x.shape[1:]) for x in found.values())


def _rebuilt(
    estimator: Estimator, stored: Mapping[Any, Array], which: int, names: Sequence[str]
) -> Fit:
    """Return the fit as its model made it, with a lower tail's sign reversed."""
    sign, fit = estimator.request.sign, {}
    for name in names:
        own = stored[which, stored_name(estimator, name)]
        fit[name] = own * (sign if name in _OF_THE_RECORD else sign_of(estimator, name))
    fit |= {name: sign * stored[which, name] for name in estimator.sample.marks}
    fit = estimator.sample.complete(
        fit | {name: stored[which, name].astype(np.int64) for name in ("k", "n")}
    )
    if "sample_variance" in fit:
        fit["threshold_slope"] = threshold_slope(estimator, fit)
    return fit


def as_outputs(plan: Plan, fields: Iterable[Field]) -> dict[str, Output]:
    """Return the outputs for some fields."""
    return {
        x.name: Output({axis: plan.axes[axis].size for axis in x.axes[2:]}, x.dtype, x.missing)
        for x in fields
    }


def with_dimensions(plan: Plan, variable: xr.Variable) -> xr.Variable:
    """Name an output's own axes as a result does, and drop those of scalar arguments."""
    own = {
        dim: axis
        for dim in variable.dims
        if (axis := plan.axes.get(str(dim)[1:-1])) and str(dim)[0] == "_"
    }
    variable = variable.isel({dim: 0 for dim, axis in own.items() if not axis.is_dimension})
    return xr.Variable(
        [own[dim].name if dim in own else dim for dim in variable.dims], variable.data
    )
