"""The variables of a result: their axes, names and units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from xtail._common.kinds import QuantityKind, RecordKind
from xtail._common.status import Status
from xtail._models.abilities import Bayesian
from xtail._models.base import estimators
from xtail._models.quantity import Unit
from xtail._models.trend import moving, trend_extras
from xtail._request.request import Request

FIT = ("model", "path")
# The first release has these before `fit_pvalue`.
_EARLY = ("anchor", "correlation", "sample_moment", "sample_variance")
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
    # The meaning of each code, for a variable that holds codes.
    codes: type[IntEnum] | None = None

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
        if key == "p" and request.trend:
            axes["at"] = _states_axis(request)
        numbers = getattr(request, key)
        if numbers or key == "path":
            values, form = (numbers.values, numbers.form) if numbers else ((), "rule")
            axes[key] = Axis(name, values, form == "sequence", long_name, unit)
    if request.trend:
        names = request.trend.covariates
        axes["covariate"] = Axis("covariate", names, len(names) > 1, "covariate", "")
    return axes


def _states_axis(request: Request) -> Axis:
    """The states are labelled by the one covariate that tells them apart, or else counted."""
    if request.at is None:
        return Axis("at", (), False, "value of the covariate", "")
    states = np.array(request.at.values)
    varying = (
        [x for x in states.T if np.unique(x).size > 1] if states.shape[1] > 1 else [states[:, 0]]
    )
    if len(varying) == 1 and np.unique(varying[0]).size == len(states):
        return Axis(
            "at", tuple(varying[0].tolist()), request.at.is_sequence, "value of the covariate", ""
        )
    return Axis(
        "at", tuple(range(len(states))), request.at.is_sequence, "state of the covariates", ""
    )


def _in_states(request: Request) -> tuple[str, ...]:
    return (*FIT, "at") if request.trend else FIT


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
        axes, words = (
            (*_in_states(request), axis),
            "predictive " * request.predictive + name.replace("_", " "),
        )
        yield from with_bounds(Field(name, axes, words, "data", comment=OUTSIDE), request)
        if request.beta is not None:
            note = OUTSIDE + _INFINITE
            moment = Field(f"{prefix}ctm", (*axes, "beta"), "conditional tail moment", "power")
            variance = Field(f"{prefix}tail_variance", axes, "conditional tail variance", "squared")
            for field in (moment, variance):
                yield from with_bounds(replace(field, comment=note), request)
            prefix = "period_"
    if request.level is not None:
        axes = (*_in_states(request), "level")
        long_name = (
            f"probability {'of exceeding' if request.sign > 0 else 'of falling below'} the level"
        )
        yield from with_bounds(Field("probability", axes, long_name, comment=OUTSIDE), request)
        if timed:
            period = Field("return_period", axes, "return period", "years", comment=OUTSIDE)
            yield from with_bounds(period, request)
    if request.layer is not None:
        for name, per in [("layer_mean", "observation"), ("layer_per_year", "year")][: 1 + timed]:
            long_name = (
                f"mean part per {per} in the layer from {request.layer[0]:g} to "
                f"{request.layer[1]:g}"
            )
            unit: Unit = "difference" if per == "observation" else "yearly"
            field = Field(name, _in_states(request), long_name, unit, comment=OUTSIDE + _INFINITE)
            yield from with_bounds(field, request)


def parameter_fields(request: Request) -> Iterator[Field]:
    """Yield the parameters of every model, with their errors and bounds."""
    every = estimators(request)
    moves = {name for x in every for name in moving(x)}
    for name in dict.fromkeys(name for x in every for name in x.parameters):
        own = [x.quantities[name] for x in every if name in x.parameters]
        long_name = " or ".join(dict.fromkeys(x.long_name for x in own))
        field = Field(name, _in_states(request) if name in moves else FIT, long_name, own[0].unit)
        yield from with_bounds(field, request, error=True)
    if request.trend:
        moved = {"shift": "mu", "scale": "log mu and log sigma", "rate": "the log of the rate"}
        what = " or ".join(dict.fromkeys(moved[x.form or ""] for x in every))
        slope = Field("slope", (*FIT, "covariate"), f"slope of {what} in the covariate", "slope")
        yield from with_bounds(slope, request, error=True)
        yield Field("trend_pvalue", FIT, "p-value of the likelihood ratio against no trend")


def stored_fields(request: Request) -> Iterator[Field]:
    """Yield what a step such as `predict` needs of a fit, besides its parameters."""
    every = estimators(request)
    roles = ["extra"] if request.interval in (None, "bootstrap") else ["extra", "covariance"]
    extras = {name: x.quantities[name] for role in roles for x in every for name in x.named(role)}
    extras |= {
        name: y for x in every for name, y in trend_extras(x).items() if name != "trend_pvalue"
    }
    for name, x in extras.items():
        yield Field(name, FIT, x.long_name, x.unit, naming=" ({})")
    if request.beta is not None and request.ctm_method == "scaled":
        yield Field("sample_moment", (*FIT, "beta"), "sample moment in the tail", "power")
        yield Field("sample_variance", FIT, "sample variance in the tail", "squared")
    if request.trend:
        yield Field("covariate_last", (*FIT, "covariate"), "covariate in the last year", "")
        yield Field("covariate_centre", (*FIT, "covariate"), "centre of the covariate", "")


def fit_fields(request: Request, timed: bool) -> Iterator[Field]:
    """Yield what the verbs that fit a model give, with what was asked for first."""
    yield from target_fields(request, timed)
    yield from parameter_fields(request)
    if request.pooled:
        yield Field("pool_size", FIT, "number of other locations that lent", dtype=np.int64)
        yield Field("pool_weight", FIT, "share of the shape that came from the others")
    yield from (x for x in stored_fields(request) if x.name in _EARLY)
    yield Field("fit_pvalue", FIT, "approximate p-value of the goodness of fit")
    if request.interval == "bootstrap":
        yield Field("failed_resamples", FIT, "number of resamples without a fit", dtype=np.int32)
    yield Field("_outside", FIT, "")


def late_fields(request: Request, timed: bool) -> Iterator[Field]:
    """Yield the bookkeeping of a fit."""
    ends = ["highest", "lowest"][:: request.sign]
    yield Field("observed_extreme", (), f"{ends[0]} value", "data")
    yield Field("opposite_extreme", (), f"{ends[1]} value", "data")
    if request.level and request.level.form == "map":
        yield Field("asked_level", (), "level that was asked about", "data")
    yield from (x for x in stored_fields(request) if x.name not in _EARLY)


def sample_fields(request: Request, timed: bool) -> Iterator[Field]:
    """Yield what every verb says of its sample."""
    axes = result_axes(request)
    samples = [x.sample for x in estimators(request)]
    alike = len({type(x) for x in samples}) == 1
    own = FIT if request.by_rule or not alike else ("path",)
    mapped = request.path is not None and request.path.form == "map"
    with_threshold = ["threshold" in x.marks for x in samples]
    if any(with_threshold) and (request.depth_by != "threshold" or mapped):
        yield Field("threshold", own, "threshold", "data")
    counted = f"number of {'events' if request.decluster else 'values'} in the tail"
    if not all(with_threshold):
        counted = f"{counted}, or of maxima" if any(with_threshold) else "number of maxima"
    recounted = request.by_runs or not all(with_threshold)
    if request.depth_by != "k" or (recounted and not axes["path"].is_dimension):
        yield Field("k", own, counted, dtype=np.int64)
    elif recounted:
        yield Field("events", own, counted, dtype=np.int64)
    yield Field("n", (), "number of valid observations", dtype=np.int64)
    if timed:
        yield Field("years", (), "time observed", "years")
    yield Field("status", FIT, "status of the fit", dtype=np.int8, codes=Status)


_RECORD = Field("record", (), "kind of record", "1", np.int8, codes=RecordKind)
_YEARS_DROPPED = Field(
    "years_dropped", (), "number of years with data that fall short of min_valid", dtype=np.int64
)
# What the warning quotes of each location.
WARNING_FIELDS = [
    *(Field(x, (), "") for x in ("_suspect", "_extreme", "_step_days", "_span", "_as_series")),
    *(Field(x, (), "", dtype=np.int64) for x in ("_remarks", "_dropped", "_invalid")),
]


def record_fields(request: Request, fits: bool) -> Iterator[Field]:
    """Yield what the record was taken to be and, for a verb that `fits`, what each target deserves."""
    yield _RECORD
    if any(not x.sample.marks for x in estimators(request)):
        yield _YEARS_DROPPED
        if fits and request.has_other_blocks:
            yield Field("blocks_per_year", FIT, "number of blocks in a year")
    if fits:
        yield from target_status_fields(request)


def target_status_fields(request: Request) -> Iterator[Field]:
    """Yield the status of each target, and how far each level was moved to keep durations in order."""
    targets = [axis for axis in ("p", "return_period") if getattr(request, axis)]
    for prefix, axis in zip(("", "period_"), targets, strict=False):
        long_name = "status of the fit, had only this target been asked for"
        yield Field(f"{prefix}target_status", (*FIT, axis), long_name, dtype=np.int8, codes=Status)
        if orders_durations(request):
            long_name = "change of the level that keeps the durations in order"
            yield Field(
                f"{prefix}duration_shift", (*_in_states(request), axis), long_name, "difference"
            )


def orders_durations(request: Request) -> bool:
    """Tell whether some model's levels are kept from crossing between several durations."""
    several = request.duration is not None and request.duration.size > 1
    return several and any(isinstance(x, Bayesian) for x in estimators(request))


