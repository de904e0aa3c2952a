"""The fits in an earlier result, however it has been narrowed or stored since."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from xtail._common.arrays import Array
from xtail._models.base import Estimator, estimators
from xtail._models.trend import moving, trend_extras
from xtail._plan.fields import result_axes, sample_fields
from xtail._plan.plan import Plan
from xtail._request.request import ASKED, Request
from xtail._result.stored_call import StoredCall
from xtail._result.variables import Variable, check_no_clash, label_axes
from xtail._sample.covariates import each

# The variables that have a value for each label of a dimension, and are parted by label.
STACKED = {"beta": ("sample_moment",), "covariate": ("slope", "covariate_centre", "covariate_last")}


@dataclass(frozen=True)
class SavedFits:
    """The fits of one variable of the data. Its variables broadcast against one another.

    `variables` are as the result has them, without their prefix, and one of `STACKED` is parted as
    in "slope[year]". `model` holds each fit's place in the request's models, and `marks` the size
    of its sample and its threshold, which a result may hold as labels.
    """

    request: Request
    variables: Mapping[str, xr.Variable]
    model: xr.Variable
    marks: Mapping[str, xr.Variable]


class Saved(ABC):
    """A result, taken apart. `fits` is keyed by the prefix of each variable of the data."""

    result: Any
    call: StoredCall
    fits: dict[str, SavedFits]

    @abstractmethod
    def rebuild(self, step: str, plan: Plan, found: Mapping[str, dict[str, xr.Variable]]) -> Any:
        """Return a result of the same kind and labels, with other variables under each prefix."""

    @abstractmethod
    def labels(self) -> Mapping[Hashable, xr.Variable]:
        """Return the labels of the fits, and whatever else the user keeps beside them."""

    @abstractmethod
    def asked(self, name: str) -> Array | None:
        """Return the labels that are left of something that was asked, such as the periods."""

    @abstractmethod
    def align(self, name: str, given: Any, prefix: str) -> xr.Variable:
        """Return an argument that has a value per location, matched by label."""

    @abstractmethod
    def apart(self, places: Sequence[xr.Variable]) -> xr.Variable:
        """Number the groups of fits that share dimensions with their `places` but no pool."""

    @abstractmethod
    def pair(self, along: Hashable, labels: Sequence[Any]) -> list["Saved"]:
        """Return the parts at some labels of a dimension, fit for fit."""

    @abstractmethod
    def filled(self, result: Any, names: Iterable[str]) -> Any:
        """Return a result of the same labels, with this one's values where those variables are NaN."""


def target_labels(request: Request, taken: Iterable[Hashable]) -> list[dict[str, Variable]]:
    """Return the new dimensions, and the other new coordinates."""
    dimensions, scalars = label_axes(request, None, None)
    dimensions = {name: x for name, x in dimensions.items() if name in ASKED}
    check_no_clash(dimensions, taken)
    return [dimensions, scalars]


def stored_name(estimator: Estimator, name: str) -> str:
    """Return the variable that holds a quantity of a fit: under a trend, as it is at the centre."""
    return f"centre_{name}" if name in moving(estimator) else name


def fit_names(estimator: Estimator) -> list[str]:
    """Return what a fit holds of its model and its trend."""
    own = [*estimator.parameters, *estimator.named("extra")]
    own += [
        x for x in trend_extras(estimator) if x.removeprefix("centre_") not in moving(estimator)
    ]
    return own + [key for name in STACKED["covariate"] for key in each(name, estimator.request)]


def label_of(result: xr.Dataset, call: StoredCall, name: str) -> xr.Variable:
    """Return the values of an argument, from the result's labels or else from the call."""
    if name in call.dimensions and name in result.variables:
        return result.variables[name].to_base_variable()
    axis = result_axes(call.request).get("path" if name == call.request.depth_by else name)
    given = call.labels if name == "model" else axis.labels if axis else ()
    if len(given) != 1:
        raise ValueError(
            f"result= no longer says which {name} it is for. Keep that label when you select: "
            f".sel({name}=...) without drop=True, or .query(...), .loc[[...]] or "
            ".xs(..., drop_level=False)"
        )
    return xr.Variable((), given[0])


def stacked_key(name: str, label: Any) -> str:
    """Return the name of one part of a variable of `STACKED`."""
    return f"{name}[{label if isinstance(label, str) else repr(float(label))}]"


def saved_fits(
    result: xr.Dataset, call: StoredCall, variables: Mapping[str, xr.Variable], prefix: str = ""
) -> SavedFits:
    """Return the fits among some variables, after checking that none of their parts is lost."""
    labels = label_of(result, call, "model")
    present = pd.unique(labels.values.ravel()).tolist()
    if unknown := set(present) - set(call.labels):
        raise ValueError(f"result= has the model {unknown.pop()!r}, but records only {call.labels}")
    models = tuple(call.request.models[call.labels.index(label)] for label in present)
    request = replace(call.request, models=models, kind=call.sources[prefix].get("kind"))
    if request.on_maxima is None and not {"mu", "threshold"} <= variables.keys():
        # This variable of a Dataset took one sample at all its locations.
        request = replace(request, on_maxima="mu" in variables)
    place = pd.Index(present).get_indexer(pd.Index(labels.values.ravel())).reshape(labels.shape)

    def needed(name: str) -> xr.Variable:
        if name not in variables:
            if name == request.depth_by:
                return label_of(result, call, name)
            raise ValueError(
                f"result= lacks {prefix + name!r}, which is part of the fit. Select locations or "
                "rows, but keep the variables"
            )
        if variables[name].dtype.kind not in "iuf":
            raise ValueError(
                f"{prefix + name!r} of result= has dtype {variables[name].dtype}, not numbers. Pass a "
                "table as a DataFrame; if its units are of time, open the file with "
                "decode_timedelta=False"
            )
        return variables[name]

    marks: dict[str, xr.Variable] = {}
    if request.has_other_blocks and any(not x.sample.marks for x in estimators(request)):
        needed("blocks_per_year")
    for estimator in estimators(request):
        for name, quantity in estimator.quantities.items():
            if call.format < 3 and quantity.default is not None and name not in variables:
                variables = {**variables, name: xr.Variable((), quantity.default)}
        for name in (*fit_names(estimator), "n", "status"):
            needed(stored_name(estimator, name))
        marks |= {name: needed(name) for name in estimator.sample.marks}
    # Along a path of k that counts raw values, the sample may hold another number.
    recounted = any(x.name == "events" for x in sample_fields(call.request, False))
    marks["k"] = needed("events" if recounted else "k")
    return SavedFits(request, variables, xr.Variable(labels.dims, place), marks)
