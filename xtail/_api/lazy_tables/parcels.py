"""Cut a partition into parcels of rows by location, and put parcels together again.

The shuffle moves them as bytes, which are small and keep every dtype as it is.
"""

import pickle
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from xtail._common.arrays import Array
from xtail._record.places import TablePlaces
from xtail._record.record import Record
from xtail._record.tables.columns import read_numbers
from xtail._record.tables.from_pandas import read_table
from xtail._record.tables.roles import Roles, assign_roles
from xtail._time.clock import holds_dates

NO_PARCELS = pd.DataFrame(
    {name: pd.Series(dtype=np.int64) for name in ("bucket", "partition", "rows", "size")}
    | {"parcel": pd.Series(dtype=object)}
)
_CODEC = "lz4"


class Coded(NamedTuple):
    """A column as its distinct labels, and the place of each row among them or -1."""

    codes: Array
    labels: pd.Index

    def take(self, rows: Array) -> "Coded":
        codes, used = pd.factorize(self.codes.take(rows))
        labels = self.labels.array.take(used, allow_fill=bool((used < 0).any()))
        return Coded(_narrow(codes, used.size), _as_index(labels, self.labels.name))


class _Parcel(NamedTuple):
    values: Array
    time: Coded
    others: list[Coded]
    value_name: Hashable
    by: list[Hashable]
    attrs: Mapping[Any, Any]


def _narrow(codes: Array, count: int) -> Array:
    return codes.astype(np.min_scalar_type(-count - 1))


def _as_index(values: Any, name: Hashable) -> pd.Index:
    if isinstance(values, pd.arrays.NumpyExtensionArray) and values.dtype.name == "object":
        return pd.Index(np.asarray(values), dtype=object, name=name, tupleize_cols=False)
    return pd.Index(values, name=name)


def coded(column: pd.Series) -> Coded:
    """Number the values of a column. Partitions may differ in their categories, so those go."""
    codes, labels = pd.factorize(column)
    if isinstance(labels, pd.CategoricalIndex) and not labels.ordered:
        labels = labels.astype(labels.categories.dtype)
    elif str(labels.dtype).startswith("dictionary"):
        labels = pd.Index(labels.tolist())
    return Coded(_narrow(codes, len(labels)), labels.rename(column.name))


def _hashes(labels: pd.Index) -> Array:
    """Hash labels by value: whole numbers turn to floats in a partition that lacks some."""
    if labels.dtype.kind in "iufb":
        return pd.util.hash_array(labels.to_numpy(np.float64) + 0.0)
    return pd.util.hash_array(np.array([str(x) for x in labels.tolist()], object), categorize=False)


def is_dated(roles: Roles) -> bool:
    """Tell whether the sample lies along dates or durations."""
    return roles.along_time and (roles.time.dtype.kind == "m" or holds_dates(roles.time))


def pack(
    options: Mapping[str, Any], buckets: int, partition: pd.DataFrame, partition_info: Any = None
) -> pd.DataFrame:
    """Return a parcel for each bucket of locations that a partition has rows of."""
    if not len(partition):
        return NO_PARCELS
    roles = assign_roles(partition, options)
    values, time = read_numbers(roles.values.iloc[:, 0]), coded(roles.time)
    keys = [time if x is roles.time else coded(x) for x in roles.keys]
    members = [coded(x) for x in roles.members]
    bucket = np.zeros(len(values), np.min_scalar_type(2 * buckets))
    for key in (key for key in keys if len(key.labels)):
        bucket += (_hashes(key.labels) % buckets).astype(bucket.dtype)[key.codes]
        bucket %= buckets
    # As in pandas, rows without a key and blank lines are left out.
    for label in (*keys, *members):
        bucket[label.codes < 0] = buckets
    if is_dated(roles):
        bucket[(time.codes < 0) & np.isnan(values)] = buckets
    order = np.argsort(bucket, kind="stable")
    borders = np.searchsorted(bucket[order], np.arange(buckets + 1, dtype=bucket.dtype))
    by = [*(x.name for x in roles.keys), *(f"time.{x}" for x in roles.time_groups)]
    found = []
    for i in np.flatnonzero(np.diff(borders)):
        rows = order[borders[i] : borders[i + 1]]
        others = [x.take(rows) for x in (*keys, *members) if x is not time]
        parcel = _Parcel(
            values.take(rows), time.take(rows), others, roles.values.columns[0], by, partition.attrs
        )
        plain = pickle.dumps(parcel, pickle.HIGHEST_PROTOCOL)
        packed = pa.compress(plain, _CODEC, asbytes=True)
        found.append((i, partition_info["number"], rows.size, len(plain), packed))
    return pd.DataFrame(found, columns=NO_PARCELS.columns) if found else NO_PARCELS


def _joined(parts: Sequence[Coded]) -> Coded:
    name = parts[0].labels.name
    every = parts[0].labels.append([x.labels for x in parts[1:]])
    places, labels = pd.factorize(every, use_na_sentinel=False)
    each = np.split(_narrow(places, len(labels)), np.cumsum([len(x.labels) for x in parts[:-1]]))
    codes = [own.take(x.codes) for own, x in zip(each, parts, strict=True)]
    return Coded(np.concatenate(codes), labels.rename(name))


def _as_key(column: Coded) -> pd.Categorical:
    if isinstance(column.labels, pd.CategoricalIndex):
        return column.labels.array.take(column.codes)  # type: ignore[return-value]
    labels = column.labels.infer_objects() if column.labels.dtype == object else column.labels
    return pd.Categorical.from_codes(column.codes, labels, validate=False)


def unpack(
    parcels: pd.DataFrame, options: Mapping[str, Any], months: pd.DataFrame | None = None
) -> tuple[Record, TablePlaces]:
    """Return the record of the locations in some parcels. The table has rows in these `months`."""
    # Rows that share a stamp, or have none, keep the order that they have in the table.
    parcels = parcels.sort_values(["partition", "bucket"])
    opened = [
        pickle.loads(pa.decompress(parcel, size, _CODEC))
        for parcel, size in zip(parcels["parcel"], parcels["size"], strict=True)
    ]
    first, time = opened[0], _joined([x.time for x in opened])
    others = [_joined(own) for own in zip(*(x.others for x in opened), strict=True)]
    columns: dict[Any, Any] = {x.labels.name: _as_key(x) for x in others}
    columns[first.value_name] = np.concatenate([x.values for x in opened])
    del opened
    table = pd.DataFrame(columns, time.labels.take(time.codes), copy=False)
    table.attrs = dict(first.attrs)
    options = {**options, "time": time.labels.name, "by": first.by}
    return read_table(table, options, None if months is None else months["month"].to_numpy())