def description_fields(request: Request, timed: bool) -> Iterator[Field]:
    """Yield what `describe` gives."""
    extreme, extremes = ("highest", "maxima") if request.sign > 0 else ("lowest", "minima")
    yield _RECORD
    yield Field("quantity", (), "kind of quantity", "1", np.int8, codes=QuantityKind)
    yield Field("step_hours", (), "step of the readings, in hours")
    yield Field("first_year", (), "first year with data")
    yield Field("last_year", (), "last year with data")
    yield Field("n", (), "number of valid observations", dtype=np.int64)
    yield Field("years", (), "time observed", "years")
    yield Field("years_complete", (), "number of years that reach min_valid", dtype=np.int64)
    yield _YEARS_DROPPED
    yield Field("largest", (), f"{extreme} value", "data")
    yield Field(
        "largest_repeats", (), f"number of times that the {extreme} value occurs", dtype=np.int64
    )
    yield Field("trend_pvalue", (), f"p-value of Mann and Kendall's test on the annual {extremes}")
    yield Field("break_year", (), "first year after the likeliest break")
    yield Field("break_pvalue", (), f"p-value of Pettitt's test on the annual {extremes}")
    yield Field(
        "break_ratio", (), f"median of the annual {extremes} after the break, over that before"
    )
    yield Field("status", FIT, "status of the record", dtype=np.int8, codes=Status)


def change_fields(request: Request, timed: bool) -> Iterator[Field]:
    """Yield what `change` gives."""
    axes = (*FIT, "level" if request.level else "return_period")
    zero = "Meaningful only on a scale that starts from zero, which degrees Celsius do not."
    impossible = "Infinite where the event was impossible in the first state, and NaN if in both."
    yield from with_bounds(
        Field("probability_ratio", axes, "probability ratio", comment=impossible), request
    )
    yield from with_bounds(
        Field("level_change", axes, "change in the level", "difference"), request
    )
    yield from with_bounds(Field("level_ratio", axes, "ratio of the levels", comment=zero), request)
    for when, state in (("before", "first"), ("after", "second")):
        yield Field(f"level_{when}", axes, f"level of such an event in the {state} state", "data")
    for when, state in (("before", "first"), ("after", "second")):
        if timed:
            yield Field(
                f"period_{when}", axes, f"return period of the event in the {state} state", "years"
            )
