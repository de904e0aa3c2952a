"""The containers that the verbs take. dask's tables are known without importing them."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from dask.dataframe import DataFrame as LazyTable
else:

    class LazyTable:
        """Stands for dask.dataframe.DataFrame in annotations."""


Table: TypeAlias = pd.Series | pd.DataFrame
Grid: TypeAlias = xr.DataArray | xr.Dataset


def is_lazy_table(data: Any) -> bool:
    """Tell whether this is a dask DataFrame or Series."""
    tables = sys.modules.get("dask.dataframe")
    kinds = tuple(filter(None, (getattr(tables, x, None) for x in ("DataFrame", "Series"))))
    return isinstance(data, kinds)


def check_in_memory(arguments: Mapping[str, Any]) -> None:
    """Refuse a dask Series as an argument: it would lose its labels, and pass for a sequence."""
    for name in (name for name, given in arguments.items() if is_lazy_table(given)):
        raise TypeError(f"{name}= is a dask {type(arguments[name]).__name__}; .compute() it first")


def in_memory(data: Any) -> Any:
    """Return a dask table computed, and anything else as it is."""
    return data.compute() if is_lazy_table(data) else data
