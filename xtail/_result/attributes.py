"""The attributes of a result and its variables. The input's own are only ever copied as text."""

import calendar
import re
import reprlib
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from xtail._common.version import __version__
from xtail._facts.quantity import TEMPERATURE_UNITS
from xtail._models.base import estimators
from xtail._models.quantity import Unit
from xtail._plan.fields import Field
from xtail._plan.plan import Plan
from xtail._record.units import RATE
from xtail._request.request import TARGETS, Request
from xtail._result.stored_call import Sources, format_of, write_call
from xtail._time.calendars import spell

# pint's scales with an offset, and a unit of their differences that UDUNITS knows too.
_DIFFERENCES = {"degree_Celsius": "kelvin", "degree_Fahrenheit": "degree_Rankine"}
_SUM_OF_RATES = "A plain sum of rates: multiply it by the step of the record for an amount."


def power_of(units: str, exponent: float) -> str:
    """Raise a unit to a power, in a form that both UDUNITS and pint read, if it is whole."""
    if exponent == 1 or units in ("1", ""):
        return units
    return (
        f"{units}^{exponent:g}" if re.fullmatch(r"[^\W\d]+", units) else f"({units})^{exponent:g}"
    )


def units_of(unit: Unit, data_units: str | None, request: Request) -> str | None:
    """Return a variable's units, or None if they are unknown or differ along `beta`."""
    if unit in ("1", "years", "d", ""):
        return unit or None
    if unit in ("slope", "yearly"):
        return _quotient(unit, units_of("difference", data_units, request), request)
    if data_units is None:
        return None
    if unit == "power":
        beta = request.beta
        # UDUNITS has no fractional powers: it would read mm^1.5 as 0.005 m.
        whole = beta and beta.size == 1 and beta.values[0] % 1 == 0
        return power_of(data_units, beta.values[0]) if beta and whole else None
    if unit != "data":
        data_units = _DIFFERENCES.get(data_units, data_units)
    return power_of(data_units, 2) if unit == "squared" else data_units


def _quotient(unit: Unit, difference: str | None, request: Request) -> str | None:
    below = ["yr"] if unit == "yearly" or request.trend is None else request.trend.units
    forms = (
        {"shift"}
        if unit == "yearly"
        else {x.form == "shift" and "shift" for x in estimators(request)}
    )
    above = difference if forms == {"shift"} else "1" if len(forms) == 1 else None
    if above is None or len(set(below)) != 1 or below[0] is None:
        return None
    return f"({above})/({below[0]})"


def source_of(attrs: Mapping[str, Any], scale: str | None) -> dict[str, str]:
    """Return what a result keeps of the input: its subject, its units and its scale, if known."""
    subject = next(
        (attrs[key] for key in ("long_name", "name") if attrs.get(key) is not None), None
    )
    found = {"subject": subject, "units": attrs.get("units"), "kind": scale}
    texts = {key: _as_text(value) for key, value in found.items() if value is not None}
    return {key: text for key, text in texts.items() if text}


