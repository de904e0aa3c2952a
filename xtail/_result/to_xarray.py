"""Assemble a Dataset."""

from collections.abc import Hashable, Mapping
from functools import cache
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
    for variable in kept.variables.values():
        if variable.chunks:
            variable.data = evenly_chunked(variable).data
        bounds = link_of(variable, "bounds")
        variable.attrs = {key: x for key, x in variable.attrs.items() if key not in _DANGLING}
        variable.encoding = {k: x for k, x in variable.encoding.items() if k in _TIME_ENCODING}
        if bounds in kept.variables:
            variable.encoding["bounds"] = bounds
        if variable.dtype.kind == "f" and "_FillValue" not in variable.attrs:
            variable.encoding["_FillValue"] = None
        if variable.dtype.kind == "U":
            # Zarr 3 specifies strings of any length, and warns of those of a fixed one.
            variable.encoding["dtype"] = np.dtype(object)
    return kept


@cache
def _text_dtype() -> np.dtype:
    """Return the type of labels that netCDF stores as characters, and Zarr as proper strings.

    CDO opens no file that has an axis of strings, and Zarr 3 has no specification for characters.
    Recent versions of xarray tell the two apart for NumPy's string type.
    """
    try:
        probe = xr.Variable("x", np.array(["a"], "T"), encoding={"dtype": "S1"})
        encoded = xr.coding.strings.EncodedStringCoder().encode(probe)
    except (TypeError, AttributeError):
        return np.dtype(object)
    return probe.dtype if encoded.dtype.kind == "S" else np.dtype(object)


def _is_text(values: Any) -> bool:
    return values.dtype.kind in "OUT" and all(isinstance(x, str) for x in values.flat)


def as_xarray(variable: Variable, places: tuple[Hashable, ...] = ()) -> xr.Variable:
    """Return one variable. CF allows no fill value on a coordinate."""
    if variable.located:
        return xr.Variable((*variable.dims, *places), variable.values, variable.attrs)
    values, attrs, encoding = np.asarray(variable.values), variable.attrs, dict[str, Any]()
    if _is_text(values):
        values, encoding = values.astype(_text_dtype()), {"dtype": "S1"}
    elif values.dtype.kind == "f":
        encoding = {"_FillValue": None}
    if attrs.get("units") == "years":
        attrs = attrs | {"units": "yr"}  # or CDO takes the axis for time
    return xr.Variable(variable.dims, values, attrs, encoding)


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
    own = {name: as_xarray(x) for name, x in coords.items() if name not in places.coords}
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
