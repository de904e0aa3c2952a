"""Real records whose numbers must not be ok, and those that must."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail
from xtail._common.status import Status

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


@pytest.fixture(scope="module")
def network(shared):
    return cache(lambda name: xr.load_dataset(shared / f"networks/{name}.nc"))


def test_one_autumn_of_heat(network):
    heat = network("aemet_temp").tasmax.sel(station="C429I", time=slice("1951", "1980"))
    found = heat.tail.return_level(100, "gpd", by="time.season", decluster="auto").sel(season="SON")
    assert round(found.return_level.item()) == 565 and found.status == Status.short_record


def test_one_storm_in_a_dry_summer(network):
    rain = network("aemet_pr").pr.sel(station="6325O", time=slice("1951", "1980"))
    found = rain.tail.return_level(100, ["unified", "auto"], by="time.season").sel(season="JJA")
    assert round(found.return_level[0].item()) == 2354 and found.return_level[1] < 6 * 98
    assert found.status.values.tolist() == [Status.uncertain, Status.ok]


@pytest.mark.parametrize("years", [slice("1936", "1950"), slice("1951", "1980")])
def test_no_ok_level_is_far_beyond_its_record(network, years):
    for name, variable in (("aemet_pr", "pr"), ("aemet_temp", "tasmax")):
        data = network(name)[variable].sel(time=years)
        found = data.tail.return_level(100, ["unified", "gpd", "auto"], by="time.season")
        record = data.groupby("time.season").max()
        limit = 6 * record if variable == "pr" else record + 15
        assert (found.status == 0).any() and not (
            (found.return_level > limit) & (found.status == 0)
        ).any()


def test_clusters_are_flagged_and_rain_is_not(network, table):
    waves = next(iter(network("ndbc_waves").values())).tail.return_level(100, ["gpd", "auto"])
    assert (waves.status[0] > 0).all() and (waves.status[1] == 0).all()
    assert (table("marylebone_pm.csv").tail.return_level(5).status != "ok").all()
    assert (network("mopex_q").q.tail.return_level(100).status > 0).mean() >= 0.9
    assert (network("trentino_pr").pr.tail.return_level(100).status != Status.clustered).all()


def test_a_fit_that_its_record_contradicts(network, shared):
    alicante = (
        network("aemet_pr").pr.sel(station="8019").tail.return_level(100, ["unified", "auto"])
    )
    assert alicante.status.values.tolist() == [Status.contradicted, Status.ok]
    heat = xr.load_dataset(shared / "data/ahccd_1950-2013.nc").tasmax
    assert (heat.tail.return_level(100).status > 0).all()


def test_no_negative_flow_is_ok(network):
    found = network("mopex_q").q.tail.return_level(100, side="lower", duration="7D")
    assert (negative := found.return_level < 0).any() and (found.status.where(negative) != 0).all()


def test_an_infinite_shortfall(table):
    found = table("norwegianfire.csv").tail.ctm(p=0.005, value="size", by="year")
    assert np.isinf(found.ctm[1986]) and found.status[1986] == "infinite_moment"


def test_annual_maxima_under_a_threshold_model(network):
    sea = next(iter(network("us_sealevel_annmax").values()))
    assert (sea.tail.return_level(2).status > 0).all()
    # What is left is the doubt about the record itself, which needs no fit.
    assert (sea.tail.return_level(2, "auto").status == sea.tail.describe().status).all()


@pytest.mark.filterwarnings("error::xtail.TailWarning")
def test_a_shortfall_needs_no_years(table):
    assert isinstance((losses := table("danish.csv").loss).index, pd.DatetimeIndex)
    assert losses.tail.ctm(p=0.005).status.item() == "ok"


def test_auto_seldom_doubts_a_long_record(network):
    for name, variable in (("aemet_pr", "pr"), ("aemet_temp", "tasmax"), ("mopex_q", "q")):
        found = xtail.return_level(network(name)[variable], 100, "auto")
        sound = (found.years >= 30) & (found.status != Status.changing)
        assert (found.status[sound] > 0).mean() <= 0.1
