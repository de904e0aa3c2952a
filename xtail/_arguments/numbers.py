"""Arguments that take a number, a sequence or a map."""

import itertools
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sized
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.arrays import Array
from xtail._request.request import Numbers

# Well above any path or list of targets, and well below what would exhaust the memory.
_MOST_NUMBERS = 2 * 10**6


def is_map(name: str, given: object) -> bool:
    """Tell whether an argument holds one value per location, to be matched by label."""
    if isinstance(given, xr.DataArray):
        return given.dims != (name,) and (given.ndim > 0 or given.chunks is not None)
    return isinstance(given, pd.Series | Mapping | xr.Dataset)


def is_labelled(name: str, given: object) -> bool:
    """Tell whether an argument has labels, which a plain sequence would lose."""
    if isinstance(given, pd.Series):
        return not isinstance(given.index, pd.RangeIndex)
    return is_map(name, given)


def as_array(name: str, given: Any, example: str, distinct: bool = True) -> Array:
    """Return a number or a flat sequence of distinct finite numbers, in its own kind of dtype."""
    wanted = f"{name}={reprlib.repr(given)} must be a number or a sequence, such as {example}"
    if isinstance(given, Mapping | bytes):
        raise TypeError(wanted)
    plain = (
        isinstance(given, Iterable) and not isinstance(given, str) and not hasattr(given, "ndim")
    )
    if plain and not isinstance(given, Sized):
        given = list(itertools.islice(given, _MOST_NUMBERS + 1))
    if (plain or np.ndim(given)) and len(given) > _MOST_NUMBERS:
        raise ValueError(
            f"{name}={reprlib.repr(given)} has over {_MOST_NUMBERS:,} values; take a larger step"
        )
    if isinstance(given, range):
        given = np.arange(given.start, given.stop, given.step)
    elif plain:
        given = list(given)
        odd = [] if set(map(type, given)) <= {int, float} else given
        if not all(np.ndim(x) == 0 and not isinstance(x, bool | np.bool_) for x in odd):
            raise TypeError(wanted)
    values = np.asarray(given)
    if values.dtype == object and all(isinstance(x, Real) for x in values.flat):
        values = np.array(values.tolist())
    if values.dtype.kind not in "iuf":
        raise TypeError(wanted)
    if values.ndim > 1:
        raise ValueError(f"{wanted}. Values per location need labels: use a DataArray or a Series")
    if not values.size or not np.isfinite(values).all():
        raise ValueError(f"{wanted}; it must be neither empty nor NaN nor infinite")
    if distinct and np.unique(values).size < values.size:
        raise ValueError(
            f"{name}={reprlib.repr(given)} repeats a value; give each one once, as np.unique does"
        )
    return values


def as_numbers(values: Array) -> Numbers:
    """Freeze a checked array."""
    return Numbers(tuple(values.ravel().tolist()), "sequence" if values.ndim else "scalar")


def parse_numbers(
    name: str,
    given: Any,
    example: str,
    *,
    maps: bool = False,
    check: Callable[[str, Array], None] | None = None,
) -> Numbers | None:
    """Check an optional numeric argument."""
    if given is None:
        return None
    if maps and is_map(name, given):
        return Numbers((), "map")
    values = as_array(name, given, example)
    if check:
        check(name, values)
    return as_numbers(values)


def check_positive(name: str, values: Array) -> None:
    """Refuse numbers at or below zero."""
    if (values <= 0).any():
        raise ValueError(f"{name}={values.min():g} must be positive")


def check_probability(name: str, values: Array) -> None:
    """Refuse what cannot be the probability of an extreme."""
    meaning = "is the probability that one observation lies beyond the level"
    if (outside := values[(values <= 0) | (values >= 1)]).size:
        raise ValueError(
            f"p={outside[0]:g}: p {meaning}, so it lies between 0 and 1, such as p=0.001. "
            "For a period in years use return_period="
        )
    if (high := values[values > 0.5]).size:
        raise ValueError(f"p={high[0]:.12g}: p {meaning}. Did you mean p={1 - high[0]:.6g}?")
