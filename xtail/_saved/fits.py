"""The fits in an earlier result, however it has been narrowed or stored since."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from xtail._models.base import estimator_for
from xtail._plan.plan import Plan
from xtail._request.model import Model
from xtail._request.request import TARGETS, Request
from xtail._result.stored_call import StoredCall
from xtail._result.variables import Variable, check_no_clash, label_axes


@dataclass(frozen=True)
class SavedFits:
    """The fits of one variable of the data. Its variables broadcast against one another.

    `variables` are as the result has them, without their prefix. `model` holds each fit's place
    in `models`, `k` the size of its tail, and `moments` the sample's own, by their order.
    """

    variables: Mapping[str, xr.Variable]
    models: tuple[Model, ...]
    model: xr.Variable
    k: xr.Variable
    threshold: xr.Variable
    moments: Mapping[float, xr.Variable]


class Saved(ABC):
    """A result, taken apart. `fits` is keyed by the prefix of each variable of the data."""

    call: StoredCall
    fits: dict[str, SavedFits]

    @abstractmethod
    def rebuild(self, step: str, plan: Plan, found: Mapping[str, dict[str, xr.Variable]]) -> Any:
        """Return a result of the same kind and labels, with other variables under each prefix."""


def target_labels(request: Request, taken: Iterable[Hashable]) -> list[dict[str, Variable]]:
    """Return the new dimensions and the new scalar coordinates."""
    dimensions, scalars = (
        {name: x for name, x in labels.items() if name in TARGETS}
        for labels in label_axes(request, None, None)
    )
    check_no_clash(dimensions, taken)
    return [dimensions, scalars]


def label_of(result: xr.Dataset, call: StoredCall, name: str) -> xr.Variable:
    """Return the values of an argument, from the result's labels or else from the call."""
    if name in call.dimensions and name in result.variables:
        return result.variables[name].to_base_variable()
    request = call.request
    numbers = request.path if name == request.depth_by else request.beta
    given = call.labels if name == "model" else numbers.values if numbers else ()
    if len(given) != 1:
        raise ValueError(
            f"result= no longer says which {name} it is for. Keep that label when you select: "
            f".sel({name}=...) without drop=True, or .query(...), .loc[[...]] or "
            ".xs(..., drop_level=False)"
        )
    return xr.Variable((), given[0])


def saved_fits(
    result: xr.Dataset,
    call: StoredCall,
    variables: Mapping[str, xr.Variable],
    moments: Mapping[float, xr.Variable],
    prefix: str = "",
) -> SavedFits:
    request, labels = call.request, label_of(result, call, "model")
    present = pd.unique(labels.values.ravel()).tolist()
    if unknown := set(present) - set(call.labels):
        raise ValueError(f"result= has the model {unknown.pop()!r}, but records only {call.labels}")
    models = tuple(request.models[call.labels.index(label)] for label in present)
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
                f"{prefix + name!r} of result= has dtype {variables[name].dtype}, not numbers. If "
                "its units are of time, open the file with decode_timedelta=False"
            )
        return variables[name]

    for estimator in map(estimator_for, models):
        for name in (*estimator.parameters, *estimator.named("extra"), "n", "status"):
            needed(name)
    # Under runs a path of k counts raw values, and the tail holds fewer.
    counted = "events" if request.by_runs and "k" in call.dimensions else "k"
    model = xr.Variable(labels.dims, place)
    return SavedFits(variables, models, model, needed(counted), needed("threshold"), moments)
