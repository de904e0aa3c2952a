"""From a Dataset to its fits, and back."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xtail._plan.plan import Plan
from xtail._record.places import GridPlaces
from xtail._record.units import is_quantity
from xtail._request.request import TARGETS
from xtail._result.attributes import step_attrs
from xtail._result.stored_call import StoredCall
from xtail._result.to_xarray import evenly_chunked, grid_mapping_of, join_datasets, to_dataset
from xtail._result.variables import label_moment_units
from xtail._saved.fits import Saved, SavedFits, label_of, saved_fits, target_labels


class SavedDataset(Saved):
    def __init__(self, result: xr.Dataset, call: StoredCall) -> None:
        self.result, self.call = result, call
        # Of a Dataset's variables, some may have been dropped whole.
        prefixes = [x for x in call.sources if f"{x}status" in result] or list(call.sources)
        self.fits = {prefix: _read(result, call, prefix) for prefix in prefixes}

    def rebuild(self, step: str, plan: Plan, found: Mapping[str, dict[str, xr.Variable]]) -> Any:
        result, call, results = self.result, self.call, {}
        mappings = {prefix: grid_mapping_of(result, f"{prefix}status") for prefix in found}
        coords = _without_targets(result.set_coords(list(filter(None, mappings.values()))), call)
        for prefix, variables in found.items():
            units, dims = (
                call.sources[prefix].get("units"),
                self.fits[prefix].variables["status"].dims,
            )
            dimensions, scalars = target_labels(plan.request, [*coords, *dims])
            ahead = [dim for dim in dims if dim in call.dimensions]
            order = [*ahead, *dimensions, *(dim for dim in dims if dim not in ahead), ...]
            labels = dimensions | scalars | label_moment_units(plan.request, units)
            for name, variable in variables.items():
                variables[name] = evenly_chunked(variable.transpose(*order, missing_dims="ignore"))
                if mappings[prefix] and variable.dims:
                    variables[name].encoding["grid_mapping"] = mappings[prefix]
            results[prefix] = to_dataset({}, labels, GridPlaces({}, coords), None).assign(variables)
        rebuilt = results[""] if "" in results else join_datasets(results)
        sources = {prefix: call.sources[prefix] for prefix in found}
        rebuilt.attrs = step_attrs(result.attrs, step, plan, sources, call.grouping)
        return rebuilt


def _without_targets(result: xr.Dataset, call: StoredCall) -> xr.Coordinates:
    """Return the coordinates of a result, less those of what it was asked."""
    asked: list[Hashable] = [f"{prefix}ctm_units" for prefix in call.sources]
    for name in TARGETS:
        numbers = getattr(call.request, name)
        if numbers and name in result.coords:
            # The data may have had a coordinate of that name, such as a pressure level.
            scalar = result[name].ndim == 0 and result[name].item() in numbers.values
            asked += [name] if scalar or name in call.dimensions else []
    dims = {name for name in TARGETS if name in call.dimensions}
    asked += [name for name, x in result.coords.items() if dims & set(x.dims)]
    return result.drop_vars(asked, errors="ignore").coords


def _read(result: xr.Dataset, call: StoredCall, prefix: str) -> SavedFits:
    """Return the fits under one prefix."""
    variables = {
        str(name).removeprefix(prefix): array.variable.to_base_variable()
        for name, array in result.data_vars.items()
        if str(name).startswith(prefix)
    }
    if any(is_quantity(variable._data) for variable in variables.values()):
        raise ValueError("result= is quantified. Predict first, then call .pint.quantify()")
    moments = {}
    if (stored := variables.get("sample_moment")) is not None:
        orders = label_of(result, call, "beta")
        for i, order in enumerate(np.atleast_1d(orders.values).tolist()):
            moments[order] = _once(stored.isel(dict.fromkeys(orders.dims, i)), call)
    variables = {name: _once(variable, call) for name, variable in variables.items()}
    return saved_fits(result, call, variables, moments, prefix)


def _once(variable: xr.Variable, call: StoredCall) -> xr.Variable:
    """Undo the spread of a fit along the targets, which `where` and `concat` bring about."""
    dims = [name for name in TARGETS if name in call.dimensions and name in variable.dims]
    if not dims or variable.dtype.kind not in "iuf":
        return variable
    return variable.reduce(_greatest, dims, keep_attrs=True)


def _greatest(values: Any, axis: Any) -> Any:
    """Return the maximum over all that is not NaN, lazily for dask and without a warning."""
    if values.dtype.kind != "f":
        return values.max(axis)
    greatest = np.where(np.isnan(values), -np.inf, values).max(axis)
    return np.where(greatest == -np.inf, np.nan, greatest)
