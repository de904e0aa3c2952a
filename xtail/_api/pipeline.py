"""The way every verb takes: request, record, summary and fit, result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._arguments.parse import check_options, parse_call
from xtail._engine.job import Arrays, Job
from xtail._engine.planning import plan_job, with_covariates
from xtail._engine.run import is_lazy, run, run_in_parts, size_of
from xtail._plan.limits import check_size
from xtail._plan.plan import Plan
from xtail._record.grids.companions import cell_bounds, with_companions
from xtail._record.grids.from_xarray import (
    measured_variables,
    read_data_array,
    sample_dims,
    with_dates_as_coords,
)
from xtail._record.names import check_names
from xtail._record.places import GridPlaces, TablePlaces
from xtail._record.record import Record
from xtail._record.tables.from_pandas import read_table
from xtail._record.units import in_units, is_quantity, strip_units
from xtail._result import events
from xtail._result.attributes import kind_of, result_attrs, source_of
from xtail._result.durations import uncrossed
from xtail._result.messages import describe_states, describe_statuses, warn
from xtail._result.to_pandas import describe_columns, to_frame
from xtail._result.to_xarray import join_datasets, to_dataset
from xtail._result.variables import (
    Variable,
    check_no_clash,
    label_axes,
    label_moment_units,
    label_variables,
    moment_units,
)

_PER_LOCATION = {"threshold": "path", "level": "level", "years": "years", "per_year": "per_year"}


@dataclass(frozen=True)
class _Call:
    """A verb's arguments as they were given."""

    verb: str
    model: Any
    targets: Mapping[str, Any]
    options: Mapping[str, Any]

    def plan(self) -> Plan:
        return parse_call(self.verb, self.model, self.targets, self.options)

    def for_variable(self, name: Any, units: Any, in_dataset: bool = False) -> "_Call":
        """Pick a variable's own threshold and level, in its units."""

        def own(arguments: Mapping[str, Any]) -> dict[str, Any]:
            picked = dict(arguments)
            for key in _PER_LOCATION.keys() & arguments.keys():
                if isinstance(picked[key], xr.Dataset):
                    if name not in picked[key]:
                        raise ValueError(f"{key}= is a Dataset without the variable {name!r}")
                    picked[key] = picked[key][name]
                elif in_dataset and isinstance(picked[key], Mapping) and name in picked[key]:
                    picked[key] = picked[key][name]
                picked[key] = in_units(
                    key, picked[key], units if key in ("threshold", "level") else "year"
                )
            return picked

        return replace(self, targets=own(self.targets), options=own(self.options))


@dataclass(frozen=True)
class _Prepared:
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

    def notes(self, arrays: Arrays, subject: str = "") -> list[str]:
        """Return the lines for the warning."""
        request, coverage, lines = self.job.request, self.record.coverage, [*self.record.notes]
        if coverage and request.reads_years and not self.job.plan.verb.lists:
            lines += filter(None, [coverage.doubt()])
        lines += describe_states(request)
        if not is_lazy(self.record):
            lines += [subject + line for line in describe_statuses(arrays, self.job.plan)]
        return lines

    def variables(self, arrays: Arrays) -> dict[str, Variable]:
        job = self.job
        return label_variables(job.plan.fields, arrays, job.request, self.source, self.job.strata)

    def axes(self) -> tuple[dict[str, Variable], dict[str, Variable]]:
        return label_axes(self.job.request, self.source.get("units"), self.job.strata)


def _positive_or_nan(name: str, lengths: Any) -> Any:
    """Zero is what an earlier result holds for a masked cell, so it means unknown, as NaN does."""
    usable = (lengths > 0) & (lengths < np.inf)
    if isinstance(lengths, np.ndarray) and (wrong := lengths[(np.abs(lengths) > 0) & ~usable]).size:
        raise ValueError(f"{name}= holds {wrong[0]:g}; it must be positive, or NaN where unknown")
    return np.where(usable, lengths, np.nan)


def _prepare(
    call: _Call, plan: Plan, record: Record, places: TablePlaces | GridPlaces
) -> _Prepared:
    given, maps = {**call.targets, **call.options}, dict[str, Any]()
    job = plan_job(record, replace(plan, request=replace(plan.request, kind=kind_of(record.attrs))))
    record = replace(record, strata=job.strata)
    if plan.request.trend:
        job, located = with_covariates(job, call.options["trend"], record, places)
        maps |= located
    for name, attribute in _PER_LOCATION.items():
        if (
            (numbers := getattr(plan.request, attribute))
            and numbers.form == "map"
            and given.get(name) is not None
        ):
            maps[name] = places.align(name, given[name], record.strata)
            if name in ("years", "per_year"):
                maps[name] = _positive_or_nan(name, maps[name])
    prepared = _Prepared(job, record, places, maps)
    ours = [*prepared.axes()[0], *(["event"] if plan.verb.lists else [])]
    if isinstance(places, GridPlaces):
        ours += ["k", "threshold", *(field.name for field in prepared.job.plan.fields)]
        ours += [name for name, _ in record.row_labels if plan.verb.lists]
    check_no_clash(ours, places.names)
    return prepared


def _prepare_grid(data: xr.DataArray, call: _Call, in_dataset: bool) -> _Prepared:
    data = strip_units(data)
    call = call.for_variable(data.name, data.attrs.get("units"), in_dataset)
    plan = call.plan()
    return _prepare(call, plan, *read_data_array(data, call.options))


