"""Find where the fits of a result lie."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.arrays import Array
from xtail._record.grids.companions import link_of
from xtail._record.names import unknown_name
from xtail._saved.fits import Saved

_LATITUDE = (
    "lat", "latitude", "lats", "nav_lat", "xlat", "tlat", "lat_rho", "gphit", "station_lat",
    "dec_lat_va",
)  # fmt: skip
_LONGITUDE = (
    "lon", "longitude", "long", "lng", "lons", "nav_lon", "xlong", "tlong", "tlon", "lon_rho",
    "glamt", "station_lon", "dec_long_va",
)  # fmt: skip
_KILOMETRES = {
    "m": 1e-3, "metre": 1e-3, "meter": 1e-3, "km": 1, "kilometre": 1, "kilometer": 1,
    "ft": 3.048e-4, "foot": 3.048e-4, "feet": 3.048e-4, "us_survey_foot": 1.2 / 3937,
    "mi": 1.609344, "mile": 1.609344, "nmi": 1.852, "nautical_mile": 1.852,
}  # fmt: skip


class _Kind(NamedTuple):
    """A pair of coordinates, by their CF standard names and their usual names."""

    standard: tuple[str, str]
    names: tuple[Sequence[str], Sequence[str]]
    on_sphere: bool


_KINDS = (
    _Kind(("latitude", "longitude"), (_LATITUDE, _LONGITUDE), True),
    # A rotation of the sphere keeps its distances.
    _Kind(("grid_latitude", "grid_longitude"), (["rlat"], ["rlon"]), True),
    _Kind(
        ("projection_y_coordinate", "projection_x_coordinate"),
        (["y", "northing"], ["x", "easting"]),
        False,
    ),
)


class Positions(NamedTuple):
    """Latitudes and longitudes in degrees, or y and x in a unit of so many `kilometres`, if known."""

    pair: list[xr.Variable]
    on_sphere: bool
    kilometres: float | None


def _units(coordinate: Any) -> str:
    return str(coordinate.attrs.get("units", "")).strip().lower()


def _kilometres(coordinate: Any) -> float | None:
    """Return the kilometres in a unit such as "metres" or "100 km", and None if it is no length."""
    parts = re.fullmatch(r"(\d+(?:\.\d+)?)?\s*(.*?)s?", _units(coordinate), re.DOTALL)
    assert parts is not None
    unit = _KILOMETRES.get(parts[2].replace(" ", "_"))
    return unit and unit * float(parts[1] or 1)


def _is_projected(coordinate: Any) -> bool:
    """Tell whether the attributes of a coordinate say that it is a distance on a plane."""
    standard_name = str(coordinate.attrs.get("standard_name", ""))
    return _kilometres(coordinate) is not None or standard_name.startswith("projection_")


def _varies(coordinate: Any) -> bool:
    """Tell whether a coordinate differs between locations. A lazy one is not read to find out."""
    if getattr(coordinate, "chunks", None):
        return coordinate.size > 1
    return pd.Series(np.ravel(coordinate)).nunique() > 1


def _find(labels: Mapping[Any, Any], kind: _Kind, axis: int) -> Any:
    """Return the best candidate for the first or the second coordinate of a kind, or None."""
    numeric = {name: x for name, x in labels.items() if x.dtype.kind in "iuf"}
    units = re.compile(rf"degrees?[ _]?{('(north|N)', '(east|E)')[axis]}")

    def by_attributes(x: Any) -> bool:
        by_units = kind is _KINDS[0] and units.fullmatch(str(x.attrs.get("units")))
        return bool(by_units or x.attrs.get("standard_name") == kind.standard[axis])

    bounds = {link_of(x, "bounds") for x in labels.values() if hasattr(x, "encoding")}
    named = [name for name in numeric if str(name).lower() in kind.names[axis]]
    marked = [name for name, x in numeric.items() if by_attributes(x) and name not in bounds]
    candidates = [numeric[x] for x in (*(x for x in named if x in marked), *marked, *named)]
    # `max` returns the first of equals.
    return max(candidates, key=_varies, default=None)


def _among(labels: Mapping[Any, Any]) -> Positions | None:
    """Return the positions that some coordinates or columns give, if they give any.

    Latitude and longitude come first, unless more of another pair's coordinates vary. A radar's
    grid, for example, has x and y for its cells and one latitude and longitude for its site.
    """
    pairs = [(kind, [_find(labels, kind, axis) for axis in range(2)]) for kind in _KINDS]
    complete = [(kind, pair) for kind, pair in pairs if all(x is not None for x in pair)]
    if not complete:
        return None

    def merit(candidate: tuple[_Kind, list[Any]]) -> tuple[int, bool]:
        return sum(map(_varies, candidate[1])), any(x.ndim for x in candidate[1])

    return _in_common_units(*max(complete, key=merit))


def _in_common_units(kind: _Kind, pair: list[Any]) -> Positions:
    """Return a pair in degrees or in one unit of length. Attributes outweigh the kind of name."""
    in_degrees = [_units(x).startswith("deg") for x in pair]
    first, second = map(_kilometres, pair)
    if any(in_degrees) and (first or second):
        raise ValueError(
            f"The positions are in {_units(pair[0])!r} along one axis and in {_units(pair[1])!r} "
            "along the other. Correct their attribute units, or pass coords= with lat and lon in "
            "degrees, or with x and y"
        )
    if any(in_degrees) or (kind.on_sphere and not any(map(_is_projected, pair))):
        in_radians = any(_units(x).startswith("rad") for x in pair)
        factors = [180 / np.pi if in_radians and not degrees else 1 for degrees in in_degrees]
        return Positions([x * factor for x, factor in zip(pair, factors, strict=True)], True, None)
    if first and second:
        return Positions([pair[0], pair[1] * (second / first)], False, first)
    return Positions(pair, False, None)


def find_positions(saved: Saved, prefix: str, coords: Any) -> Positions:
    """Return the positions from `coords` if that is given, and else from the result itself."""
    if coords is None:
        own = set(saved.fits[prefix].variables["n"].dims)
        labels = {name: x for name, x in saved.labels().items() if set(x.dims) <= own}
        found = _among(labels)
        if found is None or not any(x.ndim for x in found.pair):
            raise ValueError(
                "pool() needs the positions of several locations, and the result has no latitude and "
                "longitude, nor x and y. Pass coords=, a table by location with the columns lat and "
                "lon; or pool by regions="
            )
        return found._replace(pair=[x.to_base_variable().astype(float) for x in found.pair])
    table = _as_table(coords, saved)
    if (found := _among(table)) is None:
        raise ValueError(
            f"coords= needs the numeric columns lat and lon, or x and y; it has {list(table)}"
        )
    return found._replace(pair=[saved.align("coords", x, prefix) for x in found.pair])


def _as_table(coords: Any, saved: Saved) -> Mapping[Any, Any]:
    if isinstance(coords, xr.Dataset | xr.DataArray):
        return {name: coords[name] for name in (*coords.coords, *getattr(coords, "data_vars", ()))}
    if not isinstance(coords, pd.DataFrame | Mapping):
        raise TypeError(
            f"coords= must be a DataFrame or Dataset by location, not a {type(coords).__name__}"
        )
    table = pd.DataFrame(coords)
    if isinstance(table.index, pd.RangeIndex):
        # As read from a file: the locations' names are still a column.
        others = [
            x for x in table if not any(str(x).lower() in y for kind in _KINDS for y in kind.names)
        ]
        keys = [x for x in others if x in saved.labels()]
        if keys and table.duplicated(keys).any():
            twice = table.loc[table.duplicated(keys), keys].iloc[0].to_dict()
            raise ValueError(
                f"coords= has more than one row for {twice}: keep one for each location"
            )
        keys = [x for x in keys if table[x].is_unique][:1] or keys
        keys = keys or [x for x in others if table[x].dtype.kind != "f" and table[x].is_unique][:1]
        table = table.set_index(keys) if keys else table
    return dict(table.items())


def find_regions(saved: Saved, prefix: str, regions: Any) -> xr.Variable:
    """Return a number for the region of each location, and NaN where it has none."""

    def numbered(values: Any) -> Array:
        codes = pd.factorize(np.asarray(values).ravel())[0].reshape(np.shape(values))
        return np.where(codes < 0, np.nan, codes)

    if isinstance(regions, str):
        if (own := saved.labels().get(regions)) is None:
            raise unknown_name("regions", regions, saved.labels(), "coordinate or column")
        return xr.Variable(own.dims, numbered(own.values))
    if isinstance(regions, xr.DataArray):
        lazy = regions.chunks is not None and regions.dtype.kind in "iuf"
        return saved.align(
            "regions", regions if lazy else regions.copy(data=numbered(regions.values)), prefix
        )
    if isinstance(regions, pd.Series | Mapping):
        series = pd.Series(regions)
        return saved.align("regions", pd.Series(numbered(series), series.index), prefix)
    places = saved.fits[prefix].variables["n"]
    if np.shape(regions) == places.shape and places.ndim and isinstance(saved.result, xr.Dataset):
        return xr.Variable(places.dims, numbered(regions))
    raise TypeError(
        f"regions={reprlib.repr(regions)} must be the name of a coordinate, or a label per location: "
        "a Series, dict or DataArray"
    )
