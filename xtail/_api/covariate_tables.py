"""Tell a table of several covariates from a table of one covariate by location."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from xtail._api.call import Call
from xtail._arguments.trend import Trend
from xtail._record.names import as_list


def with_covariate_by_location(data: Any, call: Call) -> Call:
    """Stack the table of a trend whose columns are the data's locations, by name or by label."""
    trend = call.options.get("trend")
    if not (isinstance(trend, Trend) and isinstance(trend.x, pd.DataFrame)):
        return call
    columns = trend.x.columns
    for names, labels in _locations(data, call):
        by_name = None not in names and names == list(columns.names)
        # Columns that are merely counted match any others that are.
        labelled = len(labels) > 1 and not isinstance(columns, pd.RangeIndex)
        if by_name or (labelled and labels.isin(columns).all()):
            named = columns.set_names(names) if len(names) == columns.nlevels else columns
            table = trend.x.set_axis(named, axis=1)
            stacked = table.stack(list(range(columns.nlevels)), future_stack=True)
            stacked.attrs = trend.x.attrs
            return replace(call, options={**call.options, "trend": replace(trend, x=stacked)})
    return call


def _locations(data: Any, call: Call) -> Iterator[tuple[list[Hashable], pd.Index]]:
    """Yield the names and the distinct labels of whatever may tell locations or members apart."""
    if isinstance(data, xr.DataArray | xr.Dataset):
        yield from (([name], labels) for name, labels in data.indexes.items())
    elif isinstance(data, pd.Series | pd.DataFrame):
        if isinstance(data.index, pd.MultiIndex):
            yield from (([x.name], x) for x in data.index.remove_unused_levels().levels)
        if isinstance(data, pd.DataFrame) and call.options.get("value") is None:
            yield list(data.columns.names), data.columns
        for key in as_list(call.options.get("by")):
            if key == data.index.name:
                yield [key], data.index.unique().dropna()
            elif data.ndim == 2 and key in data and data[key].ndim == 1:
                yield [key], pd.Index(data[key].unique()).dropna()
