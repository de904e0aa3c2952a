"""Decide what was measured: from the user's word, or else from the attributes. Never from a name."""

import re
from collections.abc import Mapping
from typing import Any

TEMPERATURE_UNITS = re.compile(
    r"(deg(rees?|\.)?[ _]?|[°º] ?)?(?P<scale>[KCF℃℉]|(?i:kelvin|celsius|centigrade|fahrenheit))s?"
    r"|(?i:deg(rees?)?[ _]?(?P<letter>[kcf]))"
)
_SCALES = {"K": "kelvin", "C": "celsius", "℃": "celsius", "F": "fahrenheit", "℉": "fahrenheit"}
# The degrees of each scale that make up one kelvin.
DEGREES_PER_KELVIN = {"kelvin": 1.0, "celsius": 1.0, "fahrenheit": 1.8}
_NAMED_LIKE_A_TEMPERATURE = re.compile(
    r"(?<![a-z])(temp(eratures?)?|tas(max|min)?|t_?(max|min|mean|avg)|t2m|t[xng]|sst|tos)(?![a-z])"
)


def scale_of(attrs: Mapping[Any, Any], stated: str | None = None) -> str | None:
    """Return "kelvin", "celsius", "fahrenheit" or "percent", or None for any other quantity.

    A temperature of unknown scale counts as one in Fahrenheit, for which the checks allow the most.
    """
    units = _text(attrs, "units")
    found = TEMPERATURE_UNITS.fullmatch(units)
    if stated != "other":
        if found:
            return _SCALES[(found["scale"] or found["letter"])[0].upper()]
        if stated == "temperature" or _text(attrs, "standard_name").endswith("temperature"):
            return "fahrenheit"
    return "percent" if units in ("%", "percent") else None


def is_temperature(scale: str | None) -> bool:
    return scale in DEGREES_PER_KELVIN


def name_like_a_temperature(attrs: Mapping[Any, Any]) -> str | None:
    """Return the name of data without units, if it suggests a temperature. That prompts a warning."""
    if _text(attrs, "units") or _text(attrs, "standard_name"):
        return None
    names = (_text(attrs, key) for key in ("name", "long_name"))
    return next((name for name in names if _NAMED_LIKE_A_TEMPERATURE.search(name.lower())), None)


def _text(attrs: Mapping[Any, Any], key: str) -> str:
    value = attrs.get(key)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if value is None else text.strip()
