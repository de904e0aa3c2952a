"""Pooling: who lends, what it gains, and what it leaves alone."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")

DAYS = pd.date_range("1981", periods=14_610)
MODELS = ["auto", "gpd", "gev", "unified"]
TRUTH = 8 * special.boxcox(3652.5, 0.1)


def rain(shape, gamma=0.1, seed=0):
    """Rain on every tenth day."""
    values = np.zeros((DAYS.size, *shape), "f4")
    values[::10] = 8 * special.boxcox(1 / np.random.default_rng(seed).random((1461, *shape)), gamma)
    return values


def network(lat, lon, values=None):
    coords = {
        "time": DAYS,
        "station": np.arange(len(lat)),
        "lat": ("station", lat),
        "lon": ("station", lon),
    }
    return xr.DataArray(rain([len(lat)]) if values is None else values, coords, ("time", "station"))


@pytest.fixture(scope="module")
def field():
    coords = {"time": DAYS, "lat": np.arange(40.0, 56), "lon": np.arange(16.0)}
    return xr.DataArray(rain((16, 16)), coords, attrs={"units": "mm"})


@pytest.fixture(scope="module")
def fitted(field):
    return field.tail.return_level([10, 100], "auto")


@pytest.fixture(scope="module")
def stations():
    rng = np.random.default_rng(1)
    return network(rng.uniform(-5, 5, 40), rng.uniform(-5, 5, 40)).tail.return_level(100, "auto")


@pytest.mark.parametrize("model", MODELS)
def test_it_cuts_the_error_and_still_covers(field, model):
    alone = field.tail.return_level(100, model)
    pooled = xtail.pool(alone)
    errors = [float(np.sqrt((np.log(x.return_level / TRUTH) ** 2).mean())) for x in (alone, pooled)]
    assert errors[1] < 0.7 * errors[0]
    assert ((pooled.return_level_lower < TRUTH) & (pooled.return_level_upper > TRUTH)).mean() > 0.9
    widths = [(x.return_level_upper - x.return_level_lower).median() for x in (alone, pooled)]
    assert widths[1] < widths[0]
    assert set(pooled) == {*alone, "pool_size", "pool_weight"} and (pooled.pool_size == 30).all()
    again = xtail.predict(pooled, return_period=100)
    for name in ("return_level", "return_level_lower", "return_level_upper"):
        xr.testing.assert_allclose(again[name], pooled[name])


@pytest.mark.parametrize("model", MODELS)
def test_copies_of_one_record_gain_nothing(model):
    copies = network(np.arange(9.0), np.zeros(9), rain([1]).repeat(9, axis=1))
    alone = copies.tail.return_level(100, model)
    for options in ({}, {"regions": np.zeros(9)}):
        pooled = xtail.pool(alone, **options)
        for name in ("return_level", "return_level_lower", "return_level_upper"):
            xr.testing.assert_allclose(pooled[name], alone[name], rtol=1e-5)


@settings(max_examples=10)
@given(st.floats(0, 360), st.floats(0, 90), st.integers(0, 99))
def test_a_turn_of_the_globe_and_the_order_change_nothing(stations, east, north, seed):
    lat, lon, tilt = np.radians(stations.lat), np.radians(stations.lon), np.radians(north)
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    x, z = x * np.cos(tilt) - z * np.sin(tilt), x * np.sin(tilt) + z * np.cos(tilt)
    turned = stations.assign_coords(
        lat=np.degrees(np.arcsin(z)), lon=(np.degrees(np.arctan2(y, x)) + east + 180) % 360 - 180
    ).isel(station=np.random.default_rng(seed).permutation(40))
    found, expected = (xtail.pool(x, neighbours=8).sortby("station") for x in (turned, stations))
    np.testing.assert_allclose(found.return_level, expected.return_level, 1e-8)


def test_within_is_in_kilometres():
    fit = network(np.full(4, 60.0), np.array([179.0, -179, 0, 3])).tail.fit("auto")
    # At 60 degrees north, a degree of longitude is 55.6 km.
    for within, sizes in ((110, [0, 0, 0, 0]), (112, [1, 1, 0, 0]), (168, [1, 1, 1, 1])):
        assert xtail.pool(fit, within=within).pool_size.values.tolist() == sizes
    xr.testing.assert_allclose(xtail.pool(fit, within=110).gamma, fit.gamma)
    projected = fit.drop_vars(["lat", "lon"]).assign_coords(
        x=("station", [0, 5e3, 4e4, 9e4], {"units": "m"}), y=("station", [0.0] * 4, {"units": "m"})
    )
    assert xtail.pool(projected, within=36).pool_size.values.tolist() == [1, 2, 1, 0]


def test_a_curvilinear_grid_and_a_list_of_stations_agree(fitted):
    expected = xtail.pool(fitted).return_level.values
    lat, lon = xr.broadcast(fitted.lat, fitted.lon)
    curved = (
        fitted.drop_vars(["lat", "lon"])
        .rename(lat="j", lon="i")
        .assign_coords(
            a=(("j", "i"), lat.values, {"units": "degrees_north"}),
            b=(("j", "i"), lon.values, {"standard_name": "longitude"}),
        )
    )
    np.testing.assert_allclose(xtail.pool(curved).return_level, expected, 1e-9)
    listed = xtail.pool(fitted.stack(cell=["lat", "lon"]).reset_index("cell"))
    np.testing.assert_allclose(listed.return_level.values.reshape(expected.shape), expected, 1e-9)


@pytest.mark.parametrize("chunks", [{"lat": 5, "lon": 7}, {"return_period": 1}])
def test_lazy_stays_lazy_in_any_chunks(fitted, chunks):
    pooled = fitted.chunk(chunks).tail.pool()
    assert pooled.return_level.chunks and pooled.pool_weight.chunks
    xr.testing.assert_allclose(pooled.compute(), xtail.pool(fitted), rtol=1e-12)


def test_a_failed_fit_lends_nothing_and_stays_failed(field):
    coast = field.where(field.lon > 4)
    coast[3, :, 5] = np.inf
    pooled = xtail.pool(coast.tail.return_level(100, "auto"))
    land = xtail.pool(field[..., 6:].tail.return_level(100, "auto"))
    xr.testing.assert_allclose(pooled.return_level[:, 6:], land.return_level)
    assert pooled.return_level[:, :6].isnull().all()
    assert (pooled.status[:, :5] == 1).all() and (pooled.status[:, 5] == 2).all()


def test_regions_and_groups_are_pooled_apart(field):
    fit = field[:, :6, :6].tail.fit(["gpd", "auto"], k=[60, 120], by="time.season", p=1e-4)
    side = (fit.lon > 2).broadcast_like(fit.lat)
    pooled = xtail.pool(fit, regions=side)
    assert (pooled.pool_size == 17).all()
    part = {"model": "auto", "k": 60, "season": "JJA", "lon": slice(3, None)}
    alone = xtail.pool(fit.sel(part).assign_coords(all=side.sel(lon=part["lon"])), regions="all")
    np.testing.assert_allclose(pooled.extreme_quantile.sel(part), alone.extreme_quantile, 1e-9)


def test_a_table_takes_its_positions_from_coords(stations):
    table = (
        network(stations.lat.values, stations.lon.values).to_pandas().tail.return_level(100, "auto")
    )
    with pytest.raises(ValueError, match="coords="):
        xtail.pool(table)
    places = stations[["lat", "lon"]].to_dataframe().iloc[::-1]
    np.testing.assert_allclose(
        xtail.pool(table, coords=places).return_level, xtail.pool(stations).return_level, 1e-9
    )


def test_refusals(field, fitted):
    before = fitted.copy(deep=True)
    with pytest.raises(ValueError, match="pooled already"):
        xtail.pool(xtail.predict(xtail.pool(fitted), p=1e-4))
    xr.testing.assert_identical(fitted, before)
    with pytest.raises(ValueError, match="no shape to pool"):
        xtail.pool(field[:, :2, :2].tail.fit("gumbel"))
    with pytest.raises(ValueError, match="neighbours=0"):
        xtail.pool(fitted, neighbours=0)


def test_positions_that_take_two_keys(stations):
    index = pd.MultiIndex.from_product([["X", "Y"], range(20)], names=["net", "number"])
    wide = network(stations.lat.values, stations.lon.values).to_pandas().set_axis(index, axis=1)
    fit, places = wide.tail.fit("auto"), stations[["lat", "lon"]].to_dataframe().set_axis(index)
    found = xtail.pool(fit, neighbours=5, coords=places.reset_index())
    np.testing.assert_allclose(found.gamma, xtail.pool(stations, neighbours=5).gamma, 1e-9)
    with pytest.raises(ValueError, match="more than one row"):
        xtail.pool(fit, coords=pd.concat([places, places[:1]]).reset_index())


def test_a_band_of_latitudes_is_one_region(fitted):
    assert (xtail.pool(fitted, regions=fitted.lat > 47).pool_size == 127).all()
    assert (xtail.pool(fitted, regions="lat").pool_size == 15).all()


@pytest.mark.parametrize("options", [{}, {"duration": ["1D", "2D"]}])
def test_dask_computes_a_result_as_a_collection(field, options):
    fit = field[:, :3, :3].chunk(lat=2).tail.return_level(100, "auto", **options)
    for lazy in (fit, xtail.pool(fit), xtail.predict(fit, p=1e-4)):
        xr.testing.assert_identical(dask.compute(lazy)[0], lazy.compute())
