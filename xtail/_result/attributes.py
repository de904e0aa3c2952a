"""The attributes of a result and its variables. The input's own are only ever copied as text."""

import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from xtail._common.status import Status
from xtail._common.version import RESULT_FORMAT, __version__
from xtail._models.base import Unit
from xtail._plan.fields import Field
from xtail._plan.plan import Plan
from xtail._request.request import TARGETS, Request
from xtail._result.stored_call import Sources, write_call

# Scales with an offset, whose differences have a unit of their own in pint.
_PINT_OFFSET_UNITS = ("degree_Celsius", "degree_Fahrenheit", "degree_Reaumur")
_TEMPERATURE = re.compile(r"(deg(rees?)?[ _]?|°)?([KCF]|[Kk]elvin|[Cc]elsius|[Ff]ahrenheit)")


def power_of(units: str, exponent: float) -> str:
    """Raise a unit to a power, in a form that both UDUNITS and pint read."""
    if exponent == 1 or units in ("1", ""):
        return units
    return (
        f"{units}^{exponent:g}" if re.fullmatch(r"[^\W\d]+", units) else f"({units})^{exponent:g}"
    )


def units_of(unit: Unit, data_units: str | None, request: Request) -> str | None:
    """Return a variable's units, or None if they are unknown or differ along `beta`."""
    if unit in ("1", "years", ""):
        return unit or None
    if data_units is None:
        return None
    if unit == "power":
        beta = request.beta
        return power_of(data_units, beta.values[0]) if beta and beta.size == 1 else None
    if unit != "data" and data_units in _PINT_OFFSET_UNITS:
        data_units = f"delta_{data_units}"
    return power_of(data_units, 2) if unit == "squared" else data_units


def source_of(attrs: Mapping[str, Any]) -> dict[str, str]:
    """Return what a result keeps of the input's attributes: its subject and its units."""
    subject = next(
        (attrs[key] for key in ("long_name", "name") if attrs.get(key) is not None), None
    )
    found = {"subject": subject, "units": attrs.get("units")}
    texts = {key: _as_text(value) for key, value in found.items() if value is not None}
    return {key: text for key, text in texts.items() if text}


def _as_text(value: Any) -> str:
    """Return one line that every file format can hold."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "".join(x if x.isprintable() else " " for x in text).strip()


def variable_attrs(field: Field, source: Mapping[str, str], request: Request) -> dict[str, Any]:
    """Return the CF attributes of a variable."""
    attrs: dict[str, Any] = {"long_name": field.long_name}
    if "subject" in source and field.unit in ("data", "power", "squared"):
        attrs["long_name"] += field.naming.format(source["subject"])
    if (units := units_of(field.unit, source.get("units"), request)) is not None:
        attrs["units"] = units
        if field.unit in ("difference", "squared") and _TEMPERATURE.fullmatch(source["units"]):
            attrs["units_metadata"] = "temperature: difference"
    if field.comment:
        attrs["comment"] = field.comment
    if field.name == "status":
        attrs |= flag_attrs({status.name: status for status in Status})
    return attrs


def flag_attrs(codes: Mapping[str, int]) -> dict[str, Any]:
    """Return the CF attributes that name each code of a status."""
    return {"flag_values": np.array([*codes.values()], np.int8), "flag_meanings": " ".join(codes)}


def result_attrs(plan: Plan, sources: Sources, call: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that record the options. `sources` is keyed by the variables' prefix."""
    subjects = ", ".join(x["subject"] for x in sources.values() if "subject" in x)
    request, title = plan.request, plan.verb.title
    attrs: dict[str, Any] = {
        "title": f"{title} of {subjects}" if subjects else title,
        "history": _history(plan.verb.name, request),
        "xtail_version": __version__,
        "xtail_format": RESULT_FORMAT,
    }
    if not plan.verb.model:
        attrs["model"] = "; ".join(model._label() for model in request.models)
    return attrs | {
        "k_rule": request.depth_by,
        "side": "upper" if request.sign > 0 else "lower",
        "decluster": request.decluster.label if request.decluster else "none",
        "interval": request.interval or "none",
        "confidence": request.confidence,
        "ctm_method": request.ctm_method,
        "seed": request.seed if request.seed < 2**31 else str(request.seed),
        "xtail_options": write_call(plan, sources, call),
    }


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
