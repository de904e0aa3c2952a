"""Match an argument that gives a value per location to the locations, by label."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.arrays import Array


def match_table(name: str, given: Any, every: pd.Index) -> Array:
    """Return a value for each entry of an index. `given` may be labelled by some of its levels."""
    series = _as_series(name, given)
    labels = series.index
    levels = [
        every.get_level_values(_level_of(name, labels.get_level_values(i), every))
        for i in range(labels.nlevels)
    ]
    wanted = pd.MultiIndex.from_arrays(levels) if isinstance(labels, pd.MultiIndex) else levels[0]
    return series.to_numpy()[_positions(name, labels, wanted)]


def _level_of(name: str, labels: pd.Index, every: pd.Index) -> int:
    """Tell which level of the locations some labels belong to: by name, or else by value."""
    if labels.name is not None and labels.name in every.names:
        return every.names.index(labels.name)
    levels = {i: every.unique(level=i) for i in range(every.nlevels)}
    return _best_match(name, labels, levels, list(every.names))


def _best_match(
    name: str, labels: pd.Index, axes: Mapping[Any, pd.Index], names: list[Hashable]
) -> Any:
    shares = {key: axis.isin(labels).mean() for key, axis in axes.items()}
    best = [key for key, share in shares.items() if share == max(shares.values()) and share > 0]
    if len(best) == 1:
        return best[0]
    raise ValueError(
        f"{name}= has labels such as {labels[:3].tolist()}, which match "
        f"{'several' if best else 'none'} of {names}. Label it as the data's locations are, in a "
        "Series or DataArray that has the name of their level or dimension"
    )


def _positions(name: str, labels: pd.Index, wanted: pd.Index) -> Array:
    if not labels.is_unique:
        repeated = labels[labels.duplicated()].tolist()[0]
        raise ValueError(f"{name}= repeats the label {repeated!r}; give one value per location")
    at = labels.get_indexer(wanted)
    if (at < 0).any():
        raise ValueError(
            f"{name}= has no value for {wanted[at < 0].tolist()[0]!r}; label it as the data's "
            f"locations are. It has labels such as {labels[:3].tolist()}"
        )
    return at


def _as_series(name: str, given: Any) -> pd.Series:
    if isinstance(given, xr.Dataset):
        raise TypeError(f"{name}= is a Dataset; for pandas input give a Series or a dict")
    series = given.to_series() if isinstance(given, xr.DataArray) else pd.Series(given)
    if series.dtype == object:
        series = series.convert_dtypes() if series.notna().any() else series.astype(float)
    _check_numeric(name, series.dtype)
    return pd.Series(series.to_numpy(np.float64, na_value=np.nan), series.index)


def _check_numeric(name: str, dtype: Any) -> None:
    if dtype.kind not in "iuf":
        raise TypeError(f"{name}= holds values of type {dtype}; give one number per location")


def match_grid(
    name: str, given: Any, sizes: Mapping[Any, int], coords: Mapping[Hashable, xr.DataArray]
) -> Any:
    """Return an array of the shape of `sizes`. It is a dask array if `given` holds one."""
    return match_labels(name, given, sizes, coords).set_dims(sizes).data


def match_labels(
    name: str, given: Any, sizes: Mapping[Any, int], coords: Mapping[Hashable, xr.DataArray]
) -> xr.Variable:
    """Return values along those of the dimensions that they vary along, in the order of `coords`."""
    if not isinstance(given, xr.DataArray):
        given = _as_data_array(name, _as_series(name, given), coords)
    _check_numeric(name, given.dtype)
    variable = given.variable.to_base_variable()
    for dim in given.dims:
        if dim not in sizes:
            raise ValueError(
                f"{name}= varies along {dim!r}, but the locations lie along "
                f"{list(sizes)}. Give one value per location, or a list"
            )
        if (pair := _labels_along(name, dim, given, coords, sizes[dim])) is None:
            if given.sizes[dim] != sizes[dim]:
                raise ValueError(
                    f"{name}= has {given.sizes[dim]} values along {dim!r}, the data {sizes[dim]}"
                )
        elif not pair[0].equals(pair[1]):
            variable = variable.isel({dim: _positions(name, *pair)})
    return variable.astype(np.float64)


def _labels_along(
    name: str, dim: Hashable, given: xr.DataArray, coords: Mapping[Any, xr.DataArray], size: int
) -> tuple[pd.Index, pd.Index] | None:
    """Return the argument's labels along a dimension and the data's, or None to go by position."""
    own = {key: x for key, x in coords.items() if x.dims == (dim,)}
    # Stations are often named by a coordinate that is not the index, such as station_id.
    for key in sorted(own, key=lambda key: key != dim):
        if key in given.coords and given[key].dims == (dim,):
            labels, wanted = given[key].to_index(), own[key].to_index()
            if key == dim or labels.is_unique:
                return labels, wanted
    if dim not in given.indexes:
        return None
    labels = given.indexes[dim]
    others = (x.to_index() for x in own.values())
    return labels, next((x for x in others if x.isin(labels).all()), pd.RangeIndex(size))


def _as_data_array(
    name: str, series: pd.Series, coords: Mapping[Hashable, xr.DataArray]
) -> xr.DataArray:
    along = {key: x for key, x in coords.items() if x.ndim == 1}
    if not series.index.is_unique:
        _positions(name, series.index, series.index)
    keys = []
    for level, key in enumerate(series.index.names):
        if key not in along and not any(key in x.dims for x in along.values()):
            axes = {key: x.to_index() for key, x in along.items()}
            key = _best_match(name, series.index.unique(level=level), axes, list(along))
        keys.append(key)
    given = xr.DataArray.from_series(series.rename_axis(keys))
    dims = {key: along[key].dims[0] for key in keys if key in along and key not in along[key].dims}
    return given.swap_dims(dims)
