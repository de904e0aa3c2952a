"""The variables of a result: their axes, names and units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xtail._models.base import Quantity, Unit, estimator_for
from xtail._request.request import Request

FIT = ("model", "path")
OUTSIDE = "NaN also where the level would lie short of the threshold, outside the fitted tail."
_INFINITE = " Infinite where the fitted tail is too heavy to have this moment."


@dataclass(frozen=True)
class Field:
    """A variable. Its array has `axes`, then the strata, then the locations.

    A name that starts with an underscore is for the warning or the labels, and not for the user.
    """

    name: str
    axes: tuple[str, ...]
    long_name: str
    unit: Unit = "1"
    dtype: Any = np.float64
    comment: str = ""
    # How the long name goes on to say what was measured.
    naming: str = " of {}"

    @property
    def missing(self) -> float:
        return np.nan if self.dtype == np.float64 else -1 if self.name == "_row" else 0


@dataclass(frozen=True)
class Axis:
    """An axis that an argument adds. It becomes the dimension `name` only for a sequence."""

    name: str
    labels: tuple[Any, ...]
    is_dimension: bool
    long_name: str
    unit: Unit = "1"

    @property
    def size(self) -> int:
        return max(len(self.labels), 1)


def result_axes(request: Request) -> dict[str, Axis]:
    """Return the axes that the arguments add, in the order of the result's dimensions."""
    labels = tuple(model._label() for model in request.models)
    axes = {"model": Axis("model", labels, request.several_models, "tail model", "")}
    beyond = "above" if request.sign > 0 else "below"
    path: dict[str, tuple[str, Unit]] = {
        "k": (f"number of values {beyond} the threshold", "1"),
        "share": (f"share of the values {beyond} the threshold", "1"),
        "threshold": ("threshold", "data"),
    }
    described: list[tuple[str, str, str, Unit]] = [
        ("path", request.depth_by, *path.get(request.depth_by, ("", "1"))),
        ("p", "p", f"probability that one observation lies {beyond} the level", "1"),
        ("return_period", "return_period", "return period", "years"),
        ("level", "level", "level", "data"),
        ("beta", "beta", "order of the moment", "1"),
    ]
    for key, name, long_name, unit in described:
        numbers = getattr(request, key)
        if numbers or key == "path":
            values, form = (numbers.values, numbers.form) if numbers else ((), "rule")
            axes[key] = Axis(name, values, form == "sequence", long_name, unit)
    return axes


def with_bounds(field: Field, request: Request, error: bool = False) -> Iterator[Field]:
    yield field
    if request.interval is None:
        return
    if error:
        unit: Unit = "difference" if field.unit == "data" else field.unit
        name = f"standard error of the {field.long_name}"
        yield replace(field, name=f"{field.name}_se", long_name=name, unit=unit)
    for end in ("lower", "upper"):
        name = f"{end} {100 * request.confidence:g}% bound of the {field.long_name}"
        yield replace(field, name=f"{field.name}_{end}", long_name=name)


def target_fields(request: Request, timed: bool) -> Iterator[Field]:
    """Yield the levels, moments and probabilities."""
    prefix = ""
    for axis, name in (("p", "extreme_quantile"), ("return_period", "return_level")):
        if getattr(request, axis) is None:
            continue
        axes, words = (*FIT, axis), name.replace("_", " ")
        yield from with_bounds(Field(name, axes, words, "data", comment=OUTSIDE), request)
        if request.beta is not None:
            note = OUTSIDE + _INFINITE
            moment = Field(f"{prefix}ctm", (*axes, "beta"), "conditional tail moment", "power")
            variance = Field(f"{prefix}tail_variance", axes, "conditional tail variance", "squared")
            for field in (moment, variance):
                yield from with_bounds(replace(field, comment=note), request)
            prefix = "period_"
    if request.level is not None:
        axes = (*FIT, "level")
        long_name = (
            f"probability {'of exceeding' if request.sign > 0 else 'of falling below'} the level"
        )
        yield from with_bounds(Field("probability", axes, long_name, comment=OUTSIDE), request)
        if timed:
            period = Field("return_period", axes, "return period", "years", comment=OUTSIDE)
            yield from with_bounds(period, request)


def _quantities(request: Request, *roles: str) -> dict[str, Quantity]:
    estimators = map(estimator_for, request.models)
    return {name: e.quantities[name] for e in estimators for name in e.named(*roles)}


def parameter_fields(request: Request) -> Iterator[Field]:
    """Yield the parameters of every model, with their errors and bounds."""
    for name, x in _quantities(request, "free", "fixed", "held").items():
        yield from with_bounds(Field(name, FIT, x.long_name, x.unit), request, error=True)


def fit_fields(request: Request, timed: bool) -> Iterator[Field]:
    """Yield what the verbs that fit a model give, with what was asked for first."""
    yield from target_fields(request, timed)
    yield from parameter_fields(request)
    extras = _quantities(request, "extra")
    if request.interval not in (None, "bootstrap"):
        extras |= _quantities(request, "covariance")
    for name, x in extras.items():
        yield Field(name, FIT, x.long_name, x.unit, naming=" ({})")
    if request.beta is not None and request.ctm_method == "scaled":
        yield Field("sample_moment", (*FIT, "beta"), "sample moment in the tail", "power")
        yield Field("sample_variance", FIT, "sample variance in the tail", "squared")
    yield Field("fit_pvalue", FIT, "approximate p-value of the goodness of fit")
    if request.interval == "bootstrap":
        yield Field("failed_resamples", FIT, "number of resamples without a fit", dtype=np.int32)
    yield Field("_outside", FIT, "", dtype=bool)


def sample_fields(request: Request, timed: bool) -> Iterator[Field]:
    """Yield what every verb says of its sample."""
    axes = result_axes(request)
    own = FIT if request.by_rule else ("path",)
    mapped = request.path is not None and request.path.form == "map"
    if request.depth_by != "threshold" or mapped:
        yield Field("threshold", own, "threshold", "data")
    counted = f"number of {'events' if request.decluster else 'values'} in the tail"
    if request.depth_by != "k" or (request.by_runs and not axes["path"].is_dimension):
        yield Field("k", own, counted, dtype=np.int64)
    elif request.by_runs:
        yield Field("events", own, counted, dtype=np.int64)
    yield Field("n", (), "number of valid observations", dtype=np.int64)
    if timed:
        yield Field("years", (), "time observed", "years")
    yield Field("status", FIT, "status of the fit", dtype=np.int8)
    yield from (Field("_fill", (), ""), Field("_extreme", (), ""))
