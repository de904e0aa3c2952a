"""Let each location borrow the shape of its tail from others."""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from xtail._answers.doubts import contradiction
from xtail._answers.intervals import pooled_error
from xtail._arguments.numbers import as_numbers
from xtail._common.checks import is_number
from xtail._common.status import Status
from xtail._models.abilities import Poolable
from xtail._models.base import estimators
from xtail._models.laws import shape_error
from xtail._models.trend import moving
from xtail._plan.fields import target_fields
from xtail._request.request import TARGETS, Request
from xtail._result.durations import uncrossed
from xtail._sample.kind import Fit
from xtail._saved.answering import answer_again
from xtail._saved.fits import Saved, SavedFits
from xtail._saved.mapping import Output, holds_covariance, map_fits
from xtail._saved.opening import open_result
from xtail._steps.neighbourhoods import EARTH_RADIUS_KM, Lenders, pool_evidence
from xtail._steps.positions import find_positions, find_regions
from xtail._steps.predict import check_answerable, stored_request


def pool(result: Any, neighbours: Any, within: Any, regions: Any, coords: Any) -> Any:
    """Return a result with pooled fits, and the same targets."""
    _check_arguments(neighbours, within)
    _check_not_empty(result, ("model", "at", "p", "return_period", "beta"))
    saved = open_result(result)
    request = _request(saved)
    further = {}
    for prefix, fits in saved.fits.items():
        lenders, places = _lenders(saved, prefix, neighbours, within, regions, coords)
        _check_not_empty(result, (dim for x in places for dim in x.dims))
        further[prefix] = _borrowed(fits, lenders, places, saved.apart(places))
        further[prefix] |= {x: fits.variables[x] for x in fits.variables.keys() & {"asked_level"}}
    pooled = answer_again(saved, "pool", request, further, _revise)
    # Short of the threshold the data has answered, and has no shape to revise.
    return uncrossed(saved.filled(pooled, [x.name for x in target_fields(request, True)]))


def _check_arguments(neighbours: Any, within: Any) -> None:
    if isinstance(neighbours, bool) or not isinstance(neighbours, Integral) or int(neighbours) < 1:
        raise ValueError(f"neighbours={neighbours!r} must be a whole number from 1 up, such as 30")
    if within is not None and not ((is_number(within) or within == math.inf) and within > 0):
        raise ValueError(f"within={within!r} must be a positive distance in km, such as 100")


def _check_not_empty(result: Any, dims: Iterable[Hashable]) -> None:
    """Refuse a Dataset of which a selection has left nothing along one of these dimensions."""
    for dim in dims if isinstance(result, xr.Dataset) else ():
        if result.sizes.get(dim) == 0:
            raise ValueError(
                f"result= is empty along {dim!r}: there is no fit to pool. Check the selection; "
                "a slice must run in the same direction as its coordinate"
            )


def _request(saved: Saved) -> Request:
    request = stored_request(saved)
    if request.pooled:
        raise ValueError(
            "result= is pooled already, and would count its neighbours twice. Pool the original fit"
        )
    for estimator in (x for x in estimators(request) if not isinstance(x, Poolable)):
        raise ValueError(
            f"Model {estimator.model._label()!r} has no shape to pool. pool() takes 'auto', 'gpd', "
            "'gev' and 'unified' with a free tau: fit or select one of those"
        )
    for name in TARGETS:
        if getattr(request, name) and (labels := saved.asked(name)) is not None:
            request = replace(request, **{name: as_numbers(labels)})  # type: ignore[arg-type]
    if (
        request.level
        and not request.level.values
        and any("asked_level" not in x.variables for x in saved.fits.values())
    ):
        request = replace(request, level=None)
    if saved.call.request.interval and not request.interval:
        # A profile or a bootstrap needs the data, and the usual interval takes its place.
        held = all(
            holds_covariance(fits, x) for fits in saved.fits.values() for x in estimators(request)
        )
        request = replace(request, interval="auto" if held else None)
    # The papers' limit laws know nothing of neighbours.
    request = replace(
        request,
        pooled=True,
        interval="delta" if request.interval == "asymptotic" else request.interval,
    )
    check_answerable(saved, request)
    return request


