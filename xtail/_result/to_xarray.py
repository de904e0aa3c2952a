"""Assemble a Dataset."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xtail._record.grids.companions import link_of, mapping_names
from xtail._record.places import GridPlaces
from xtail._record.units import is_quantity, strip_units
from xtail._result.variables import Variable

# Links to variables that the result does not have.
_DANGLING = ("bounds", "climatology", "formula_terms", "ancillary_variables")
_TIME_ENCODING = ("units", "calendar")


def evenly_chunked(variable: xr.Variable) -> xr.Variable:
    """Return a variable in chunks that Zarr takes: of one size, but for a smaller last one."""
    uneven = {
        dim: max(sizes)
        for dim, sizes in variable.chunksizes.items()
        if len({*sizes[:-1], max(sizes)}) > 1
    }
    return variable.chunk(uneven) if uneven else variable


def _kept_coords(places: GridPlaces) -> xr.Dataset:
    """Return the input's coordinates, without how they were stored."""
    kept = places.coords.to_dataset().copy(deep=False)
    bare = {
        name: strip_units(xr.DataArray(x.to_base_variable())).variable
        for name, x in kept.variables.items()
        if is_quantity(x._data)
    }
    kept = kept.drop_vars(bare).assign_coords(bare) if bare else kept
    for name, variable in kept.variables.items():
        if variable.chunks:
            variable.data = evenly_chunked(variable).data
        bounds = link_of(variable, "bounds")
        # The axes of an earlier result, and those that lie on top of a grid's two.
        axis = variable.dims == (name,) and (name not in places.sizes or len(places.sizes) > 2)
        characters = axis and variable.encoding.get("dtype") == "S1" and _is_text(variable.values)
        variable.attrs = {key: x for key, x in variable.attrs.items() if key not in _DANGLING}
        if type(variable.attrs.get("units")).__module__.startswith("pint"):
            variable.attrs["units"] = str(variable.attrs["units"])  # on an index, in older versions
        variable.encoding = {k: x for k, x in variable.encoding.items() if k in _TIME_ENCODING}
        if bounds in kept.variables:
            variable.encoding["bounds"] = bounds
        if variable.dtype.kind == "f" and "_FillValue" not in variable.attrs:
            variable.encoding["_FillValue"] = None
        if characters:
            variable.encoding["dtype"] = "S1"
        elif variable.dtype.kind == "U":
            # Zarr 3 specifies strings of any length, and warns of those of a fixed one.
            variable.encoding["dtype"] = np.dtype(object)
    return kept


def _is_text(values: Any) -> bool:
    return values.dtype.kind in "OUT" and all(isinstance(x, str) for x in values.flat)


def as_xarray(
    variable: Variable, places: tuple[Hashable, ...] = (), is_axis: bool = False
) -> xr.Variable:
    """Return one variable. CF allows no fill value on a coordinate."""
    if variable.located:
        return xr.Variable((*variable.dims, *places), variable.values, variable.attrs)
    own = xr.Variable(variable.dims, variable.values, variable.attrs)
    if own.dtype.kind == "f":
        own.encoding["_FillValue"] = None
    if own.attrs.get("units") == "years":
        own.attrs["units"] = "yr"  # or CDO takes the axis for time
    if is_axis and _is_text(own.values):
        own.encoding["dtype"] = "S1"  # CDO opens no file that has an axis of strings
    return own


def to_dataset(
    variables: Mapping[str, Variable],
    coords: Mapping[str, Variable],
    places: GridPlaces,
    grid_mapping: Any,
) -> xr.Dataset:
    """Return the result of one DataArray, still without its global attributes."""
    dims = tuple(places.sizes)
    data = {name: as_xarray(variable, dims) for name, variable in variables.items()}
    if isinstance(grid_mapping, str) and set(mapping_names(grid_mapping)) <= set(places.coords):
        for name, variable in data.items():
            if variables[name].located:
                variable.encoding["grid_mapping"] = grid_mapping
    own = {
        name: as_xarray(x, is_axis=x.dims == (name,))
        for name, x in coords.items()
        if name not in places.coords
    }
    result = xr.Dataset(data, own)
    return result.assign_coords(_kept_coords(places).coords) if places.coords else result


def join_datasets(results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Join the results of a Dataset's variables, each under its prefix."""
    renamed = []
    for prefix, result in results.items():
        own = [*result.data_vars, *({"ctm_units", "event"} & {*result.coords, *result.dims})]
        renamed.append(result.rename({name: f"{prefix}{name}" for name in own}))
    names = [name for result in renamed for name in result.data_vars]
    if len(set(names)) < len(names):
        raise ValueError(
            f"The prefixes {list(results)} give two results one name; rename a variable"
        )
    joined = xr.merge(renamed, compat="override", join="exact", combine_attrs="override")
    for name in {"threshold", "level"} & joined.coords.keys():
        if len({result[name].attrs.get("units") for result in renamed}) > 1:
            joined[name].attrs.pop("units", None)
    return joined
