"""A call settled against one variable's record, whichever container holds it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xtail._api.call import Call
from xtail._engine.job import Arrays, Job
from xtail._engine.planning import plan_job, with_covariates
from xtail._engine.run import is_lazy, run, size_of
from xtail._plan.plan import Plan
from xtail._record.places import GridPlaces, TablePlaces
from xtail._record.record import Record
from xtail._result.attributes import kind_of, source_of
from xtail._result.messages import describe_states, describe_statuses
from xtail._result.variables import (
    Variable,
    check_no_clash,
    label_axes,
    label_variables,
)


@dataclass(frozen=True)
class Prepared:
    """One variable, checked and ready to run."""

    job: Job
    record: Record
    places: Any
    maps: Mapping[str, Any]

    @property
    def source(self) -> dict[str, str]:
        return source_of(self.record.attrs)

    def size(self) -> int:
        return size_of(self.job, self.record, isinstance(self.places, TablePlaces))

    def run(self, notes: list[str], subject: str = "") -> Arrays:
        arrays = run(self.job, self.record, self.maps)
        notes += self.notes(arrays, subject)
        return arrays

    def doubts(self) -> list[str]:
        """Return the lines for the warning that need no fit."""
        request, coverage, lines = self.job.request, self.record.coverage, [*self.record.notes]
        if coverage and request.reads_years and not self.job.plan.verb.lists:
            lines += filter(None, [coverage.doubt()])
        return lines + describe_states(request)

    def notes(self, arrays: Arrays, subject: str = "") -> list[str]:
        """Return the lines for the warning."""
        if is_lazy(self.record):
            return self.doubts()
        job, count = self.job, math.prod(self.record.data.location_shape)
        flat = {
            x.name: arrays[x.name].reshape(*arrays[x.name].shape[: len(x.axes)], -1, count)
            for x in job.plan.fields
            if "event" not in x.axes and count
        }
        lines = describe_statuses(flat or arrays, job.plan, self._label if count > 1 else None)
        return self.doubts() + [subject + line for line in lines]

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
        return label_variables(job.plan.fields, arrays, job.request, self.source, self.job.strata)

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


def settle(plan: Plan, record: Record, places: TablePlaces | GridPlaces) -> Prepared:
    """Fit a plan to a record. That fixes the result's shape, and needs no argument's labels."""
    job = plan_job(record, replace(plan, request=replace(plan.request, kind=kind_of(record.attrs))))
    prepared = Prepared(job, replace(record, strata=job.strata), places, {})
    ours = [*prepared.axes()[0], *(["event"] if plan.verb.lists else [])]
    if isinstance(places, GridPlaces):
        ours += ["k", "threshold", *(field.name for field in job.plan.fields)]
        ours += [name for name, _ in record.row_labels if plan.verb.lists]
    check_no_clash(ours, places.names)
    return prepared


def prepare(call: Call, plan: Plan, record: Record, places: TablePlaces | GridPlaces) -> Prepared:
    """Settle a plan, and match its covariates and other labelled arguments to the record."""
    settled, maps = settle(plan, record, places), dict[str, Any]()
    job, record = settled.job, settled.record
    if plan.request.trend:
        job, located = with_covariates(job, call.options["trend"], record, places)
        maps |= located
    for name, given in call.by_location(plan.request).items():
        maps[name] = places.align(name, given, record.strata)
        if name in ("years", "per_year"):
            maps[name] = positive_or_nan(name, maps[name])
    return Prepared(job, record, places, maps)