def _grid_result(prepared: _Prepared, arrays: Arrays) -> xr.Dataset:
    request, record = prepared.job.request, prepared.record
    listed = events.padded_labels(record, arrays["_row"]) if "_row" in arrays else {}
    dimensions, scalars = prepared.axes()
    dimensions |= label_moment_units(request, prepared.source.get("units"))
    variables = listed | prepared.variables(arrays)
    return to_dataset(
        variables, dimensions | scalars, prepared.places, record.attrs["grid_mapping"]
    )


def _prepare_variables(data: xr.DataArray | xr.Dataset, call: _Call) -> dict[str, _Prepared]:
    """Check every variable before any is read. The keys are the prefixes of their results."""
    if isinstance(data, xr.DataArray):
        if (value := call.options.get("value")) not in (None, data.name):
            raise ValueError(f"value={value!r} picks a Dataset's variable; a DataArray needs none")
        return {"": _prepare_grid(data, call, False)}
    data = with_companions(with_dates_as_coords(data, call.options.get("time")))
    names, dims = measured_variables(data, call.options), sample_dims(data, call.options)
    if call.options.get("value") is not None:
        return {"": _with_bounds(_prepare_grid(data[names[0]], call, True), data)}
    each = {}
    for name in names:
        options = {**call.options, "dim": [dim for dim in dims if dim in data[name].dims]}
        each[f"{name}_"] = _with_bounds(
            _prepare_grid(data[name], replace(call, options=options), True), data
        )
    return each


def _with_bounds(prepared: _Prepared, dataset: xr.Dataset) -> _Prepared:
    coords = prepared.places.coords
    if not (bounds := cell_bounds(dataset, coords)):
        return prepared
    # Files that were joined along time may have spread the bounds along it.
    spare = {
        dim for x in bounds.values() for dim in x.dims[:-1] if dim not in prepared.places.sizes
    }
    own = {
        name: x.isel(dict.fromkeys(spare, 0), missing_dims="ignore") for name, x in bounds.items()
    }
    return replace(
        prepared,
        places=replace(prepared.places, coords=coords.to_dataset().assign_coords(own).coords),
    )


def _analyse_xarray(data: xr.DataArray | xr.Dataset, call: _Call, notes: list[str]) -> xr.Dataset:
    each = _prepare_variables(data, call)
    check_size(sum(prepared.size() for prepared in each.values()), as_table=False)
    results = {
        prefix: _grid_result(prepared, prepared.run(notes, prefix and f"{prefix[:-1]}: "))
        for prefix, prepared in each.items()
    }
    result = results[""] if "" in results else join_datasets(results)
    plan = next(iter(each.values())).job.plan
    sources = {prefix: prepared.source for prefix, prepared in each.items()}
    result.attrs = {"Conventions": "CF-1.11", **result_attrs(plan, sources, call.options)}
    return result


def _table_of_events(prepared: _Prepared, notes: list[str]) -> pd.DataFrame:
    job, record = prepared.job, prepared.record
    parts = list(run_in_parts(job, record, prepared.maps))
    whole = parts[0]
    if len(parts) > 1:
        names = [field.name for field in job.plan.fields if "event" not in field.axes]
        whole = whole | {name: np.concatenate([x[name] for x in parts], axis=-2) for name in names}
    notes += prepared.notes(whole)
    result = events.list_events(parts, record, prepared.axes()[0], prepared.places)
    result.attrs["variables"] = describe_columns({"value": prepared.variables(whole)["value"]})
    return result


def _analyse_table(data: pd.Series | pd.DataFrame, call: _Call, notes: list[str]) -> pd.DataFrame:
    if any(is_quantity(x) for x in (*call.targets.values(), *call.options.values())):
        call = call.for_variable(None, data.attrs.get("units"))
    prepared = _prepare(call, call.plan(), *read_table(data, call.options))
    plan = prepared.job.plan
    check_size(prepared.size(), as_table=True)
    if plan.verb.lists:
        result = _table_of_events(prepared, notes)
    else:
        variables = prepared.variables(prepared.run(notes))
        result = to_frame(variables, prepared.axes()[0], prepared.places)
    if units := moment_units(plan.request, prepared.source.get("units")):
        result.attrs["ctm_units"] = units
    result.attrs |= result_attrs(plan, {"": prepared.source}, call.options)
    return result


def analyse(
    verb: str, data: Any, model: Any, targets: Mapping[str, Any], options: Mapping[str, Any]
) -> Any:
    """Run a verb. It gives at most one warning."""
    check_options(verb, options)
    check_names(options)
    call, notes = _Call(verb, model, targets, options), list[str]()
    if isinstance(data, xr.DataArray | xr.Dataset):
        result: Any = _analyse_xarray(data, call, notes)
    elif isinstance(data, pd.Series | pd.DataFrame):
        result = _analyse_table(data, call, notes)
    else:
        raise TypeError(
            f"xtail takes a Series, DataFrame, DataArray or Dataset, not a {type(data).__name__}. "
            "Wrap plain values in pd.Series(...) or xr.DataArray(...); for a GroupBy pass by="
        )
    warn(notes)
    return uncrossed(result) if options.get("duration") is not None else result
