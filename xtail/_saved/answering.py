"""Answer a new request from saved fits, with the code that answers from fresh ones."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtail._answers.answers import Answers
from xtail._answers.intervals import analytic_intervals
from xtail._answers.scaled_moments import moment_name, threshold_slope
from xtail._common.arrays import Array, batches
from xtail._common.status import Status
from xtail._models.base import Estimator, estimator_for
from xtail._plan.fields import FIT, Field, parameter_fields, result_axes, target_fields
from xtail._plan.plan import Plan
from xtail._plan.verbs import VERBS
from xtail._request.request import TARGETS, Request
from xtail._result.attributes import variable_attrs
from xtail._result.messages import describe_outside, warn
from xtail._result.variables import check_no_clash, label_axes
from xtail._sample.kind import Fit
from xtail._saved.fits import Saved, SavedFits

# Sized so that the temporaries stay in the cache.
_ANSWERS_AT_ONCE = 2**14


def covariance_names(estimator: Estimator) -> list[str]:
    """Return the variables that hold a covariance which only the data can give."""
    if not (names := estimator.named("covariance")):
        return []
    return [*names, *(f"{name}_se" for name in estimator.parameters)]


def _own_names(estimator: Estimator, request: Request) -> list[str]:
    errors = covariance_names(estimator) if request.interval else []
    return [*estimator.parameters, *estimator.named("extra"), *errors]


def _scaled_orders(request: Request) -> Sequence[float]:
    return request.beta.values if request.beta and request.ctm_method == "scaled" else ()


def answer_again(saved: Saved, step: str, request: Request, every: Mapping[str, SavedFits]) -> Any:
    """Return the result that a fresh fit would give. It gives at most one warning."""
    found, notes = {}, list[str]()
    for prefix, fits in every.items():
        plan = Plan(VERBS["fit"], request, "years" in fits.variables)
        check_no_clash(
            label_axes(request, None, None)[0].keys() & TARGETS, fits.variables["n"].dims
        )
        subject = prefix and f"{prefix[:-1]}: "
        found[prefix] = _variables(fits, plan, saved.call.sources[prefix], notes, subject)
    result = saved.rebuild(step, plan, found)
    warn(notes)
    return result


def _variables(
    fits: SavedFits, plan: Plan, source: Mapping[str, str], notes: list[str], subject: str
) -> dict[str, xr.Variable]:
    """Return the variables of a fresh fit: worked out anew, or else as they were stored."""
    request, timed = plan.request, plan.timed
    fields = {field.name: field for field in plan.fields}
    anew = [*target_fields(request, timed), *parameter_fields(request)]
    anew += [fields[name] for name in ("sample_moment", "_outside") if name in fields]
    found = _answer(fits, request, [*anew, Field("_no_error", FIT, "", dtype=bool)])
    if (outside := found.pop("_outside")).chunks is None:
        notes += [subject + line for line in describe_outside(outside.values)]
    no_error, variables = found.pop("_no_error"), {}
    scalar = [request.depth_by] if request.path and request.path.form == "scalar" else []
    for name in (*fields, *scalar):
        if name in found:
            variables[name] = found[name]
            variables[name].attrs = variable_attrs(fields[name], source, request)
        elif (stored := fits.variables.get(name)) is not None:
            attrs = {key: x for key, x in stored.attrs.items() if key != "grid_mapping"}
            variables[name] = xr.Variable(stored.dims, stored.data, attrs).copy()
    status = variables["status"]
    graver = (status != Status.ok) & (status < Status.no_standard_error)
    doubted = status.where(~no_error | graver, np.int8(Status.no_standard_error))
    variables["status"] = xr.Variable(doubted.dims, doubted.data, status.attrs)
    return variables


def _answer(fits: SavedFits, request: Request, fields: Sequence[Field]) -> dict[str, xr.Variable]:
    """Return the fields, along the axes of the targets and then those of the fits.

    Each fit is answered by itself, so a lazy result stays lazy in any chunking.
    """
    names = [name for model in fits.models for name in _own_names(estimator_for(model), request)]
    names += ["n", "years"] if request.return_period else ["n"]
    names += ["sample_variance"] if _scaled_orders(request) else []
    inputs = {name: fits.variables[name] for name in names}
    inputs |= {moment_name(order): fits.moments[order] for order in _scaled_orders(request)}
    inputs |= {"k": fits.k, "threshold": fits.threshold, "model": fits.model}
    axes = result_axes(request)
    # Under names that no dimension of the data has.
    dims = [[f"_{axis}_" for axis in field.axes[2:]] for field in fields]
    sizes = {dim: axes[dim.strip("_")].size for own in dims for dim in own}
    shapes = [tuple(sizes[dim] for dim in own) for own in dims]
    found = xr.apply_ufunc(
        partial(_answer_block, list(inputs), request, fields, shapes),
        *inputs.values(),
        output_core_dims=dims,
        dask="parallelized",
        output_dtypes=[field.dtype for field in fields],
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
        keep_attrs=False,
    )
    answers = {}
    for field, own, variable in zip(fields, dims, found, strict=True):
        kept = [axes[dim.strip("_")].name for dim in own if axes[dim.strip("_")].is_dimension]
        scalars = {dim: 0 for dim in own if dim.strip("_") not in kept}
        variable = variable.transpose(*own, ...).isel(scalars)
        answers[field.name] = xr.Variable((*kept, *variable.dims[len(kept) :]), variable.data)
    return answers


def _answer_block(
    names: Sequence[str],
    request: Request,
    fields: Sequence[Field],
    shapes: Sequence[tuple[int, ...]],
    *blocks: Array,
) -> tuple[Array, ...]:
    blocks = tuple(np.broadcast_arrays(*blocks))
    stored = {name: x.astype(np.float64).ravel() for name, x in zip(names, blocks, strict=True)}
    found = {
        field.name: np.full((blocks[0].size, *shape), field.missing, field.dtype)
        for field, shape in zip(fields, shapes, strict=True)
    }
    at_once = _ANSWERS_AT_ONCE // max(4, *(int(np.prod(shape)) for shape in shapes))
    for place, estimator in enumerate(map(estimator_for, request.models)):
        # The numbers tell which fits exist; a status may be one that this version does not know.
        known = [
            stored[name] for name in (*estimator.parameters, *estimator.sample.marks, "k", "n")
        ]
        usable = np.flatnonzero((stored["model"] == place) & np.isfinite(known).all(axis=0))
        for part in batches(usable.size, at_once):
            some = {name: x[usable[part]] for name, x in stored.items()}
            with np.errstate(all="ignore"):
                answers = _answer_fits(some, estimator, request)
            for name in found.keys() & answers.keys():
                found[name][usable[part]] = np.moveaxis(answers[name], -1, 0)
    return tuple(x.reshape(blocks[0].shape + x.shape[1:]) for x in found.values())


def _answer_fits(stored: Mapping[str, Array], estimator: Estimator, request: Request) -> Fit:
    fit = {name: stored[name] for name in _own_names(estimator, request)}
    levels = [name for name, x in estimator.quantities.items() if x.unit == "data"]
    fit |= {name: request.sign * stored[name] for name in (*estimator.sample.marks, *levels)}
    fit |= {name: stored[name] for name in stored.keys() & {"years"}}
    fit = estimator.sample.complete(
        fit | {name: stored[name].astype(np.int64) for name in ("k", "n")}
    )
    found = {}
    if moments := [moment_name(order) for order in _scaled_orders(request)]:
        fit |= {name: stored[name] for name in (*moments, "sample_variance")}
        fit["threshold_slope"] = threshold_slope(estimator, fit)
        found["sample_moment"] = np.stack([fit[name] for name in moments])
    intervals = analytic_intervals(request.interval, estimator, fit, request.confidence)
    answers = Answers(estimator, fit, intervals, request)
    found |= answers.parameters() | answers.targets()
    if intervals:
        found["_no_error"] = np.isnan(found[f"{estimator.parameters[0]}_se"])
    return found
