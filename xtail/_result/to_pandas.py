"""Assemble a DataFrame: a column per variable, a row per combination of labels."""

from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array
from xtail._record.places import TablePlaces, product_index
from xtail._result.attributes import flag_attrs
from xtail._result.variables import Variable

# Where the codes for statuses of later versions start.
_UNKNOWN_STATUS = 100


def _sorted_places(places: TablePlaces) -> tuple[list[pd.Index | None], Array | slice]:
    axes = list(places.axes)
    if not places.sort_first or axes[0] is None or axes[0].is_monotonic_increasing:
        return axes, slice(None)
    try:
        order = axes[0].argsort()
    except TypeError:  # keys of mixed types have no order
        return axes, slice(None)
    return [axes[0][order], *axes[1:]], order


def to_frame(
    variables: Mapping[str, Variable], coords: Mapping[str, Variable], places: TablePlaces
) -> pd.DataFrame:
    """Return the result, ordered by location, then by season, then by the arguments."""
    place_axes, order = _sorted_places(places)
    dims = list(coords)
    axes = [*place_axes, *(pd.Index(coords[dim].values, name=dim) for dim in dims)]
    shape = [1 if axis is None else len(axis) for axis in axes]
    columns: dict[str, Any] = {}
    for name, variable in variables.items():
        values = np.asarray(variable.values)
        if variable.located:
            own = sorted(variable.dims, key=dims.index)
            values = values.transpose(*range(len(own), values.ndim), *map(variable.dims.index, own))
            values = values[order] if place_axes else values
            values = values[(Ellipsis, *(slice(None) if dim in own else None for dim in dims))]
        columns[name] = np.broadcast_to(values, shape).flatten()
        if "flag_meanings" in variable.attrs:
            columns[name] = _as_words(columns[name], variable.attrs)
    # A copy, or naming the result's index would rename the input's columns.
    index = product_index([axis.copy(deep=True) for axis in axes if axis is not None])
    if "duration" in index.names and index.get_level_values("duration").dtype.kind == "m":
        # A spreadsheet shows a duration in whole days, and so one hour as 0.
        columns["duration_hours"] = index.get_level_values("duration").to_numpy() / np.timedelta64(
            1, "h"
        )
    frame = pd.DataFrame(columns, index)
    frame.attrs["variables"] = describe_columns({**coords, **variables})
    names = frame.index.names if any(axis is not None for axis in axes) else []
    frame.attrs["labels"] = [name if name is None else str(name) for name in names]
    return frame


def describe_columns(variables: Mapping[str, Variable]) -> dict[str, dict[str, Any]]:
    """Return the attributes of each column in a form that Parquet can keep."""
    return {
        name: {key: x for key, x in variable.attrs.items() if not key.startswith("flag_")}
        for name, variable in variables.items()
    }


def _as_words(codes: Array, flags: Mapping[str, Any]) -> pd.Categorical:
    places = np.zeros(128, np.int8)
    places[flags["flag_values"]] = range(len(flags["flag_values"]))
    return pd.Categorical.from_codes(places[codes], dtype=_words(flags["flag_meanings"]))


@lru_cache(16)
def _words(meanings: str) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(meanings.split())


def as_codes(column: pd.Series, meanings: type[IntEnum]) -> tuple[Array, dict[str, Any]]:
    """Return the codes of a column of words such as statuses, and the attributes that name them."""
    codes = {known.name: int(known) for known in sorted(meanings)}
    places, words = pd.factorize(column, use_na_sentinel=False)
    names = ["_".join(str(word).split()) for word in words]
    unknown = [word for word in names if word not in codes]
    codes |= {word: _UNKNOWN_STATUS + i for i, word in enumerate(unknown)}
    return np.array([codes[word] for word in names], np.int8)[places], flag_attrs(codes)
