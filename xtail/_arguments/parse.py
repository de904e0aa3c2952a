"""Turn a verb's arguments into a `Plan`, or refuse them."""

import difflib
import math
import reprlib
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from xtail._arguments.declustering import parse_declustering, parse_seconds
from xtail._arguments.numbers import (
    as_array,
    as_numbers,
    check_positive,
    check_probability,
    is_labelled,
    parse_numbers,
)
from xtail._arguments.options import (
    DescribeOptions,
    ExtremalIndexOptions,
    FitOptions,
    MaximaOptions,
    SampleOptions,
)
from xtail._arguments.suitability import check_models
from xtail._arguments.trend import parse_states, parse_trend
from xtail._common.checks import check_choice, is_number
from xtail._models.base import MODELS
from xtail._plan.plan import Plan
from xtail._plan.verbs import VERBS
from xtail._request.model import Model
from xtail._request.request import Numbers, Request, TrendForm
from xtail._time.stamps import says_maxima

_MONTHS = (
    "JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY", "AUGUST", "SEPTEMBER",
    "OCTOBER", "NOVEMBER", "DECEMBER",
)  # fmt: skip
_RULES = ("auto", "stability", "guillou-hall")
_OPTIONS: dict[str, Any] = {
    "fit": FitOptions,
    "return_period": FitOptions,
    "peaks": SampleOptions,
    "maxima": MaximaOptions,
    "extremal_index": ExtremalIndexOptions,
    "describe": DescribeOptions,
}


def parse_call(
    name: str, model: Any, targets: Mapping[str, Any], options: Mapping[str, Any]
) -> Plan:
    """Check everything that can be checked without the data."""
    check_options(name, options)
    verb = VERBS[name]
    side = options.get("side", "upper")
    check_choice("side", side, ("upper", "lower"))
    if model is None:
        model = verb.model or ("gpd" if side == "lower" else "unified")
    depth_by, path = _parse_depth(options.get("k", "auto"), options.get("threshold"))
    trend = parse_trend(options.get("trend"))
    request = Request(
        models=() if verb.describes else _parse_models(model),
        several_models=isinstance(model, list | tuple),
        depth_by=depth_by,
        path=path,
        sign=1 if side == "upper" else -1,
        decluster=parse_declustering(options.get("decluster")),
        interval=None if verb.intervals == () else options.get("interval", "auto"),
        every_value=options.get("decluster") is False,
        trend=trend,
        on_maxima=bool(trend and trend.form in ("shift", "scale")),
        **_parse_blocks(options),
        **_parse_duration(options),
        **parse_manner(options, trend),
        seed=_parse_seed(options.get("seed", 0)),
        **parse_targets(targets),
        **_parse_record_length(options),
        **_parse_statements(options),
    )
    check_models(verb, request)
    if verb.lists and (request.several_models or (path and path.form == "sequence")):
        raise ValueError(f"{name}() lists one set of events: give one model and one k or threshold")
    return Plan(verb, request)


def parse_targets(targets: Mapping[str, Any]) -> dict[str, Any]:
    """Check `p`, `return_period`, `beta` and `level`."""
    get = targets.get
    if get("beta") is not None and get("p") is None and get("return_period") is None:
        raise ValueError(
            f"beta={get('beta')!r} asks for a moment beyond a level: give p= or return_period= too"
        )
    return {
        "p": parse_numbers("p", get("p"), "0.001", check=check_probability),
        "return_period": parse_numbers(
            "return_period", get("return_period"), "[10, 100], in years", check=check_positive
        ),
        "beta": parse_numbers("beta", get("beta"), "[1, 2]", check=check_positive),
        "level": parse_numbers("level", get("level"), "[80, 100]", maps=True),
    }


def parse_manner(options: Mapping[str, Any], trend: TrendForm | None) -> dict[str, Any]:
    """Check those of the options that say how to answer, which `predict` takes too."""
    found = {
        name: options[name] for name in ("ctm_method", "period", "predictive") if name in options
    }
    check_choice("ctm_method", found.get("ctm_method", "integrated"), ("integrated", "scaled"))
    check_choice("period", found.get("period"), ("mean", "annual", None))
    if not isinstance(found.get("predictive", False), bool | np.bool_):
        raise TypeError(f"predictive={found['predictive']!r} must be True or False")
    found |= {"predictive": bool(found["predictive"])} if "predictive" in found else {}
    if "confidence" in options:
        found["confidence"] = parse_confidence(options["confidence"])
    if "at" in options:
        found["at"] = parse_states(options["at"], trend)
    return found | {"layer": _parse_layer(options.get("layer"))}


def _parse_layer(layer: Any) -> tuple[float, float] | None:
    if layer is None:
        return None
    ends = (
        list(layer) if isinstance(layer, tuple | list | np.ndarray) and np.ndim(layer) == 1 else []
    )
    numbers = len(ends) == 2 and all(is_number(x) or x in (math.inf, -math.inf) for x in ends)
    if not (numbers and ends[0] < ends[1] and any(map(is_number, ends))):
        raise ValueError(
            f"layer={layer!r} must be (low, high) with low below high, such as (5e6, 20e6)"
        )
    return float(ends[0]), float(ends[1])