def _as_text(value: Any) -> str:
    """Return one line that every file format can hold."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    # Joiners and other marks of format are part of the spelling in many scripts.
    breaks = ("Cc", "Cs", "Zl", "Zp")
    return "".join(" " if unicodedata.category(x) in breaks else x for x in text).strip()


def _over_duration(request: Request) -> str:
    if request.duration is None:
        return ""
    length = f"{spell(request.duration.values[0])} " * (request.duration.form == "scalar")
    return f"the {length}{request.aggregate} of "


def variable_attrs(field: Field, source: Mapping[str, str], request: Request) -> dict[str, Any]:
    """Return the CF attributes of a variable."""
    attrs: dict[str, Any] = {"long_name": field.long_name}
    if "subject" in source and field.unit in ("data", "power", "squared"):
        attrs["long_name"] += field.naming.format(_over_duration(request) + source["subject"])
    if (units := units_of(field.unit, source.get("units"), request)) is not None:
        attrs["units"] = units
        if field.unit in ("difference", "squared") and TEMPERATURE_UNITS.fullmatch(source["units"]):
            attrs["units_metadata"] = "temperature: difference"
    comments = [field.comment]
    summed = request.duration and request.aggregate == "sum" and field.unit == "data"
    if summed and RATE.fullmatch(source.get("units", "")):
        comments.append(_SUM_OF_RATES)
    if comment := " ".join(filter(None, comments)):
        attrs["comment"] = comment
    if field.codes:
        attrs |= flag_attrs({code.name: code for code in sorted(field.codes)})
    return attrs


def flag_attrs(codes: Mapping[str, int]) -> dict[str, Any]:
    """Return the CF attributes that name each code of a variable, such as a status."""
    return {"flag_values": np.array([*codes.values()], np.int8), "flag_meanings": " ".join(codes)}


def result_attrs(plan: Plan, sources: Sources, call: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that record the options. `sources` is keyed by the variables' prefix."""
    subjects = ", ".join(x["subject"] for x in sources.values() if "subject" in x)
    request, title = plan.request, plan.verb.title
    attrs: dict[str, Any] = {
        "title": f"{title} of {subjects}" if subjects else title,
        "history": _history(plan.verb.name, request),
        "xtail_version": __version__,
        "xtail_format": format_of(plan),
    }
    if request.models and not plan.verb.model:
        attrs["model"] = "; ".join(model._label() for model in request.models)
    return (
        attrs
        | _later_options(plan)
        | {
            "k_rule": request.depth_by,
            "side": "upper" if request.sign > 0 else "lower",
            "decluster": request.decluster.label if request.decluster else _own_events(plan),
            "interval": request.interval or "none",
            "confidence": request.confidence,
            "ctm_method": request.ctm_method,
            "seed": request.seed if request.seed < 2**31 else str(request.seed),
            "xtail_options": write_call(plan, sources, call),
        }
    )


def _own_events(plan: Plan) -> str:
    finds = (
        any("event_window" in x.quantities for x in plan.estimators)
        and not plan.request.every_value
    )
    return "the choice of model 'auto': see event_window" if finds else "none"


def _later_options(plan: Plan) -> dict[str, Any]:
    request, found = plan.request, dict[str, Any]()
    if plan.verb.fits:
        found |= {"period": request.period or "annual where record is maxima, and else mean"} | (
            {"predictive": "true"} if request.predictive else {}
        )
    if plan.verb.describes or any(not x.sample.marks for x in plan.estimators):
        found |= {
            "year_start": calendar.month_abbr[request.year_start].upper(),
            "min_valid": request.min_valid,
        }
    if request.missing is not None:
        found["missing"] = ", ".join(f"{code:.10g}" for code in request.missing) or "none"
    if request.duration:
        found |= {
            "duration": ", ".join(map(spell, request.duration.values)),
            "aggregate": request.aggregate,
        }
    if request.trend:
        forms = " and ".join(dict.fromkeys(str(x.form) for x in plan.estimators))
        found["trend"] = f"{forms} with {', '.join(request.trend.covariates)}"
    return found


def step_attrs(
    earlier: Mapping[Any, Any], step: str, plan: Plan, sources: Sources, call: Mapping[str, Any]
) -> dict[Any, Any]:
    """Return the attributes after a step such as `predict`, with what a user has added."""
    attrs = result_attrs(plan, sources, call)
    lines = [str(earlier.get("history", "")), _history(step, plan.request)]
    kept = {
        "title": earlier.get("title", attrs["title"]),
        "history": "\n".join(filter(None, lines)),
    }
    earlier = {key: x for key, x in earlier.items() if key != "predictive"}
    return {**earlier, **attrs, **kept}


def _history(verb: str, request: Request) -> str:
    # Without CF's usual time stamp, so that the same call always gives an identical result.
    asked = {name: getattr(request, name) for name in TARGETS}
    listed = ", ".join(
        f"{name}={reprlib.repr(x.values[0] if x.form == 'scalar' else list(x.values))}"
        for name, x in asked.items()
        if x and x.values
    )
    return f"xtail {__version__}: {verb}({listed})"
