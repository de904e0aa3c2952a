"""Names and units are true, and nothing false comes over from the input."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")

MODELS = ["unified", "weibull", "hill", "moment", "gpd", "epd"]


def every_result(data):
    asked = {"p": 1e-4, "return_period": [10, 100], "beta": 3, "ctm_method": "scaled"}
    yield data.tail.fit(MODELS, k=[100, 200], decluster=xtail.Runs("2D"), **asked)
    yield data.tail.return_period([60, 80], "gpd", threshold=25, interval="bootstrap")
    yield data.tail.peaks(k=10)
    yield data.tail.extremal_index(k=0.05, by="time.season")


@pytest.fixture
def cells(grid):
    return grid.isel(lat=[0], lon=[0, 1])


def test_units_are_those_by_which_the_values_scale(cells):
    """Measure the same rain in a unit a quarter the size."""
    cells = cells.astype(float).assign_attrs(units="mm")
    options = {"k": 200, "p": 1e-4, "return_period": 50, "beta": 3, "ctm_method": "scaled"}
    result, scaled = (xtail.fit(x, MODELS, **options) for x in (cells, 4 * cells))
    powers = {"1": 0, "years": 0, "mm": 1, "mm^2": 2, "mm^3": 3}
    for name, variable in result.data_vars.items():
        factor = 4 ** powers[variable.units]
        np.testing.assert_allclose(scaled[name], factor * variable, 1e-4, 1e-9, err_msg=name)


def test_cf_attributes_and_no_leaks(cells, tmp_path):
    cells.attrs |= {
        "standard_name": "precipitation_amount",
        "cell_methods": "time: sum",
        "valid_range": np.array([0, 300], "f4"),
        "valid_max": 300,
        "actual_range": np.array([0, 100], "f4"),
        "ancillary_variables": "flags",
    }
    cells.encoding = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -999}
    cells.lat.attrs = {"standard_name": "latitude", "units": "degrees_north", "bounds": "lat_bnds"}
    allowed = {"long_name", "units", "comment", "flag_values", "flag_meanings", "calendar"}
    for result in every_result(cells):
        result.to_netcdf(tmp_path / "result.nc")
        raw = xr.load_dataset(tmp_path / "result.nc", decode_cf=False)
        assert raw.Conventions.startswith("CF-") and raw.title.endswith("of rain")
        assert xtail.__version__ in raw.history
        assert raw.lat.attrs == {"standard_name": "latitude", "units": "degrees_north"}
        assert raw.status.flag_values.dtype == raw.status.dtype
        assert len(raw.status.flag_values) == len(raw.status.flag_meanings.split())
        for name, variable in raw.drop_vars(["lat", "lon"]).variables.items():
            assert variable.attrs.keys() <= allowed | {"_FillValue", "_Encoding", "coordinates"}, (
                name
            )
            assert variable.attrs["long_name"] and variable.dtype != np.int16
            assert "units" in variable.attrs or variable.dtype.kind in "OUS", name
            assert name not in raw.dims or "_FillValue" not in variable.attrs


def test_unknown_units_are_not_made_up(cells):
    cells.attrs = {}
    result = cells.tail.ctm("gpd", p=1e-4, beta=[1, 2], k=100)
    assert not any("units" in result[name].attrs for name in ("threshold", "sigma", "ctm"))
    assert result.gamma.units == "1" and "ctm_units" not in result


def test_a_spread_of_temperatures_is_marked_as_a_difference(cells):
    result = cells.assign_attrs(units="degC").tail.ctm("gpd", p=1e-4, k=100)
    marked = {name for name in result if "units_metadata" in result[name].attrs}
    assert {name.split("_")[0] for name in marked} == {"sigma", "tail"}
    assert result.sigma.units_metadata == "temperature: difference"


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("{0} {subject.__class__} %s", "{0} {subject.__class__} %s"),
        ("__import__('os').getcwd()", "__import__('os').getcwd()"),
        ('"}, "side": "lower', '"}, "side": "lower'),
        ("a\x00b\nc\udc80", "a b c"),
        (b"caf\xc3\xa9", "café"),
        ({"a": None}, "{'a': None}"),
        (np.array([1, 2]), "[1 2]"),
    ],
    ids=range(7),
)
def test_odd_attributes_are_only_text(cells, tmp_path, given, shown):
    odd = cells.assign_attrs(long_name=given, units=given, xtail_format=9, side="lower")
    odd.tail.fit("gpd", k=100).to_netcdf(tmp_path / "result.nc")
    predicted = xtail.predict(xr.load_dataset(tmp_path / "result.nc"), p=1e-4)
    level = predicted.extreme_quantile
    assert (level.long_name, level.units) == (f"extreme quantile of {shown}", shown)
    np.testing.assert_allclose(level, cells.tail.quantile("gpd", p=1e-4, k=100).extreme_quantile)


def test_the_options_are_recorded(rain):
    result = rain.tail.fit(xtail.GPD("pwm"), k=0.01, decluster="3D", by="time.season", seed=3)
    options = json.loads(result.attrs["xtail_options"])
    assert options["models"][0]["options"] == {"estimator": "pwm"}
    assert (options["share"], options["by"], options["seed"]) == ([0.01], ["time.season"], 3)
    assert options["decluster"]["seconds"] == 3 * 86_400


def test_the_plain_attributes_are_for_people_only(cells):
    result = cells.tail.fit("gpd", k=100)
    relabelled = result.assign_attrs(model="CanESM5", side="north")
    xr.testing.assert_equal(xtail.predict(relabelled, p=1e-4), xtail.predict(result, p=1e-4))


def test_a_map_is_labelled(grid):
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    mesh = grid.tail.return_level(100).return_level.plot(ax=ax)
    assert " ".join(mesh.colorbar.ax.get_ylabel().split()) == "return level of rain [mm]"
    assert ax.get_title().startswith("return_period = 100")


@pytest.mark.parametrize("lazy", [False, True])
def test_quantified_input(cells, lazy):
    units = pytest.importorskip("pint_xarray").unit_registry
    flux = cells.assign_attrs(units="mm/day")
    quantified = (flux.chunk(time=2000) if lazy else flux).pint.quantify()
    options = {"model": "gpd", "return_period": 100, "beta": 2}
    result = quantified.tail.fit(threshold=units.Quantity(2.5, "cm/day"), **options)
    assert (result.ctm.chunks is not None) == lazy
    xr.testing.assert_allclose(result, flux.tail.fit(threshold=25, **options))
    for each in (result, xtail.predict(result, return_period=100, beta=2)):
        found = {name: x.pint.units for name, x in each.pint.quantify().data_vars.items()}
        assert found["return_level"] == found["sigma_se"] == units.Unit("mm/day")
        assert found["ctm"] == found["tail_variance"] == units.Unit("mm^2/day^2")
        assert (found["gamma"], found["years"]) == (units.dimensionless, units.year)
    with pytest.raises(ValueError, match="Predict first"):
        xtail.predict(result.pint.quantify().assign_attrs(result.attrs), p=1e-4)


def test_quantified_temperatures_convert(cells):
    units = pytest.importorskip("pint_xarray").unit_registry
    celsius = cells.astype(float).assign_attrs(units="degC").pint.quantify()
    options = {"model": "gpd", "p": 1e-4, "beta": 1, "threshold": units.Quantity(300, "K")}
    result = celsius.tail.fit(**options).pint.quantify()
    expected = celsius.pint.to("degF").tail.fit(**options).pint.quantify()
    for name in ("extreme_quantile", "threshold", "ctm", "sigma", "sigma_se", "tail_variance"):
        converted = result[name].data.to(expected[name].pint.units)
        np.testing.assert_allclose(converted.magnitude, expected[name].data.magnitude, rtol=1e-6)


def test_quantified_coordinates_can_be_saved(cells, tmp_path):
    pytest.importorskip("pint_xarray")
    cells = cells.assign_coords(height=("lon", [5.0, 9], {"units": "m"}))
    cells.lon.attrs["units"] = "degree"
    cells.pint.quantify().tail.fit("gpd", k=100).to_netcdf(tmp_path / "result.nc")
    back = xr.load_dataset(tmp_path / "result.nc")
    assert (back.height.units, back.lon.units) == ("meter", "degree")
    assert back.indexes["lon"].equals(pd.Index([0.0, 1]))
