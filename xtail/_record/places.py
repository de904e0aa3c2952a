"""The labels of the locations of a table or a grid."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._record.matching import match_grid, match_table
from xtail._time.strata import Strata


def product_index(axes: Sequence[pd.Index]) -> pd.Index:
    """Return every combination of labels in C order, with the levels of each axis side by side."""
    if len(axes) <= 1:
        return axes[0] if axes else pd.RangeIndex(1)
    places = np.indices([len(axis) for axis in axes]).reshape(len(axes), -1)
    parts: list[Any] = [
        a if isinstance(a, pd.MultiIndex) else pd.MultiIndex.from_arrays([a]) for a in axes
    ]
    return pd.MultiIndex(
        levels=[level for part in parts for level in part.levels],
        codes=[codes[at] for part, at in zip(parts, places, strict=True) for codes in part.codes],
        names=[name for part in parts for name in part.names],
    )


@dataclass(frozen=True)
class TablePlaces:
    """An index for each axis of locations, or None for an axis of length one without labels."""

    axes: Sequence[pd.Index | None]
    # Groups come in the table's order, and results in sorted order.
    sort_first: bool = False

    @property
    def names(self) -> list[Hashable]:
        return [name for axis in self.axes if axis is not None for name in axis.names]

    def align(self, name: str, given: Any, strata: Strata) -> Any:
        """Return one value per stratum and location, matched by label."""
        axes = [*(pd.Index(x, name=dim) for dim, x in strata.dims.items()), *self.axes]
        if all(axis is None for axis in axes):
            raise ValueError(
                f"{name}= gives values by label, but the data is a single location. "
                "Give a number or a list"
            )
        values = match_table(name, given, product_index([x for x in axes if x is not None]))
        return values.reshape(-1, *(1 if x is None else len(x) for x in self.axes))


@dataclass(frozen=True)
class GridPlaces:
    """The dimensions of the locations, and the coordinates that lie along them."""

    sizes: Mapping[Hashable, int]
    coords: xr.Coordinates

    @property
    def names(self) -> list[Hashable]:
        return [*self.sizes, *self.coords]

    def align(self, name: str, given: Any, strata: Strata) -> Any:
        """Return one value per stratum and location, matched by label. It may be a dask array."""
        sizes = dict(zip(strata.dims, strata.shape, strict=True)) | dict(self.sizes)
        coords: dict[Any, Any] = {dim: xr.DataArray(x, dims=dim) for dim, x in strata.dims.items()}
        values = match_grid(name, given, sizes, {**self.coords, **coords})
        return values.reshape((strata.count, *self.sizes.values()))
