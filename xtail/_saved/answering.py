"""Answer a request from saved fits, with the code that answers from fresh ones."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._answers.answers import TARGET_STATUSES, answer
from xtail._answers.estimate import lacking_error
from xtail._answers.intervals import analytic_intervals
from xtail._common.arrays import Array
from xtail._common.kinds import RecordKind
from xtail._common.status import Status, gravest, rank
from xtail._models.base import Estimator, takes_either_sample
from xtail._models.trend import moving
from xtail._plan.fields import (
    FIT,
    Field,
    parameter_fields,
    stored_fields,
    target_fields,
    target_status_fields,
)
from xtail._plan.limits import check_size, result_bytes
from xtail._plan.plan import Plan
from xtail._plan.verbs import VERBS
from xtail._request.request import Request
from xtail._result.attributes import flag_attrs, variable_attrs
from xtail._result.lazy_outputs import in_own_layer
from xtail._result.messages import describe_doubts, describe_outside, describe_states, warn
from xtail._sample.kind import Fit
from xtail._saved.fits import Saved, SavedFits, target_labels
from xtail._saved.mapping import as_outputs, map_fits, with_dimensions

# Gives another fit for one that was saved, from further arrays, and what else that changes.
Revision = Callable[[Estimator, Fit, Fit], tuple[Fit, Fit]]
Variables = dict[str, xr.Variable]


def answer_again(
    saved: Saved,
    step: str,
    request: Request,
    further: Mapping[str, Variables],
    revise: Revision | None = None,
) -> Any:
    """Return the result that a fresh fit would give. It gives at most one warning.

    `further` has arrays by prefix, such as "asked_level". Those that a result has become its own.
    """
    found, notes = {}, describe_states(request)
    verb = VERBS["return_period" if request.level else "fit"]
    for prefix, fits in saved.fits.items():
        plan = Plan(
            verb,
            replace(request, kind=fits.request.kind, on_maxima=fits.request.on_maxima),
            "years" in fits.variables,
        )
        check_room(saved, fits, plan)
        found[prefix], lines = _variables(
            fits, plan, saved.call.sources[prefix], further.get(prefix, {}), revise
        )
        notes += [(prefix and f"{prefix[:-1]}: ") + line for line in lines]
    result = saved.rebuild(step, plan, found)
    warn(notes)
    return result


def check_room(saved: Saved, fits: SavedFits, plan: Plan) -> None:
    """Refuse a result whose names are taken, or which is too large."""
    status, as_table = fits.variables["status"], isinstance(saved.result, pd.DataFrame)
    target_labels(plan.request, status.dims)
    if status.chunks is None:
        sizes = {key: axis.size for key, axis in plan.axes.items() if key not in FIT}
        check_size(result_bytes(plan.fields, sizes, status.size, as_table), as_table)


def _answer(revise: Revision | None, estimator: Estimator, fits: list[Fit], further: Fit) -> Fit:
    request, fit, found = estimator.request, fits[0], Fit()
    if revise:
        fit, found = revise(estimator, fit, further)
    level = request.level.column(further.get("asked_level")) if request.level else None
    intervals = analytic_intervals(request.interval, estimator, fit, request.confidence)
    own = answer(estimator, fit, intervals, level)
    of_fit = lacking_error(estimator, fit, own)
    of_fit = gravest(of_fit, found.get("_doubt", of_fit))
    return own | {
        name: gravest(own[name], of_fit) for name in own.keys() & {"_doubt", *TARGET_STATUSES}
    }


def _variables(
    fits: SavedFits,
    plan: Plan,
    source: Mapping[str, str],
    further: Variables,
    revise: Revision | None,
) -> tuple[Variables, list[str]]:
    """Return the variables of a fresh fit, worked out anew or else as stored, and what to warn of."""
    request, fields = plan.request, {field.name: field for field in plan.fields}
    anew = [
        *target_fields(request, plan.timed),
        *parameter_fields(request),
        *stored_fields(request),
        *target_status_fields(request),
    ]
    anew += [fields["_outside"], Field("_doubt", FIT, "", dtype=np.int8)]
    found = map_fits(partial(_answer, revise), [fits], request, as_outputs(plan, anew), further)
    found = {name: with_dimensions(plan, x) for name, x in found.items()}
    scalar = [request.depth_by] if request.path and request.path.form == "scalar" else []
    variables = {}
    for name in (x for x in (*fields, *scalar) if not x.startswith("_")):
        if (own := found.get(name, further.get(name))) is not None:
            own = own.set_dims(fits.variables["n"].sizes).copy() if name == "asked_level" else own
            own = own if name in found else in_own_layer(own)
            variables[name] = xr.Variable(
                own.dims, own.data, variable_attrs(fields[name], source, request)
            )
        elif (stored := fits.variables.get(name)) is not None:
            attrs = {key: x for key, x in stored.attrs.items() if key != "grid_mapping"}
            variables[name] = in_own_layer(xr.Variable(stored.dims, stored.data, attrs).copy())
    judges_the_fit = revise is not None and not any(map(moving, plan.estimators))
    before = variables["status"]
    stale = Status.contradicted if judges_the_fit else Status.short_record
    variables["status"] = _doubted(before, found["_doubt"], stale)
    for name in found.keys() & TARGET_STATUSES:
        of_targets = _doubted(before, found[name], stale).transpose(*found[name].dims)
        flags = {key: x for key, x in of_targets.attrs.items() if key.startswith("flag_")}
        variables[name] = xr.Variable(
            of_targets.dims, of_targets.data, variables[name].attrs | flags
        )
    if before.chunks is not None or found["_doubt"].chunks is not None:
        return variables, []
    # A step that keeps the targets keeps the answers that only the data could give.
    lines = [] if revise else describe_outside(found["_outside"].values, plan, saved=True)
    lines += describe_lost_maxima(fits)
    new = variables["status"].where(variables["status"] != before, 0).values
    return variables, lines + describe_doubts(
        np.where(rank(np.nan_to_num(new)) >= rank(Status.contradicted), new, 0), plan
    )


def describe_lost_maxima(fits: SavedFits) -> list[str]:
    """Return a line if a lazy fit met records of maxima, for whose parameters it had no variables."""
    kinds, request = fits.variables.get("record"), fits.request
    if (
        kinds is None
        or kinds.chunks
        or request.on_maxima is not False
        or not takes_either_sample(request)
    ):
        return []
    fitted = fits.variables["gamma"].notnull() & fits.marks["threshold"].isnull()
    if not (count := int((fitted & (kinds == RecordKind.maxima)).sum())):
        return []
    return [
        f"{count} fits are of annual maxima on a finer time axis. A lazy result has no `mu` for them, "
        "so they have no new answers. Fit those locations apart, with record='maxima'."
    ]


def _with_new_doubts(stale: Status, status: Array, doubt: Array) -> Array:
    # A selection with `where` leaves NaN for the status, and that stays.
    codes = np.nan_to_num(status)
    known = rank(codes) < len(Status)
    kept = np.where(known & (rank(codes) >= rank(stale)), 0, codes)
    return np.where((kept == 0) | known, gravest(kept, doubt), kept) + 0 * status


def _doubted(status: xr.Variable, doubt: xr.Variable, stale: Status) -> xr.Variable:
    """Replace the doubts from `stale` on with new ones. A code of a later version stays."""
    found = xr.apply_ufunc(
        partial(_with_new_doubts, stale),
        status,
        doubt,
        dask="parallelized",
        output_dtypes=[status.dtype],
    )
    meanings = str(status.attrs.get("flag_meanings", "")).split()
    codes = dict(zip(meanings, np.atleast_1d(status.attrs.get("flag_values", [])), strict=False))
    known = {x.name: x for x in sorted(Status)}
    # An older result does not name the doubts that came later.
    flags = flag_attrs(known) if codes.keys() < known.keys() else {}
    return xr.Variable(found.dims, found.data, status.attrs | flags)
