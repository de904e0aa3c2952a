"""`pool` finds the right neighbours whatever else a result holds, and refuses an empty result."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")

# In km. As degrees these would be valid too, and near the pole they would give other neighbours.
Y, X = np.arange(40.0, 90, 10), np.arange(0.0, 120, 30)
KM = {"units": "km"}
NORTH = {"units": "degrees_north", "standard_name": "latitude"}
EAST = {"units": "degrees_east", "standard_name": "longitude"}


@pytest.fixture
def plane(grid):
    """Fits on axes y and x, in km."""
    grid = grid.rename(lat="y", lon="x").assign_coords(y=("y", Y, KM), x=("x", X, KM))
    return grid.tail.return_level(50, "gpd")


def assert_pooled_alike(result, reference, **options):
    pooled, expected = (xtail.pool(x, neighbours=4, **options) for x in (result, reference))
    for name in ("pool_size", "return_level"):
        np.testing.assert_allclose(np.ravel(pooled[name]), np.ravel(expected[name]), rtol=1e-9)


@pytest.mark.parametrize(
    "site",
    [
        {"lat": 52.0},
        {"lat": 52.0, "lon": 5.0},
        {"site_lat": ((), 52.0, NORTH), "site_lon": ((), 5.0, EAST)},
        {"lat": 52.0, "lon": ("x", X / 70)},
        {"lat": (("y", "x"), np.full((5, 4), 52.0)), "lon": (("y", "x"), np.full((5, 4), 5.0))},
    ],
)
def test_the_position_of_a_site_gives_way_to_x_and_y(plane, site):
    assert_pooled_alike(plane.assign_coords(site), plane, within=25)


def test_the_position_of_a_site_gives_way_to_those_of_the_cells(grid):
    result = grid.tail.return_level(50, "gpd")
    with_site = result.assign_coords(site_lat=((), 52.0, NORTH), site_lon=((), 5.0, EAST))
    assert_pooled_alike(with_site, result)


def test_the_position_of_a_site_in_tables(grid, plane):
    result = pd.DataFrame(grid.values.reshape(-1, 20), grid.time).tail.return_level(50, "gpd")
    places = pd.DataFrame({"y": Y.repeat(4), "x": np.tile(X, 5), "lat": 52.0, "lon": 5.0})
    joined = result.assign(**places)
    expected = xtail.pool(plane, neighbours=4).return_level.values.ravel()
    for pooled in (result.tail.pool(neighbours=4, coords=places), joined.tail.pool(neighbours=4)):
        np.testing.assert_allclose(pooled.return_level, expected, rtol=1e-9)


def test_a_transect_keeps_its_one_latitude(grid):
    result = grid.tail.return_level(50, "gpd")
    assert_pooled_alike(result.isel(lat=0), result.isel(lat=[0]), within=100)


@pytest.mark.parametrize("names", [("lat", "lon"), ("rlat", "rlon"), ("y", "x")])
@pytest.mark.parametrize(
    ("y", "x"),
    [
        ((Y, "km"), (X, "km")),
        ((1000 * Y, "Meters"), (1000 * X, "m")),
        ((Y, "km"), (1000 * X, "m")),
        ((Y / 100, "100 km"), (X / 1.609344, "miles")),
    ],
    ids=["km", "m", "km and m", "others"],
)
def test_axes_in_units_of_length_lie_on_a_plane(plane, names, y, x):
    result = plane.assign_coords(y=("y", y[0], {"units": y[1]}), x=("x", x[0], {"units": x[1]}))
    result = result.rename(y=names[0], x=names[1])
    assert_pooled_alike(result, plane)
    assert_pooled_alike(result, plane, within=25)


def test_a_standard_name_outweighs_the_name(plane):
    result = plane.rename(y="lat", x="lon")
    result.lat.attrs = {"standard_name": "projection_y_coordinate"}
    result.lon.attrs = {"standard_name": "projection_x_coordinate"}
    assert_pooled_alike(result, plane)


def test_each_angle_has_its_own_unit(grid):
    result = grid.tail.return_level(50, "gpd")
    mixed = result.assign_coords(
        lat=result.lat.assign_attrs(units="degrees"),
        lon=np.radians(result.lon).assign_attrs(units="radians"),
    )
    assert_pooled_alike(mixed, result, within=100)


def test_a_length_beside_an_angle_is_refused(plane):
    result = plane.rename(y="lat", x="lon")
    result.lon.attrs = EAST
    with pytest.raises(ValueError, match=r"'km' along one axis.*coords="):
        xtail.pool(result)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("options", [{}, {"regions": "lat"}])
@pytest.mark.parametrize("dim", ["lat", "lon", "model", "return_period", "beta", "at"])
def test_an_empty_dataset_is_refused(grid, dim, options, lazy):
    asked = {"return_period": [10, 50], "beta": [1, 2], "trend": xtail.Trend(), "at": [2001, 2005]}
    result = grid.tail.fit(["gpd", "unified"], **asked)
    result = result.chunk(lat=2) if lazy else result
    with pytest.raises(ValueError, match=f"empty along '{dim}'"):
        xtail.pool(result.isel({dim: slice(0)}), **options)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_dataset_without_any_group_gives_an_empty_result(grid, lazy):
    result = grid.tail.return_level(50, "gpd", by="time.season")
    result = result.chunk(lat=2) if lazy else result
    pooled = xtail.pool(result.isel(season=slice(0))).compute()
    assert isinstance(pooled, xr.Dataset) and pooled.pool_size.size == 0


def test_an_empty_table_is_refused(grid):
    table = grid.to_dataframe().reset_index()
    options = {"value": "pr", "time": "time", "by": ["lat", "lon"]}
    result = xtail.return_level(table, 50, "gpd", **options)
    with pytest.raises(ValueError, match="no rows"):
        xtail.pool(result.query("lat > 90"))
    lazy = xtail.return_level(dd.from_pandas(table, 2), 50, "gpd", **options)
    with pytest.raises(ValueError, match="no rows"):
        xtail.pool(lazy[lazy.k < 0]).compute()
