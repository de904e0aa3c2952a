"""Turn the values of a DataArray into plain numbers, lazily where they are lazy."""

import numpy as np
import pandas as pd
import xarray as xr

from xtail._record.tables.columns import holds_measurements, read_numbers
from xtail._record.units import strip_units
from xtail._record.validity import Range, valid_range

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def holds_numbers(data: xr.DataArray) -> bool:
    """Tell whether a variable holds numbers, be it as text. Those must not be passed over quietly."""
    if data.dtype.kind in "OU" and data.chunks is None:
        return holds_measurements(pd.Series(data.values.ravel(), dtype=object))
    return data.dtype.kind in "iuf"


def is_as_stored(data: xr.DataArray) -> bool:
    """Tell whether the values are those of a file. Arithmetic drops the encoding."""
    return "dtype" in data.encoding or not data.attrs.keys().isdisjoint(_PACKING)


def range_in_file(data: xr.DataArray) -> Range | None:
    """Return the valid range of the unpacked values, if they are still those of a file."""
    storage = {"dtype": data.dtype} | data.encoding | data.attrs
    return valid_range(data.attrs, storage) if is_as_stored(data) else None


def describe_packing(data: xr.DataArray) -> list[str]:
    """Return a line if values that are to be unpacked may have been unpacked already.

    Arithmetic keeps the attributes, so `raw * raw.scale_factor` still says that it is packed.
    """
    usual = {"scale_factor": 1, "add_offset": 0}
    packing = [name for name, x in usual.items() if np.any(data.attrs.get(name, x) != x)]
    stored_as_floats = np.dtype(data.encoding.get("dtype", int)).kind == "f"
    if not packing or data.dtype.kind != "f" or stored_as_floats:
        return []
    names = " and ".join(packing)
    return [
        f"{data.name!r} has the attribute {names}, so it is unpacked, although its values are no "
        f"longer the integers of a file. If you have unpacked them already, delete {names} from "
        ".attrs, or the levels are wrong; if not, unpack them with xr.decode_cf."
    ]


def as_numbers(data: xr.DataArray) -> xr.DataArray:
    """Return the data without pint's units, extension types or the packing of its file."""
    data, owner = strip_units(data), "The data" if data.name is None else f"Variable {data.name!r}"
    if data.dtype.kind not in "iuf" and (data.chunks is not None or data.dtype.kind not in "OUST"):
        raise TypeError(f"{owner} has dtype {data.dtype}; xtail needs real numbers")
    if data.dtype.kind not in "iuf" or not isinstance(data.dtype, np.dtype):
        values = read_numbers(pd.Series(data.values.ravel(), dtype=object), owner)
        data = data.copy(deep=False, data=values.reshape(data.shape))
    return _unpacked(data, owner) if {*_PACKING, "_Unsigned"} & data.attrs.keys() else data


def _unpacked(data: xr.DataArray, owner: str) -> xr.DataArray:
    """Decode a variable that was opened with mask_and_scale=False."""
    variable = data.variable.to_base_variable().copy(deep=False)
    variable.attrs, variable.encoding = dict(variable.attrs), {}
    for name in variable.attrs.keys() & _PACKING:
        given = variable.attrs[name]
        if np.asarray(given).dtype.kind not in "iuf":
            try:
                variable.attrs[name] = float(given)
            except (TypeError, ValueError):
                if name in ("scale_factor", "add_offset"):
                    raise ValueError(
                        f"{owner} is still packed, and its {name} is {given!r}, not a number. "
                        "Correct or delete that attribute"
                    ) from None
                del variable.attrs[name]
    packed = xr.Dataset({"packed": variable})
    decoded = xr.decode_cf(packed, decode_times=False, decode_coords=False, decode_timedelta=False)
    result = xr.DataArray(decoded.packed.variable, data.coords, name=data.name)
    result.encoding = data.encoding
    return result
