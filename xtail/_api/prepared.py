"""A call settled against one variable's record, whichever container holds it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xtail._answers.description import quoted_reading
from xtail._api.call import Call
from xtail._common.arrays import Array
from xtail._engine.covariates import with_covariates, with_ranges
from xtail._engine.job import COVARIATES, Arrays, Job
from xtail._engine.planning import check_blocks, narrowed, plan_job
from xtail._engine.run import is_lazy, run, size_of
from xtail._facts.quantity import scale_of
from xtail._facts.reading import read_record
from xtail._plan.plan import Plan
from xtail._record.places import GridPlaces, TablePlaces
from xtail._record.record import Record
from xtail._result.attributes import source_of
from xtail._result.messages import describe_name, describe_states, describe_statuses
from xtail._result.remarks import REMARKED, describe_invalid, describe_remarks
from xtail._result.variables import (
    Variable,
    check_no_clash,
    label_axes,
    label_variables,
)

# Data that has a label of one of these names keeps it, and the variable takes the prefix "xtail_".
_YIELDING = {"record", "years_dropped", "target_status"}


@dataclass(frozen=True)
class Prepared:
    """One variable, checked and ready to run. `covariates` holds their values in the years in use."""

    job: Job
    record: Record
    places: Any
    maps: Mapping[str, Any]
    covariates: Array | None = None

    @property
    def source(self) -> dict[str, str]:
        return source_of(self.record.attrs, self.job.request.kind)

    def size(self) -> int:
        return size_of(self.job, self.record, isinstance(self.places, TablePlaces))

    def run(self) -> Arrays:
        return run(self.job, self.record, self.maps)

    def as_it_turned_out(self, arrays: Arrays) -> "Prepared":
        """Drop the variables of a sample that no location took.

        A lazy result needs its variables first, and has those of the sample that its time axis suits.
        """
        kinds = np.zeros(0) if is_lazy(self.record) else arrays["record"][arrays["n"] > 0]
        plan = narrowed(self.job.plan, kinds)
        return self if plan is self.job.plan else replace(self, job=replace(self.job, plan=plan))

    def notes_on_reading(self, arrays: Arrays) -> list[str]:
        """Return the warning's lines that no status covers. Of lazy data, only the time is known."""
        job, count = self.job, math.prod(self.record.data.location_shape)
        lines = [*self.record.notes, *describe_name(self.record.attrs, job.plan)]
        if is_lazy(self.record):
            rows, unknown = self.record.data.lengths, np.full(1, np.nan)
            in_parts = job.strata.cuts_the_record
            with np.errstate(all="ignore"):
                reading = read_record(
                    job.request,
                    {},
                    job.coverage,
                    rows,
                    rows,
                    unknown,
                    in_parts,
                    job.plan.takes_blocks,
                )
            lines += describe_remarks(quoted_reading(reading), job.plan)
        else:
            flat = {name: arrays[name].reshape(-1, count) for name in (*REMARKED, "_invalid", "n")}
            lines += describe_remarks({name: flat[name][0] for name in REMARKED}, job.plan)
            lines += describe_invalid(
                flat["_invalid"][0], flat["n"][: len(job.strata.slots)], job.plan
            )
        return lines + describe_states(job.request)

    def notes(self, arrays: Arrays, subject: str = "") -> list[str]:
        """Return all the lines for the warning."""
        if is_lazy(self.record):
            return self.notes_on_reading(arrays)
        job, count = self.job, math.prod(self.record.data.location_shape)
        flat = {
            x.name: arrays[x.name].reshape(*arrays[x.name].shape[: len(x.axes)], -1, count)
            for x in job.plan.fields
            if "event" not in x.axes
        }
        lines = describe_statuses(flat, job.plan, self._label if count > 1 else None)
        return self.notes_on_reading(arrays) + [subject + line for line in lines]

    def _label(self, location: int) -> str:
        """Name a location, from its number."""
        places, at = self.places, np.unravel_index(location, self.record.data.location_shape)
        if isinstance(places, TablePlaces):
            own = [
                x[i : i + 1].tolist()[0]
                for x, i in zip(places.axes, at, strict=True)
                if x is not None
            ]
            return repr(own[0] if len(own) == 1 else tuple(own))
        each = [
            f"{dim}={_shown(places.coords[dim].values[i] if dim in places.coords else i)}"
            for dim, i in zip(places.sizes, at, strict=True)
        ]
        return each[0] if len(each) == 1 else f"({', '.join(each)})"

    def variables(self, arrays: Arrays) -> dict[str, Variable]:
        job = self.job
        found = label_variables(job.plan.fields, arrays, job.request, self.source, self.job.strata)
        taken = _YIELDING & set(self.places.names)
        return {f"xtail_{name}" if name in taken else name: x for name, x in found.items()}

    def axes(self) -> tuple[dict[str, Variable], dict[str, Variable]]:
        return label_axes(self.job.request, self.source.get("units"), self.job.strata)


def _shown(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else str(label)


def positive_or_nan(name: str, lengths: Any) -> Any:
    """Zero is what an earlier result holds for a masked cell, so it means unknown, as NaN does."""
    usable = (lengths > 0) & (lengths < np.inf)
    if isinstance(lengths, np.ndarray) and (wrong := lengths[(np.abs(lengths) > 0) & ~usable]).size:
        raise ValueError(f"{name}= holds {wrong[0]:g}; it must be positive, or NaN where unknown")
    return np.where(usable, lengths, np.nan)


def with_scale(plan: Plan, attrs: Mapping[Any, Any]) -> Plan:
    """Return a plan that knows what was measured."""
    return replace(plan, request=replace(plan.request, kind=scale_of(attrs, plan.request.quantity)))


def check_labels_are_free(job: Job, record: Record, places: TablePlaces | GridPlaces) -> None:
    """Refuse data that has a label whose name the result needs."""
    lists = job.plan.verb.lists
    ours = [*label_axes(job.request, None, job.strata)[0], *(["event"] if lists else [])]
    if isinstance(places, GridPlaces):
        ours += ["k", "threshold", *(x.name for x in job.plan.fields if x.name not in _YIELDING)]
        ours += [name for name, _ in record.row_labels if lists]
    check_no_clash(ours, places.names)


def prepare(
    call: Call, plan: Plan, record: Record, places: TablePlaces | GridPlaces, whole: bool = True
) -> Prepared:
    """Fit a plan to a record, and match its covariates and other labelled arguments to it.

    Unless the record is the `whole` table, the checks that need all locations are left out.
    """
    job = plan_job(record, with_scale(plan, record.attrs), whole)
    record, maps, in_use = replace(record, strata=job.strata), dict[str, Any](), None
    check_labels_are_free(job, record, places)
    if plan.request.trend:
        job, located, in_use = with_covariates(job, call.options["trend"], record, places)
        maps |= located
        if whole:
            job = replace(job, plan=with_ranges(job.plan, in_use, COVARIATES in maps))
    for name, given in call.by_location(plan.request).items():
        maps[name] = places.align(name, given, record.strata)
        if name in ("years", "per_year"):
            maps[name] = positive_or_nan(name, maps[name])
        if name == "per_year":
            check_blocks(job.plan, maps[name], record.without_time)
    return Prepared(job, record, places, maps, in_use)
