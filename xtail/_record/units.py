"""The units of the input. pint's are read without importing pint."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xtail._time.coverage import Coverage

# Such as "mm/day", "mm d-1" and "kg m**-2 s**-1".
RATE = re.compile(
    r"(?P<amount>.*\S)(\s*/\s*|\s+per\s+|[\s.*]+(?=\w+(\^|\*\*)?-1$))"
    r"(?P<time>d|days?|h|hr|hours?|min|minutes?|s|sec|seconds?)((\^|\*\*)?-1)?"
)
_DAYS = {"d": 1, "h": 1 / 24, "m": 1 / 1440, "s": 1 / 86_400}


def of_sums(
    attrs: Mapping[Any, Any], options: Mapping[str, Any], coverage: Coverage | None
) -> Mapping[Any, Any]:
    """Return the attributes of the sample: rates per step of the record sum to an amount."""
    if options.get("duration") is None or options.get("aggregate") != "sum" or coverage is None:
        return attrs
    rate, steps = RATE.fullmatch(str(attrs.get("units"))), coverage.step_days
    if rate and np.allclose(steps[~np.isnan(steps)], _DAYS[rate["time"][0]], 0.01, 0):
        return {**attrs, "units": rate["amount"]}
    return attrs


def is_quantity(value: Any) -> bool:
    """Tell whether a value is a pint quantity."""
    return type(value).__module__.partition(".")[0].startswith("pint") and hasattr(
        value, "magnitude"
    )


def _bare(variable: xr.Variable) -> xr.Variable:
    # Asking a file-backed variable for `data` would load it.
    quantity: Any = variable._data
    if not is_quantity(quantity):
        return variable
    # A spelling that UDUNITS reads too.
    units = f"{quantity.units:D}".replace(" ** ", "^").replace(" * ", " ")
    attrs = {**variable.attrs, "units": "1" if units == "dimensionless" else units}
    return xr.Variable(variable.dims, quantity.magnitude, attrs, variable.encoding)


def strip_units(data: xr.DataArray) -> xr.DataArray:
    """Move the units of a quantified array and of its coordinates into their attributes."""
    coords = {name: x.variable for name, x in data.coords.items() if is_quantity(x.variable._data)}
    if coords:
        data = data.drop_vars(coords).assign_coords({name: _bare(x) for name, x in coords.items()})
    if (bare := _bare(data.variable)) is data.variable:
        return data
    return data.copy(deep=False, data=bare.data).assign_attrs(bare.attrs)


def in_units(name: str, given: Any, units: Any) -> Any:
    """Convert a quantified threshold or level to the data's units, as bare numbers."""
    quantity: Any = given.variable._data if isinstance(given, xr.DataArray) else given
    if not is_quantity(quantity):
        return strip_units(given) if isinstance(given, xr.DataArray) else given
    try:
        magnitude = quantity.to(str(units)).magnitude
    except Exception as error:  # pint's parser raises many kinds
        raise ValueError(
            f"{name}= is in {quantity.units}, which does not convert to the data's units, "
            f"{units!r}. Give plain numbers in the data's units"
        ) from error
    if isinstance(given, xr.DataArray):
        return strip_units(given.copy(deep=False, data=magnitude))
    return magnitude
