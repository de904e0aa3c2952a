"""Saved results pass an outside CF checker, and keep what CDO needs."""

import shutil
import subprocess

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")

WARMING = xtail.Trend(pd.Series(np.linspace(0, 1, 12), np.arange(2001, 2013)))
KINDS = {
    "periods": lambda x: x.tail.return_level([2.5, 10]),
    "seasons": lambda x: x.tail.return_level(10, "auto", by="time.season"),
    "models": lambda x: xtail.predict(x.tail.fit(["gpd", "gev", "auto"]), return_period=10),
    "moments": lambda x: x.tail.ctm("gpd", p=1e-4, beta=[1, 1.5]),
    "durations": lambda x: x.tail.return_level(10, "gev", duration=["1D", "3D"], aggregate="sum"),
    "trend": lambda x: x.tail.return_level(10, "gev", trend=WARMING, at=[0, 1]),
    "pool": lambda x: xtail.pool(x.tail.return_level(10, "auto"), neighbours=4),
    "change": lambda x: xtail.change(x.tail.fit("gev", trend=WARMING), (0, 1), return_period=10),
    "peaks": lambda x: x.tail.peaks(threshold=60),
    "maxima": lambda x: x.tail.maxima(),
}


@pytest.fixture
def bounded(grid):
    data = grid.to_dataset()
    for name, word, units in (("lat", "latitude", "north"), ("lon", "longitude", "east")):
        data[f"{name}_bnds"] = (name, "bnds"), data[name].values[:, None] + [-0.5, 0.5]
        attrs = {"standard_name": word, "units": f"degrees_{units}", "bounds": f"{name}_bnds"}
        data = data.assign_coords({name: data[name].assign_attrs(attrs)})
    return data


@pytest.fixture
def rotated(grid):
    """Poland, on the rotated grid of the European regional models."""
    coords = {
        f"r{name}": (
            f"r{name}",
            np.arange(size * 1.0),
            {"standard_name": f"grid_{word}", "units": "degrees"},
        )
        for name, word, size in (("lat", "latitude", 5), ("lon", "longitude", 4))
    }
    data = grid.rename(lat="rlat", lon="rlon").assign_coords(coords)
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    mapping = (), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    return xr.Dataset({"pr": data.assign_attrs(grid_mapping="pole"), "pole": mapping})


@pytest.fixture(scope="module")
def complaints():
    """Return what compliance-checker has against a file, down to its mildest advice."""
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    suite.checkers["cf"] = pytest.importorskip("compliance_checker.cf.cf").CF1_11Check

    def check(path):
        with netCDF4.Dataset(path) as file:
            results, errors = suite.run_all(file, ["cf"], skip_checks=[])["cf"]
        return [x for own in results if own.value[0] < own.value[1] for x in own.msgs] + [*errors]

    return check


@pytest.mark.cf_checker
@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_result_follows_cf(bounded, complaints, tmp_path, kind):
    KINDS[kind](bounded).to_netcdf(tmp_path / "result.nc")
    assert not complaints(tmp_path / "result.nc")


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_result_has_what_cdo_needs(bounded, tmp_path, kind):
    KINDS[kind](bounded).to_netcdf(tmp_path / "result.nc")
    with netCDF4.Dataset(tmp_path / "result.nc") as file:
        assert file["lat"].bounds == "lat_bnds" and file["lon_bnds"].shape == (4, 2)
        # CDO opens no file with an axis of strings, and takes one in "years" for time.
        for axis in (file[name] for name in file.dimensions if name in file.variables):
            assert axis.dtype is not str and getattr(axis, "units", "") != "years"


@pytest.mark.cf_checker
def test_the_checker_finds_faults(bounded, complaints, tmp_path):
    result = KINDS["periods"](bounded)
    result.pr_return_level.attrs["units"] = "buckets"
    result.to_netcdf(tmp_path / "result.nc")
    assert any("buckets" in x for x in complaints(tmp_path / "result.nc"))


@pytest.mark.parametrize("link", ["pole", "pole: rlon rlat"])
def test_a_grid_mapping_is_kept(rotated, tmp_path, link):
    rotated.pr.attrs["grid_mapping"] = link
    rotated.tail.fit("gpd").to_netcdf(tmp_path / "fit.nc")
    again = xtail.predict(xr.load_dataset(tmp_path / "fit.nc"), return_period=10)
    again.to_netcdf(tmp_path / "level.nc")
    for name in ("fit.nc", "level.nc"):
        with netCDF4.Dataset(tmp_path / name) as file:
            assert file["pr_gamma"].grid_mapping == link
            assert file["pole"].grid_north_pole_latitude == 39.25


@pytest.mark.parametrize(("beta", "power"), [(2, "m6 s-2"), (1.5, None)])
def test_units_are_udunits_or_absent(grid, beta, power):
    unit = pytest.importorskip("cf_units").Unit
    pytest.importorskip("pint_xarray")
    flow = grid[:, 0, 0].assign_attrs(units="m^3/s").pint.quantify()
    found = flow.tail.ctm("gpd", p=1e-4, beta=beta)
    assert unit(found.threshold.units) == unit("m3 s-1")
    assert unit(found.ctm.attrs.get("units")) == unit(power)


def test_a_sum_of_rates_per_step_is_an_amount(grid):
    def level(units, **options):
        data = grid[:, 0, 0].assign_attrs(units=units)
        return data.tail.return_level(10, "gev", duration="2D", **options).return_level

    assert level("mm d-1", aggregate="sum").units == level("mm/day", aggregate="sum").units == "mm"
    assert level("mm d-1").units == "mm d-1"
    flux = level("kg m-2 s-1", aggregate="sum")
    assert flux.units == "kg m-2 s-1" and "plain sum" in flux.comment


def test_a_joiner_is_part_of_a_name(grid):
    name = "بارش\u200cها"
    assert grid.assign_attrs(long_name=name).tail.fit("hill").threshold.long_name.endswith(name)


@pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed")
@pytest.mark.parametrize("kind", KINDS)
def test_cdo_puts_a_result_in_its_place(rotated, tmp_path, kind):
    KINDS[kind](rotated).to_netcdf(tmp_path / "result.nc")
    command = ["cdo", "-s", "remapcon,r72x36", "result.nc", "moved.nc"]
    subprocess.run(command, cwd=tmp_path, check=True)
    moved = xr.load_dataset(tmp_path / "moved.nc", decode_times=False)
    name = "pr_probability_ratio" if kind == "change" else "pr_n"
    there = moved[name].to_series().dropna().index.to_frame()
    assert len(there) and there.lat.between(45, 60).all() and there.lon.between(15, 25).all()
    if kind == "periods":
        assert moved.return_period.values.tolist() == [2.5, 10]


@pytest.mark.parametrize(
    ("units", "spread"),
    [("degC", "K"), ("degF", "K/1.8"), ("kg/m^2/s", "kg m-2 s-1"), ("N*m", "J"), ("", "1")],
)
def test_a_spread_has_units_that_udunits_reads(grid, units, spread):
    unit = pytest.importorskip("cf_units").Unit
    pytest.importorskip("pint_xarray")
    found = grid[:, 0, 0].assign_attrs(units=units).pint.quantify().tail.fit("gpd")
    assert unit(found.sigma.units).convert(1, unit(spread)) == pytest.approx(1)
