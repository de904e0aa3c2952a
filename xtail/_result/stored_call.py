"""The call behind a result, as the JSON text of its `xtail_options` attribute.

This text and the variables are all that `predict` reads, so it may gain keys but never lose or
change one without a new `RESULT_FORMAT`.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any

from xtail._common.version import RESULT_FORMAT, __version__
from xtail._models.base import MODELS
from xtail._plan.plan import Plan
from xtail._plan.verbs import VERBS, Verb
from xtail._request.request import TARGETS, Declustering, Numbers, Request, States, TrendForm

Sources = Mapping[str, Mapping[str, str]]

_SETTINGS = ("interval", "confidence", "ctm_method", "seed")
_NUMBERS = (*TARGETS, "years", "per_year")
_FIRST_MODELS = ("unified", "weibull", "hill", "moment", "gpd", "epd")
_LATER = (
    "every_value", "predictive", "layer", "period", "year_start", "min_valid", "duration", "aggregate",
    "trend", "at", "on_maxima", "pooled",
)  # fmt: skip
# An older version may pass over these, unless they call for format 3.
_STATEMENTS = ("record", "quantity", "missing")
_PER_LOCATION = "per location"


@dataclass(frozen=True)
class StoredCall:
    """A request, and the names that its result gave to things.

    `sources` is keyed by the variables' prefix, `labels` are those of the models, and
    `dimensions` tells the dimensions that the arguments added from the data's own.
    """

    verb: Verb
    request: Request
    sources: Sources
    labels: tuple[str, ...]
    dimensions: tuple[str, ...]
    grouping: Mapping[str, Any]
    format: int


def write_call(plan: Plan, sources: Sources, options: Mapping[str, Any]) -> str:
    """Return the text that records a call."""
    request = plan.request
    stored = {"verb": plan.verb.name} | {name: getattr(request, name) for name in _SETTINGS}
    stored |= {
        "models": [
            {"name": model._name, "label": model._label(), "options": model._options()}
            for model in request.models
        ],
        "k_rule": request.depth_by,
        "side": "upper" if request.sign > 0 else "lower",
        "decluster": asdict(request.decluster) if request.decluster else None,
        "dimensions": [axis.name for axis in plan.axes.values() if axis.is_dimension],
        "sources": sources,
    }
    for name in ("path", *_NUMBERS):
        if numbers := getattr(request, name):
            stored[request.depth_by if name == "path" else name] = numbers.values or _PER_LOCATION
    for name in ("dim", "by"):
        if (given := options.get(name)) is not None:
            stored[name] = [str(x) for x in (given if isinstance(given, list | tuple) else [given])]
    stored |= {name: x for name in _STATEMENTS if (x := getattr(request, name)) is not None}
    return json.dumps(stored | _later(request), default=asdict)


def _later(request: Request) -> dict[str, Any]:
    """Return the options of format 2 that differ from what format 1 takes for granted."""
    granted = {field.name: field.default for field in fields(Request)} | {"period": "mean"}
    return {name: x for name in _LATER if (x := getattr(request, name)) != granted[name]}


def format_of(plan: Plan) -> int:
    """Return the oldest format that holds a result, so that older versions read all they can."""
    request = plan.request
    first = all(model._name in _FIRST_MODELS for model in request.models)
    first &= _later(request).keys() <= {"on_maxima", "every_value"}
    auto = any(model._name == "auto" for model in request.models)
    if auto or request.on_maxima is None or (request.has_other_blocks and not first):
        return 3
    return max(plan.verb.first_format, 1 if first else 2)


def read_call(attrs: Mapping[Any, Any]) -> StoredCall:
    """Return the call that a result records, or refuse what is no result of a known format."""
    version = attrs.get("xtail_format")
    if not isinstance(version, Real) or "xtail_options" not in attrs:
        raise ValueError(
            "result= is no result of xtail: it lacks the attributes xtail_format and "
            "xtail_options. Pass what fit() or a verb like it returned. CSV files and some "
            "operations drop attributes; NetCDF, Zarr and Parquet keep them. After join or merge, "
            "restore them with joined.attrs = result.attrs"
        )
    if float(version) > RESULT_FORMAT:
        raise ValueError(
            f"result= has format {version}, from xtail {attrs.get('xtail_version')}, but xtail "
            f"{__version__} reads formats up to {RESULT_FORMAT}. Upgrade xtail"
        )
    try:
        return _parse(json.loads(attrs["xtail_options"]), int(float(version)))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"The xtail_options attribute of result= cannot be read ({error!r}). It is damaged, "
            f"or names something that xtail {__version__} does not have yet"
        ) from error


def _thawed(name: str, value: Any) -> Any:
    """Return an option as a request holds it, with tuples for the lists of JSON."""
    if isinstance(value, dict):
        kind = {"duration": Numbers, "trend": TrendForm, "at": States}[name]
        return kind(**{key: _thawed(name, x) for key, x in value.items()})
    return tuple(_thawed(name, x) for x in value) if isinstance(value, list) else value


def _parse(stored: Mapping[str, Any], version: int) -> StoredCall:
    dimensions = tuple(stored["dimensions"])

    def numbers(name: str) -> Any:
        if name not in stored:
            return None
        if stored[name] == _PER_LOCATION:
            return Numbers((), "map")
        return Numbers(tuple(stored[name]), "sequence" if name in dimensions else "scalar")

    decluster, later = stored["decluster"], dict[str, Any](period="mean")
    later |= {name: _thawed(name, stored[name]) for name in stored.keys() & {*_LATER, *_STATEMENTS}}
    request = Request(
        models=tuple(MODELS[m["name"]](**m["options"]) for m in stored["models"]),
        several_models="model" in dimensions,
        depth_by=stored["k_rule"],
        path=numbers(stored["k_rule"]),
        sign={"upper": 1, "lower": -1}[stored["side"]],
        decluster=decluster
        and Declustering(decluster["rule"], decluster["seconds"], decluster["label"]),
        **{name: stored[name] for name in _SETTINGS},
        **{name: numbers(name) for name in _NUMBERS},
        **later,
    )
    return StoredCall(
        VERBS[stored["verb"]],
        request,
        {prefix: dict(source) for prefix, source in stored["sources"].items()},
        tuple(model["label"] for model in stored["models"]),
        dimensions,
        {name: stored.get(name) for name in ("dim", "by")},
        version,
    )
