"""Decide what each variable of a Dataset is for."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xtail._record.grids.companions import link_of, mapping_names
from xtail._record.grids.decoding import holds_numbers
from xtail._record.grids.dimensions import dated_dims, is_dated, sample_dims
from xtail._record.names import as_list, left_out, unknown_name


def with_dates_as_coords(dataset: xr.Dataset, time: Hashable | None, by: Any = None) -> xr.Dataset:
    """Find dates and groups among the variables, where `DataFrame.to_xarray` leaves them."""
    if named := [x for x in (time, *as_list(by)) if x in dataset.data_vars]:
        dataset = dataset.set_coords(named)
    dated = [name for name, x in dataset.data_vars.items() if x.ndim == 1 and is_dated(x)]
    found = time is None and len(dated) == 1 and not dated_dims(dataset, None)
    return dataset.set_coords(dated) if found else dataset


def _candidates(dataset: xr.Dataset) -> dict[Hashable, xr.DataArray]:
    """Return the variables that are no bounds, flags or grid mappings."""
    links = ("bounds", "climatology", "grid_mapping")
    variables = dataset.variables.values()
    helpers = {
        name for x in variables for link in links for name in mapping_names(link_of(x, link))
    }
    return {
        name: x
        for name, x in dataset.data_vars.items()
        if name not in helpers
        and not (str(name).endswith(("_bnds", "_bounds")) and 2 in x.shape)
        and not {"flag_values", "flag_masks"} & x.attrs.keys()
    }


def measured_variables(dataset: xr.Dataset, options: Mapping[str, Any]) -> list[Hashable]:
    """Return the numeric variables that lie along the sample, without bounds and the like."""
    if (value := options.get("value")) is not None:
        if value not in dataset.data_vars:
            raise unknown_name("value", value, dataset.data_vars, "variable")
        return [value]
    dim = sample_dims(dataset, options)[-1]
    names = [name for name, x in _candidates(dataset).items() if dim in x.dims and holds_numbers(x)]
    if not names:
        others = {name: str(x.dtype) for name, x in list(dataset.data_vars.items())[:12]}
        raise ValueError(
            f"The Dataset has no numeric variable along {dim!r}, other than bounds and flags; it "
            f"has {others}. Pick one with value=, or its dimension with dim="
        )
    return names


def describe_left_out(data: xr.DataArray | xr.Dataset, options: Mapping[str, Any]) -> list[str]:
    """Return a line for each variable that may be a record, and is not fitted."""
    if isinstance(data, xr.DataArray) or options.get("value") is not None:
        return []
    data = with_dates_as_coords(data, options.get("time"), options.get("by"))
    dim, lines = sample_dims(data, options)[-1], []
    chosen = options.get("dim") is not None or options.get("time") is not None
    for name, x in _candidates(data).items():
        own = [other for other in dated_dims(x, None) if x.sizes[other] > 2]
        if dim in x.dims and x.dtype.kind in "cm":
            lines.append(left_out("Variable", name, x.dtype))
        elif dim not in x.dims and own and not chosen and holds_numbers(x):
            lines.append(
                f"Variable {name!r} is left out: it lies along {own[0]!r}, not {dim!r}. Fit it "
                "alone, or silence this with dim=."
            )
    return lines
