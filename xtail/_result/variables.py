"""The engine's arrays as labelled variables, whichever container they end in."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xtail._plan.fields import Field, result_axes
from xtail._request.request import Request
from xtail._result.attributes import power_of, units_of, variable_attrs
from xtail._time.strata import Strata


@dataclass(frozen=True)
class Variable:
    """Values along `dims` and then, if `located`, along the axes of the locations."""

    dims: tuple[str, ...]
    values: Any
    attrs: dict[str, Any]
    located: bool = True


def label_variables(
    fields: Sequence[Field],
    arrays: Mapping[str, Any],
    request: Request,
    source: Mapping[str, str],
    strata: Strata,
) -> dict[str, Variable]:
    """Name the axes of each array, and drop those of scalar arguments."""
    axes = result_axes(request)
    names = {key: axis.name if axis.is_dimension else None for key, axis in axes.items()}
    names |= {"event": "event"}
    variables = {}
    for field in fields:
        if not field.name.startswith("_"):
            dims = [*(names[axis] for axis in field.axes), *strata.dims]
            values = arrays[field.name][(*(slice(None) if dim else 0 for dim in dims), Ellipsis)]
            attrs = variable_attrs(field, source, request)
            variables[field.name] = Variable(tuple(filter(None, dims)), values, attrs)
    path = axes["path"]
    if path.name in ("k", "threshold") and not path.is_dimension and path.name not in variables:
        attrs = variable_attrs(Field(path.name, (), path.long_name, path.unit), source, request)
        given = np.array(path.labels[0], np.int64 if path.name == "k" else np.float64)
        variables[path.name] = Variable((), given, attrs, located=False)
    return variables


def label_axes(
    request: Request, units: str | None, strata: Strata | None
) -> tuple[dict[str, Variable], dict[str, Variable]]:
    """Return the coordinates of the new dimensions, and those of the scalar targets."""
    dimensions, scalars = {}, {}
    for name, labels in strata.dims.items() if strata else ():
        dimensions[name] = Variable((name,), labels, {"long_name": name}, located=False)
    for key, axis in result_axes(request).items():
        attrs = {"long_name": axis.long_name, "units": units_of(axis.unit, units, request)}
        attrs = {name: text for name, text in attrs.items() if text is not None}
        labels = np.array(axis.labels, object if key in ("model", "covariate") else None)
        if axis.is_dimension:
            dimensions[axis.name] = Variable((axis.name,), labels, attrs, located=False)
        elif axis.labels and key not in ("model", "path", "covariate"):
            scalars[axis.name] = Variable((), labels[0], attrs, located=False)
    if request.at and request.trend and len(request.trend.covariates) > 1:
        dims = ("at",) * request.at.is_sequence
        for name, values in zip(
            request.trend.covariates, np.array(request.at.values, float).T, strict=True
        ):
            attrs = {
                "long_name": f"value of {name}",
                "comment": "NaN stands for that of the last year.",
            }
            scalars[f"at_{name}"] = Variable(
                dims, values if dims else values[0], attrs, located=False
            )
    return dimensions, scalars


def moment_units(request: Request, units: str | None) -> list[str] | None:
    """Return the unit of the moment at each of several `beta`."""
    if request.beta is None or request.beta.form != "sequence" or units is None:
        return None
    return [power_of(units, beta) for beta in request.beta.values]


def label_moment_units(request: Request, units: str | None) -> dict[str, Variable]:
    """Return the coordinate that names those units, if there are any."""
    if not (each := moment_units(request, units)):
        return {}
    attrs = {"long_name": "units of the conditional tail moment"}
    return {"ctm_units": Variable(("beta",), np.array(each, object), attrs, located=False)}


def check_no_clash(ours: Iterable[Hashable], theirs: Iterable[Hashable]) -> None:
    """Refuse input whose labels have a name that the result needs."""
    for name in set(ours) & set(theirs):
        raise ValueError(
            f"The data has a dimension, coordinate or key named {name!r}, and the result needs "
            f"that name too. Rename the data's, as in .rename({{{name!r}: '{name}_in'}})"
        )
