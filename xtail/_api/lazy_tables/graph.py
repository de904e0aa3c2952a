"""A verb on a long dask DataFrame.

Each partition is cut into parcels by location, and dask's shuffle brings a location's parcels
together. The pandas path then fits batches of whole locations, and a last task joins their results.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from xtail._api.call import Call
from xtail._api.lazy_tables.batches import fit_batches
from xtail._api.lazy_tables.empty_result import empty_result, roles_by_dtype
from xtail._api.lazy_tables.joining import join_batches
from xtail._api.lazy_tables.months import NO_MONTHS, find_months
from xtail._api.lazy_tables.parcels import NO_PARCELS, coded, pack
from xtail._api.tables import in_units_of
from xtail._time.leads import may_be_lead

# The shuffle deals buckets at random, and several to a partition even out.
_BUCKETS_PER_PARTITION = 4
# So many rows in all are left to the last task, as not worth fitting apart.
_ROWS_LEFT_OVER = 2**20


def analyse_lazy_table(table: Any, call: Call) -> Any:
    """Return the result as a dask DataFrame of one partition. Nothing is read."""
    call = in_units_of(table._meta, call)
    plan = call.plan()
    roles = roles_by_dtype(table, call.options)
    meta = empty_result(call, plan, roles, table._meta.attrs)
    named = {x.name for x in (roles.time, *roles.keys, *roles.members)} | {*roles.values}
    table = table[[name for name in table.columns if name in named]]
    # Fewer than the table has, or the parcels would grow with the square of its partitions.
    partitions = min(table.npartitions, math.ceil(4 * math.sqrt(table.npartitions)))
    # Only these go to every partition: other options may hold large tables.
    names = {x: call.options.get(x) for x in ("value", "time", "by", "dim")}
    packing = partial(pack, names, partitions * _BUCKETS_PER_PARTITION)
    parcels = each_partition(table, packing, NO_PARCELS).repartition(npartitions=partitions)
    parcels = parcels.shuffle("bucket")
    months = [_months(table, names)] if roles.time_groups else []
    # A pooled member may be a lead time, and the months of forecasts are known only once it is added.
    has_leads = any(may_be_lead(x.name, coded(x).labels) for x in roles.members)
    fewest = math.inf if months and has_leads else _ROWS_LEFT_OVER // partitions
    fitting = partial(fit_batches, call, plan, fewest)
    batches = each_partition(parcels, fitting, pd.DataFrame({"batch": []}, dtype=object), *months)
    return whole_result(batches, partial(join_batches, call, plan), meta, *months)


def _months(table: Any, names: Mapping[str, Any]) -> Any:
    """Return the months that the whole table has rows in, in one partition."""
    months = each_partition(table, partial(find_months, names), NO_MONTHS)
    return each_partition(
        months.repartition(npartitions=1), pd.DataFrame.drop_duplicates, NO_MONTHS
    )


def each_partition(table: Any, function: Callable[..., Any], meta: Any, *shared: Any) -> Any:
    """Apply a function, and take what it returns as it is. Each call gets all of `shared`."""
    return table.map_partitions(
        function,
        *shared,
        meta=meta,
        enforce_metadata=False,
        align_dataframes=False,
        clear_divisions=True,
    )


def whole_result(table: Any, function: Callable[..., Any], meta: pd.DataFrame, *shared: Any) -> Any:
    """Return a lazy result from a function of a whole table."""
    result = each_partition(table.repartition(npartitions=1), function, meta, *shared)
    result.attrs = dict(meta.attrs)
    return result