def _lenders(
    saved: Saved, prefix: str, neighbours: int, within: float | None, regions: Any, coords: Any
) -> tuple[Lenders, list[xr.Variable]]:
    if regions is not None:
        if not (numbers := find_regions(saved, prefix, regions)).ndim:
            raise ValueError("regions= must have a label for each of several locations")
        with suppress(ValueError):
            # A band of latitudes holds all its longitudes.
            first, second = find_positions(saved, prefix, coords).pair
            numbers = numbers.set_dims({**first.sizes, **second.sizes, **numbers.sizes})
        return Lenders(None), [numbers]
    pair, on_sphere, kilometres = find_positions(saved, prefix, coords)
    status = saved.fits[prefix].variables["status"]
    if not any(x.chunks for x in pair):
        if on_sphere and (np.abs(pair[0].values) > 90.001).any():
            raise ValueError(
                "The latitudes reach beyond 90 degrees. Pass coords= with lat and lon, or x and y"
            )
        fitted = status.chunks is None and (status == Status.ok) | (status >= Status.tau_fallback)
        if (lost := (np.isnan(pair[0] + pair[1]) & fitted).values).any():  # type: ignore[attr-defined]
            raise ValueError(
                f"{lost.sum()} fits have no position. Drop them, or pass complete positions "
                "with coords="
            )
    reach = math.inf
    if within is not None and on_sphere:
        reach = 2 * math.sin(min(within / EARTH_RADIUS_KM, math.pi) / 2) * (1 + 1e-12)
    elif within is not None:
        if kilometres is None:
            raise ValueError(
                "within= is in km, but the unit of x and y is unknown. Set their attribute units to "
                "'m' or 'km', or pass coords= with lat and lon"
            )
        reach = within / kilometres * (1 + 1e-12)
    return Lenders(int(neighbours), reach, on_sphere), pair


def _evidence(lent: int, estimator: Any, fits: list[Fit], further: Fit) -> Fit:
    found = np.full((2, lent, fits[0]["k"].size), np.nan)
    for i, own in enumerate(estimator.evidence(fits[0])):
        found[:, i] = np.broadcast_arrays(*own)
    # Such a tau is a stand-in, and no estimate.
    return {
        "values": np.where(further["status"] == Status.tau_fallback, np.nan, found[0]),
        "variances": found[1],
    }


def _borrowed(
    fits: SavedFits, lenders: Lenders, places: list[xr.Variable], groups: xr.Variable
) -> dict[str, xr.Variable]:
    """Return what each fit takes from the others. All locations meet in one task."""
    lent = max(x.lent for x in estimators(fits.request) if isinstance(x, Poolable))
    outputs = dict.fromkeys(("values", "variances"), Output({"lent": lent}))
    evidence = map_fits(
        partial(_evidence, lent),
        [fits],
        fits.request,
        outputs,
        {"status": fits.variables["status"]},
    )
    values = evidence["values"]
    dims = [dim for dim in values.dims if any(dim in x.dims for x in places)]
    sizes = {dim: values.sizes[dim] for dim in dims}
    whole = [x.chunk(dict.fromkeys(dims, -1)) if x.chunks else x for x in evidence.values()]
    found = xr.apply_ufunc(
        partial(pool_evidence, lenders, len(dims)),
        *whole,
        *(x.set_dims(sizes) for x in (groups, *places)),
        input_core_dims=[["_lent_", *dims]] * 2 + [dims] * (1 + len(places)),
        output_core_dims=[["_pooled_", *dims]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"_pooled_": lent + 3}, "allow_rechunk": True},
        keep_attrs=False,
    ).transpose("_pooled_", *values.dims[1:])
    if values.chunks:
        found = found.chunk({dim: values.chunksizes[dim] for dim in dims})
    names = [*(f"pooled {i}" for i in range(lent)), "narrower", "pool_weight", "pool_size"]
    borrowed = {name: found[i] for i, name in enumerate(names)}
    return borrowed | {"pool_size": borrowed["pool_size"].astype(np.int64)}


def _revise(estimator: Any, fit: Fit, further: Fit) -> tuple[Fit, Fit]:
    values = [further[f"pooled {i}"] for i in range(estimator.lent)]
    moved, gained = estimator.pooled(fit, values, further["narrower"]), further["pool_size"] > 0
    fit = {
        name: x if moved[name] is x else np.where(gained, moved[name], x) for name, x in fit.items()
    }
    if error := pooled_error(estimator):
        fit[error] = further["narrower"] * shape_error(estimator.sampling_law(fit), estimator.shape)
    if "observed_extreme" not in fit or moving(estimator):
        return fit, {}
    return fit, {"_doubt": contradiction(estimator, fit, fit["observed_extreme"])}
