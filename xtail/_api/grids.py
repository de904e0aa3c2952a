"""A verb on a DataArray or Dataset."""

from dataclasses import replace

import xarray as xr

from xtail._api.call import Call
from xtail._api.prepared import Prepared, prepare
from xtail._engine.job import Arrays
from xtail._engine.planning import plan_of_all
from xtail._plan.limits import check_size
from xtail._record.grids.companions import cell_bounds, with_companions
from xtail._record.grids.datasets import describe_left_out, measured_variables, with_dates_as_coords
from xtail._record.grids.dimensions import sample_dims
from xtail._record.grids.from_xarray import read_data_array
from xtail._record.units import strip_units
from xtail._result import events
from xtail._result.attributes import result_attrs
from xtail._result.to_xarray import join_datasets, to_dataset
from xtail._result.variables import label_moment_units


def _prepare_grid(data: xr.DataArray, call: Call, dataset: xr.Dataset | None = None) -> Prepared:
    data = strip_units(data)
    call = call.for_variable(data.name, data.attrs.get("units"), dataset is not None)
    plan = call.plan()
    prepared = prepare(call, plan, *read_data_array(data, call.options, dataset))
    return prepared if dataset is None else _with_bounds(prepared, dataset)


def _grid_result(prepared: Prepared, arrays: Arrays) -> xr.Dataset:
    request, record = prepared.job.request, prepared.record
    listed = events.padded_labels(record, arrays["_row"]) if "_row" in arrays else {}
    dimensions, scalars = prepared.axes()
    dimensions |= label_moment_units(request, prepared.source.get("units"))
    variables = listed | prepared.variables(arrays)
    # A copy, or a change to the result's coordinates would reach the input's.
    places = replace(prepared.places, coords=prepared.places.coords.to_dataset().copy(True).coords)
    return to_dataset(variables, dimensions | scalars, places, record.attrs["grid_mapping"])


def _prepare_variables(data: xr.DataArray | xr.Dataset, call: Call) -> dict[str, Prepared]:
    """Check every variable before any is read. The keys are the prefixes of their results."""
    if isinstance(data, xr.DataArray):
        if (value := call.options.get("value")) not in (None, data.name):
            raise ValueError(f"value={value!r} picks a Dataset's variable; a DataArray needs none")
        return {"": _prepare_grid(data, call)}
    data = with_companions(
        with_dates_as_coords(data, call.options.get("time"), call.options.get("by"))
    )
    call.check_variables(data.data_vars)
    names, dims = measured_variables(data, call.options), sample_dims(data, call.options)
    if call.options.get("value") is not None:
        return {"": _prepare_grid(data[names[0]], call, data)}
    each = {}
    for name in names:
        options = {**call.options, "dim": [dim for dim in dims if dim in data[name].dims]}
        each[f"{name}_"] = _prepare_grid(data[name], replace(call, options=options), data)
    return each


def _with_bounds(prepared: Prepared, dataset: xr.Dataset) -> Prepared:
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


def analyse_grid(data: xr.DataArray | xr.Dataset, call: Call, notes: list[str]) -> xr.Dataset:
    """Return the result, and add the lines of its warning to `notes`."""
    each = _prepare_variables(data, call)
    notes += describe_left_out(data, call.options)
    check_size(sum(prepared.size() for prepared in each.values()), as_table=False)
    results = {}
    for prefix, prepared in each.items():
        arrays = prepared.run()
        each[prefix] = prepared = prepared.as_it_turned_out(arrays)
        notes += prepared.notes(arrays, prefix and f"{prefix[:-1]}: ")
        results[prefix] = _grid_result(prepared, arrays)
    result = results[""] if "" in results else join_datasets(results)
    plan = plan_of_all([prepared.job.plan for prepared in each.values()])
    sources = {prefix: prepared.source for prefix, prepared in each.items()}
    result.attrs = {"Conventions": "CF-1.11", **result_attrs(plan, sources, call.options)}
    return result
