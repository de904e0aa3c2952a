"""Results come back from NetCDF, Zarr and Parquet as they went in."""

import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")

VERBS = {
    "fit": lambda data, **options: data.tail.fit(
        ["gpd", xtail.Unified(tau=(0, np.inf))],
        k=[60, 90],
        return_period=[10, 100],
        beta=[1, 2],
        **options,
    ),
    "seasons": lambda data, **options: data.tail.quantile(
        p=1e-4, **{"by": "time.season"} | options
    ),
    "return_period": lambda data, **options: data.tail.return_period([60, 80], **options),
    "peaks": lambda data, **options: data.tail.peaks(k=20, **options),
    "extremal_index": lambda data, **options: data.tail.extremal_index(**options),
}


def through(form, result, folder):
    """Write a result as it is and read it back, with warnings as errors."""
    import netCDF4  # noqa: F401 (some builds warn of NumPy's version on import)

    path = folder / f"result.{form}"
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("error", message=".*Zarr V3 specification")
        # Labels such as the seasons are characters, since CDO cannot read strings.
        warnings.filterwarnings("ignore", message=".*NullTerminatedBytes.*Zarr V3 specification")
        # Zarr 3 says this of every store that xarray writes.
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        if form == "parquet":
            result.to_parquet(path)
            return pd.read_parquet(path)
        if form == "zarr":
            result.to_zarr(path)
            return xr.open_zarr(path)
        result.to_netcdf(path, engine="scipy" if form == "nc3" else "netcdf4")
        return xr.load_dataset(path)


@pytest.fixture
def stations(grid):
    """Named stations in a calendar without leap days."""
    stations = grid.isel(lat=0, drop=True).rename(lon="station").convert_calendar("noleap")
    names = ["Brest", "Zürich", "a_b", "$x$"]
    return stations.assign_coords(station=names, height=("station", [1.0, 2, 3, 4]))


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(("form", "lazy"), [("nc", False), ("nc", True), ("zarr", True)])
def test_datasets(stations, tmp_path, verb, form, lazy):
    result = VERBS[verb](stations.chunk(time=2000, station=(1, 3)) if lazy else stations)
    xr.testing.assert_identical(through(form, result, tmp_path).compute(), result.compute())


@pytest.mark.parametrize("form", ["nc", "zarr"])
def test_padded_peaks(grid, tmp_path, form):
    result = grid.tail.peaks(threshold=60)
    assert result.value.isnull().any()
    xr.testing.assert_identical(through(form, result, tmp_path).compute(), result)


@pytest.mark.parametrize("form", ["nc", "zarr"])
def test_padded_peaks_in_another_calendar(stations, tmp_path, form):
    result = stations.tail.peaks(threshold=60)
    assert result.value.isnull().any()
    xr.testing.assert_identical(through(form, result, tmp_path).compute(), result)


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("shape", ["series", "wide", "long"])
def test_tables(rain, tmp_path, verb, shape):
    data, options = rain.tz_localize("UTC"), {}
    if shape != "series":
        data = pd.DataFrame({"a": data, "b": 2 * data, "empty": np.nan})
    if shape == "long":
        data = data.melt(ignore_index=False, var_name="site", value_name="mm").reset_index()
        options = {"value": "mm", "time": "time", "by": "site"}
    data.attrs["units"] = "mm"
    result = VERBS[verb](data, **options)
    back = through("parquet", result, tmp_path)
    pd.testing.assert_frame_equal(back, result)
    assert back.attrs == result.attrs and back.attrs["xtail_format"] == 1


@pytest.mark.parametrize("form", ["nc", "nc3", "zarr"])
def test_predictions_from_files(stations, tmp_path, form):
    both = xr.Dataset({"pr": stations, "wind": np.sqrt(stations).assign_attrs(units="m s-1")})
    options = {"model": ["gpd", "unified"], "k": [100, 200]}
    back = through(form, both.tail.fit(p=[1e-3, 1e-4], beta=[1, 2], **options), tmp_path)

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        predicted = xtail.predict(back, return_period=[50, 500], beta=3)
    assert (predicted.pr_return_level.chunks is not None) == (form == "zarr")
    fresh = both.tail.fit(return_period=[50, 500], beta=3, **options)
    xr.testing.assert_allclose(predicted.compute(), fresh, rtol=1e-6)
    assert predicted.wind_ctm.units == "(m s-1)^3"
    (tmp_path / "again").mkdir()
    xr.testing.assert_identical(through(form, predicted, tmp_path / "again"), predicted)


def test_a_prediction_from_part_of_a_store(grid, tmp_path):
    part = through("zarr", grid.chunk(lat=2).tail.fit("gpd", k=100), tmp_path).isel(lat=slice(1, 5))
    assert part.chunks["lat"] == (1, 2, 1)
    (tmp_path / "again").mkdir()
    again = through("zarr", xtail.predict(part, p=1e-4), tmp_path / "again")
    xr.testing.assert_allclose(again, grid[:, 1:].tail.quantile("gpd", p=1e-4, k=100), rtol=1e-6)


def test_a_prediction_from_parquet(rain, tmp_path):
    table = pd.DataFrame({"a": rain, "b": 2 * rain})
    back = through("parquet", table.tail.fit(["gpd", "epd"], k=[100, 200], p=1e-3), tmp_path)
    fresh = table.tail.return_level([50, 500], ["gpd", "epd"], k=[100, 200])
    pd.testing.assert_frame_equal(xtail.predict(back, return_period=[50, 500]), fresh, rtol=1e-6)


def test_the_projection_is_kept(grid, tmp_path):
    crs = xr.DataArray(0, attrs={"grid_mapping_name": "latitude_longitude"})
    projected = grid.assign_coords(crs=crs).assign_attrs(grid_mapping="crs")
    back = through("nc", projected.tail.fit("gpd", k=100), tmp_path)
    again = through("nc", xtail.predict(back, p=1e-4), tmp_path)
    assert back.gamma.grid_mapping == again.extreme_quantile.grid_mapping == "crs"
    assert again.crs.grid_mapping_name == "latitude_longitude"


@pytest.mark.parametrize(
    "name",
    [
        "ahccd_1950-2013.nc",
        "canesm5_prsn_noleap_1991-2010.nc",
        "eobs_iberia_djf_masked.nc",
        "eobs_rr_1950-2016.nc",
        "oisst_landmask_2003-2004.nc",
    ],
)
def test_real_grids(shared, tmp_path, name):
    result = xr.load_dataset(shared / "data" / name).tail.return_level([10, 100], "gpd")
    back = through("nc", result, tmp_path)
    xr.testing.assert_identical(back, result)
    xr.testing.assert_allclose(xtail.predict(back, return_period=[10, 100]), result, rtol=1e-6)


@pytest.mark.parametrize("name", ["colorado_prcp.csv", "irish_wind.csv"])
def test_real_tables(table, tmp_path, name):
    result = table(name).tail.return_level([10, 100])
    back = through("parquet", result, tmp_path)
    pd.testing.assert_frame_equal(back, result)
    pd.testing.assert_frame_equal(xtail.predict(back, return_period=[10, 100]), result, rtol=1e-6)
