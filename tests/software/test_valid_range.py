"""Values outside CF's valid range are missing, as netCDF4 reads them, or flagged."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import xtail
from xtail._common.status import Status

QUICK = {"model": "gpd", "k": 60, "interval": None}
# The type in the file, its attributes, and a stored value that is not valid.
FILES = {
    "range": ("f4", {"valid_range": np.array([0, 300], "f4")}, 555),
    "maximum": ("f8", {"valid_max": 300.0}, 555),
    "minimum": ("f4", {"valid_min": np.float32(0)}, -7),
    "integers": ("i2", {"valid_range": np.array([0, 300], "i2")}, 301),
    "packed": (
        "i2",
        {
            "scale_factor": np.float32(0.1),
            "add_offset": np.float32(5),
            "valid_range": np.array([-50, 3000], "i2"),
        },
        3001,
    ),
    "reversed": ("i2", {"scale_factor": -0.1, "valid_min": np.int16(-3000)}, -3001),
    "unsigned": ("i1", {"_Unsigned": "true", "valid_range": np.array([0, -56], "i1")}, -55),
}


def write(path, rain, dtype, attrs, invalid):
    stored = (rain.to_numpy()[:4000] - attrs.get("add_offset", 0)) / attrs.get("scale_factor", 1)
    stored = stored.round().astype(dtype)
    stored[100::500] = invalid
    stored[50] = np.ravel(list(attrs.values())[-1])[-1]  # the limit itself is valid
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", stored.size)
        variable = file.createVariable("pr", dtype, "time")
        variable[:] = stored
        variable.setncatts(attrs)
    with netCDF4.Dataset(path) as file:
        return xr.DataArray(file["pr"][:].astype(float).filled(np.nan), dims="time")


@pytest.mark.doubts("contradicted", "suspect_value")
@pytest.mark.parametrize("kind", FILES)
def test_a_file_is_read_as_netcdf4_reads_it(rain, tmp_path, kind):
    expected = write(tmp_path / "pr.nc", rain, *FILES[kind]).tail.fit(**QUICK)
    assert expected.n == 4000 - 8
    for options in ({}, {"chunks": {"time": 1500}}, {"mask_and_scale": False}):
        with xr.open_dataset(tmp_path / "pr.nc", **options) as data:
            found = data.tail.fit(value="pr", **QUICK).compute()
        xr.testing.assert_allclose(
            found.drop_vars("status"), expected.drop_vars("status"), rtol=1e-4
        )
        # Values that were removed from above may have been the true extremes.
        removed = xr.load_dataset(tmp_path / "pr.nc").pr[100] > expected.observed_extreme
        assert found.status == (Status.suspect_value if removed else expected.status)


def test_limits_in_the_unit_of_the_unpacked_values(rain, tmp_path):
    data = rain.mask(rain.index.day_of_year == 9, 400).to_xarray().assign_attrs(valid_max=300.0)
    packing = {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -999}
    data.to_netcdf(tmp_path / "pr.nc", encoding={"rain": packing})
    loaded = xr.load_dataarray(tmp_path / "pr.nc")
    with pytest.warns(
        xtail.TailWarning, match=r"suspect_value: values up to 400 .*missing=\[400\]"
    ):
        assert loaded.tail.fit(**QUICK).n == rain.size - 40
    assert loaded.tail.fit(**QUICK, missing=[400]).n == rain.size - 40
    assert loaded.count() == rain.size


def test_a_range_that_a_change_of_unit_has_made_untrue(rain, tmp_path):
    (rain / 10).to_xarray().assign_attrs(valid_max=20.0).to_netcdf(tmp_path / "pr.nc")
    data = xr.load_dataarray(tmp_path / "pr.nc")
    with pytest.warns(xtail.TailWarning, match="invalid_values"):
        found = (10 * data).assign_attrs(data.attrs).tail.fit(**QUICK)
    assert found.gamma == pytest.approx(rain.tail.fit(**QUICK).gamma.item())
    data *= 1000
    with pytest.warns(xtail.TailWarning, match="values lie outside the data's valid range"):
        data.tail.fit(**QUICK)


@pytest.mark.parametrize("odd", ["0 300", [1, 2, 3], [300, 0], np.nan])
def test_a_range_that_makes_no_sense_is_ignored(rain, odd):
    assert rain.to_xarray().assign_attrs(valid_range=odd).tail.fit(**QUICK).status == 0
