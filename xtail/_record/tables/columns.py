"""Read numbers from the columns of a table, and refuse text."""

import re
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from xtail._common.arrays import Array

_NUMBER_LIKE = re.compile(r"\s*[<>]?[-+−]?[\d.,' ]*\d[.,]?([eE][-+]?\d+)?\s*")
_DATE_LIKE = re.compile(
    r"\s*(\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|[12]\d{3}-\d\d|[12]\d{3}[01]\d[0-3]\d)([ T].*)?"
)
_PROBED = 2000


def is_numeric(dtype: Any) -> bool:
    """Tell whether a dtype holds real numbers."""
    return dtype.kind in "iuf" or "decimal" in str(dtype)


def _present(column: pd.Series) -> Array:
    """Return a sample of the values that are neither missing nor blank."""
    probe = column.iloc[:: max(len(column) // _PROBED, 1)].dropna()
    if len(probe) < _PROBED // 20:
        probe = column.dropna().iloc[:_PROBED]
    return np.array([x for x in probe if not isinstance(x, str) or x.strip()], object)


def _is_real(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def holds_measurements(column: pd.Series) -> bool:
    """Tell whether a column holds numbers, be it as text. Those must not be passed over quietly."""
    if is_numeric(column.dtype):
        return True
    if column.dtype.kind not in "OUS" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    present = _present(column)
    numbers = sum(
        _is_real(x) or (isinstance(x, str) and bool(_NUMBER_LIKE.fullmatch(x))) for x in present
    )
    return numbers > 0.05 * len(present) or (column.dtype == object and not len(present))


def looks_like_dates(column: pd.Series) -> bool:
    """Tell whether a column begins with dates as text, or as numbers such as 19510131."""
    first = column.iloc[:20].dropna().tolist()
    return bool(first) and all(_DATE_LIKE.fullmatch(str(x)) for x in first)


def read_numbers(column: pd.Series, owner: str | None = None) -> Array:
    """Return a column as a NumPy array with NaN for what is missing, without a copy if possible."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and is_numeric(dtype):
        return column.to_numpy()
    if isinstance(dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if not is_numeric(dtype):
        present = column.dropna().to_numpy(object)
        if others := [x for x in present if not _is_real(x)]:
            named = "The Series" if column.name is None else f"Column {column.name!r}"
            raise _not_numbers(owner or named, others)
    return column.to_numpy(np.float64, na_value=np.nan)


def read_matrix(values: pd.DataFrame) -> Array:
    """Return the columns side by side, without a copy if possible."""
    if all(isinstance(dtype, np.dtype) and is_numeric(dtype) for dtype in set(values.dtypes)):
        return values.to_numpy()
    return np.stack([read_numbers(column) for _, column in values.items()]).T


def _not_numbers(owner: str, values: list[Any]) -> TypeError:
    """Return the error for values that are not numbers, showing the least like one."""
    unreadable = pd.to_numeric(pd.Series([str(x) for x in values]), errors="coerce").isna()
    example = values[int(unreadable.argmax())]
    if not isinstance(example, str):
        return TypeError(f"{owner} holds values such as {example!r}; xtail needs real numbers")
    return TypeError(
        f"{owner} holds text, such as {str(example)!r}. Replace codes like 'T' for a trace, drop "
        "header rows, read decimal commas with decimal=',', and convert it with pd.to_numeric; "
        "or leave it out"
    )
