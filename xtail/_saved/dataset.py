"""From a Dataset to its fits, and back."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xtail._common.arrays import Array
from xtail._plan.fields import result_axes, target_fields, target_status_fields
from xtail._plan.plan import Plan
from xtail._record.grids.companions import link_of, mapping_names, with_companions, with_text_labels
from xtail._record.matching import match_labels
from xtail._record.names import unknown_name
from xtail._record.places import GridPlaces
from xtail._record.units import in_units, is_quantity
from xtail._request.request import ASKED
from xtail._result.attributes import step_attrs
from xtail._result.stored_call import StoredCall
from xtail._result.to_xarray import evenly_chunked, join_datasets, to_dataset
from xtail._result.variables import label_moment_units
from xtail._saved.fits import (
    STACKED,
    Saved,
    SavedFits,
    label_of,
    saved_fits,
    stacked_key,
    target_labels,
)


class SavedDataset(Saved):
    def __init__(self, result: xr.Dataset, call: StoredCall) -> None:
        self.result, self.call = result, call = with_text_labels(result), call
        # Of a Dataset's variables, some may have been dropped whole.
        prefixes = [x for x in call.sources if f"{x}status" in result] or list(call.sources)
        self.fits = {prefix: _read(result, call, prefix) for prefix in prefixes}

    def rebuild(self, step: str, plan: Plan, found: Mapping[str, dict[str, xr.Variable]]) -> Any:
        result, call, results = self.result, self.call, {}
        links = {prefix: link_of(result[f"{prefix}status"]) for prefix in found}
        coords = _without_targets(with_companions(result), call).copy(deep=True)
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
                if (
                    links[prefix]
                    and variable.dims
                    and set(mapping_names(links[prefix])) <= set(coords)
                ):
                    variables[name].encoding["grid_mapping"] = links[prefix]
            results[prefix] = to_dataset({}, labels, GridPlaces({}, coords), None).assign(variables)
        rebuilt = results[""] if "" in results else join_datasets(results)
        sources = {prefix: call.sources[prefix] for prefix in found}
        rebuilt.attrs = step_attrs(result.attrs, step, plan, sources, call.grouping)
        return rebuilt

    def labels(self) -> Mapping[Hashable, xr.Variable]:
        return self.result.variables

    def asked(self, name: str) -> Array | None:
        return (
            self.result[name].values
            if name in self.call.dimensions and name in self.result.coords
            else None
        )

    def align(self, name: str, given: Any, prefix: str) -> xr.Variable:
        if prefix and isinstance(given, xr.Dataset | Mapping) and prefix[:-1] in given:
            given = given[prefix[:-1]]
        given = in_units(name, given, self.call.sources[prefix].get("units"))
        return match_labels(name, given, self.fits[prefix].variables["n"].sizes, self.result.coords)

    def apart(self, places: Sequence[xr.Variable]) -> xr.Variable:
        return xr.Variable((), 0)

    def pair(self, along: Hashable, labels: Sequence[Any]) -> list[Saved]:
        if along not in self.result.dims:
            raise unknown_name("along", along, self.result.dims, "dimension")
        present = self.result[along].values.tolist()
        try:
            return [SavedDataset(self.result.sel({along: x}, drop=True), self.call) for x in labels]
        except KeyError:
            raise ValueError(
                f"between={tuple(labels)} must be two labels of {along!r}, which has {present}"
            ) from None

    def filled(self, result: Any, names: Iterable[str]) -> Any:
        every = (prefix + name for prefix in self.fits for name in names)
        own = {
            x: (result[x].variable, self.result[x].variable)
            for x in every
            if x in result and x in self.result
        }
        return result.assign({
            name: new.copy(data=evenly_chunked(new.fillna(old).transpose(*new.dims)).data)
            for name, (new, old) in own.items()
            if old.sizes == new.sizes
        })  # fmt: skip


def _without_targets(result: xr.Dataset, call: StoredCall) -> xr.Coordinates:
    """Return the coordinates of a result, less those of what it was asked."""
    asked: list[Hashable] = [f"{prefix}ctm_units" for prefix in call.sources]
    asked += [f"at_{name}" for name in call.request.trend.covariates] if call.request.trend else []
    for name, axis in result_axes(call.request).items():
        if name in ASKED and name in result.coords:
            # The data may have had a coordinate of that name, such as a pressure level.
            scalar = result[name].ndim == 0 and result[name].item() in axis.labels
            asked += [name] if scalar or name in call.dimensions else []
    dims = {name for name in ASKED if name in call.dimensions}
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
    for dim, names in STACKED.items():
        for name in variables.keys() & names:
            labels, stored = label_of(result, call, dim), variables.pop(name)
            for i, label in enumerate(np.atleast_1d(labels.values).tolist()):
                variables[stacked_key(name, label)] = stored.isel(dict.fromkeys(labels.dims, i))
    # The answers are worked out anew, and may be large.
    answers = {
        x.name for x in (*target_fields(call.request, True), *target_status_fields(call.request))
    }
    return saved_fits(
        result, call, {k: _once(x, call) for k, x in variables.items() if k not in answers}, prefix
    )


def _once(variable: xr.Variable, call: StoredCall) -> xr.Variable:
    """Undo the spread of a fit along the targets, which `where` and `concat` bring about."""
    dims = [name for name in ASKED if name in call.dimensions and name in variable.dims]
    if not dims or variable.dtype.kind not in "iuf":
        return variable
    return variable.reduce(_greatest, dims, keep_attrs=True)


def _greatest(values: Any, axis: Any) -> Any:
    """Return the maximum over all that is not NaN, lazily for dask and without a warning."""
    if values.dtype.kind != "f":
        return values.max(axis)
    greatest = np.where(np.isnan(values), -np.inf, values).max(axis)
    return np.where(greatest == -np.inf, np.nan, greatest)