def _parse_blocks(options: Mapping[str, Any]) -> dict[str, Any]:
    start, share = options.get("year_start", 1), options.get("min_valid", 0.9)
    month = start
    if isinstance(start, str):
        month = next(
            (
                i + 1
                for i, x in enumerate(_MONTHS)
                if len(start) > 2 and x.startswith(start.upper())
            ),
            0,
        )
    if isinstance(month, bool) or not isinstance(month, Integral) or not 1 <= int(month) <= 12:
        raise ValueError(f"year_start={start!r} must be a month, such as 'OCT' or 10")
    if not (is_number(share) and 0 <= share <= 1):
        raise ValueError(f"min_valid={share!r} must be a share from 0 to 1, such as 0.9")
    return {"year_start": int(month), "min_valid": float(share)}


def _parse_duration(options: Mapping[str, Any]) -> dict[str, Any]:
    given, aggregate = options.get("duration"), options.get("aggregate", "mean")
    check_choice("aggregate", aggregate, ("mean", "sum"))
    if given is None:
        return {}
    several = np.ndim(given) == 1
    seconds = tuple(parse_seconds("duration", x) for x in (given if several else [given]))
    if not seconds or len(set(seconds)) < len(seconds):
        raise ValueError(f"duration={given!r} must list one or more durations, each once")
    return {
        "duration": Numbers(seconds, "sequence" if several else "scalar"),
        "aggregate": aggregate,
    }


def parse_confidence(confidence: Any) -> float:
    """Check the confidence level."""
    if not (is_number(confidence) and 0 < confidence < 1):
        raise ValueError(f"confidence={confidence!r} must lie between 0 and 1, such as 0.95")
    return float(confidence)


def check_options(verb: str, options: Mapping[str, Any]) -> None:
    """Refuse an option that the verb does not have."""
    known = _OPTIONS[verb].__optional_keys__
    for name in (name for name in options if name not in known):
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {close[0]}=? " if close else ""
        raise TypeError(
            f"{name}={reprlib.repr(options[name])} is no option here. {hint}"
            f"The options are {', '.join(sorted(known))}"
        )


def _parse_models(given: Any) -> tuple[Model, ...]:
    models = []
    for model in given if isinstance(given, list | tuple) else [given]:
        if isinstance(model, str):
            check_choice("model", model, MODELS)
            model = MODELS[model]()
        if not isinstance(model, Model):
            raise TypeError(
                f"model={model!r} must be a name ({', '.join(map(repr, MODELS))}), "
                "an object such as xtail.GPD('pwm'), or a list of those"
            )
        models.append(model)
    if not models or len(set(models)) < len(models):
        raise ValueError(f"model={given!r} must list one or more models, each once")
    return tuple(models)


def _parse_depth(k: Any, threshold: Any) -> tuple[Any, Numbers | None]:
    k = "auto" if k is None else k
    if threshold is not None:
        if not (isinstance(k, str) and k == "auto"):
            raise ValueError(
                f"k={reprlib.repr(k)} and threshold= both say where the tail starts: give one"
            )
        return "threshold", parse_numbers("threshold", threshold, "[30, 40]", maps=True)
    if isinstance(k, str):
        if k not in _RULES:
            raise ValueError(f"k={k!r} is no rule; use a number, {', '.join(map(repr, _RULES))}")
        return k, None
    if is_labelled("k", k):
        raise TypeError(
            "k= is labelled by location, but takes the same numbers for all. Use a share such as "
            "k=0.01, or threshold=, which may differ by location"
        )
    values = as_array("k", k, "100, 0.01 or range(50, 500, 10)")
    if ((values > 0) & (values < 1)).all():
        return "share", as_numbers(values)
    # 1.0 could mean one value or all of them.
    whole = (values >= 1) & (values == np.floor(values)) & (values < 2**31)
    if whole.all() and not (values.dtype.kind == "f" and values.max() == 1):
        return "k", as_numbers(values.astype(np.int64))
    raise ValueError(
        f"k={reprlib.repr(k)} must be whole numbers from 1 up, such as 100, "
        "or else shares between 0 and 1, such as 0.01"
    )


def _parse_record_length(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: options.get(name) for name in ("years", "per_year")}
    if all(value is not None for value in given.values()):
        raise ValueError("years= and per_year= both give the record's length: give one")
    parsed = {}
    for name, value in given.items():
        parsed[name] = numbers = parse_numbers(name, value, "35", maps=True, check=check_positive)
        if numbers and numbers.form == "sequence":
            raise ValueError(
                f"{name}={reprlib.repr(value)} must be one number, or a Series or DataArray "
                "labelled by location"
            )
    return parsed


def _parse_statements(options: Mapping[str, Any]) -> dict[str, Any]:
    """Check what the user says of the record: `record`, `quantity` and `missing`."""
    record, quantity, missing = (options.get(name) for name in ("record", "quantity", "missing"))
    check_choice("record", record, ("series", "events", "maxima", None))
    check_choice("quantity", quantity, ("temperature", "other", None))
    if missing is not None:
        is_list = isinstance(missing, Collection) and not isinstance(missing, str | bytes | Mapping)
        codes = list(missing) if is_list and getattr(missing, "ndim", 1) == 1 else [missing]
        if not all(isinstance(x, Real) and not isinstance(x, bool) for x in codes):
            raise TypeError(
                f"missing={reprlib.repr(missing)} must list the numbers that stand for a missing "
                "value, such as [888, -99], or be [] if there are none. Codes that are text go in "
                "na_values= when the file is read"
            )
        missing = tuple(float(x) for x in codes if x == x)
    record = "maxima" if says_maxima(options) else record
    return {"record": record, "quantity": quantity, "missing": missing}


def _parse_seed(seed: Any) -> int:
    if not isinstance(seed, Integral) or isinstance(seed, bool) or int(seed) < 0:
        raise ValueError(f"seed={seed!r} must be a whole number from 0 up")
    return int(seed)
