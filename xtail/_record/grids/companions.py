"""The variables that describe a grid: its mapping and the bounds of its cells."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr


def link_of(variable: xr.DataArray | xr.Variable, name: str = "grid_mapping") -> str | None:
    """Return a CF link, wherever xarray has put it."""
    link = (variable.encoding | variable.attrs).get(name)
    return link if isinstance(link, str) else None


def mapping_names(link: str | None) -> list[str]:
    """Return the variables that a link names: "crs", or as in "crs: x y wgs84: lat lon"."""
    words = (link or "").replace(" :", ":").split()
    return [word[:-1] for word in words if word.endswith(":")] or words


def with_companions(dataset: xr.Dataset) -> xr.Dataset:
    """Return a Dataset in which grid mappings and cell bounds are coordinates."""
    variables = dataset.variables.values()
    names = [name for x in variables for name in mapping_names(link_of(x))]
    names += [link_of(x, "bounds") or "" for x in variables]
    own = [name for name in dict.fromkeys(names) if name in dataset.data_vars]
    return dataset.set_coords(own) if own else dataset


def cell_bounds(dataset: xr.Dataset, coords: Mapping[Hashable, Any]) -> dict[Hashable, xr.Variable]:
    """Return the bounds of some coordinates, which a DataArray cannot carry."""
    links = (link_of(x, "bounds") for x in coords.values())
    return {name: dataset.variables[name] for name in links if name in dataset.variables}


def with_text_labels(dataset: xr.Dataset) -> xr.Dataset:
    """Return a Dataset whose labels are text, where a program has left bytes."""
    names = [
        x
        for x in ("model", "season", "covariate")
        if x in dataset.coords and dataset[x].dtype.kind == "S"
    ]
    labels = {x: dataset.variables[x].astype(str).astype(object) for x in names}
    for own in labels.values():
        own.encoding = {"dtype": "S1"}
    return dataset.assign_coords(labels) if labels else dataset
