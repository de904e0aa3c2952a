"""Real records, read as a hurried user would."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

pytestmark = pytest.mark.doubts("clustered")
GPD = {"model": "gpd", "k": 0.01, "interval": None}


def test_a_hole_as_nan_or_as_absent_rows(table):
    flow = table("deckers_creek.csv").flow
    masked, absent = (x.tail.return_level(100, **GPD) for x in (flow.asfreq("D"), flow.dropna()))
    assert masked.years.item() == pytest.approx(39.7, abs=0.05)
    pd.testing.assert_frame_equal(masked, absent)


def test_hourly_outages_as_nan_or_as_absent_rows(table):
    for _, series in table("marylebone_pm.csv").items():
        masked, absent = (x.tail.fit("hill", k=100).years.item() for x in (series, series.dropna()))
        assert masked == absent == pytest.approx(series.count() / 8766)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
def test_summers_in_colorado(table):
    wide = table("colorado_prcp.csv")
    found = wide.tail.return_level(20, **GPD)
    np.testing.assert_allclose(found.years, wide.count() / 214)
    assert found.years.max() == pytest.approx(30, abs=0.01)
    # Of the size of the data, also where steps of 2.54 mm tie with the threshold.
    assert found.return_level.between(
        wide.apply(lambda x: x.nlargest(6).min()), wide.max() * 2
    ).all()
    for data in (wide.asfreq("D"), wide.stack(future_stack=True).dropna()):
        again = data.tail.return_level(20, **GPD)
        np.testing.assert_allclose(again.return_level[wide.columns], found.return_level)


def test_lists_of_events(table):
    rain = table("fort_collins.csv").prec
    options = {"model": "gpd", "k": 200, "interval": None}
    with pytest.warns(xtail.TailWarning, match="years="):
        wet = rain[rain > 0].tail.return_level(100, **options).iloc[0]
    dates = rain.index[rain > 0]
    assert wet.years == pytest.approx(((dates[-1] - dates[0]).days + 1) / 365.25)
    assert round(wet.years) == 100
    whole = rain.tail.return_level(100, **options).return_level.item()
    assert wet.return_level == pytest.approx(whole, rel=1e-3)
    with pytest.warns(xtail.TailWarning, match="years="):
        danish = table("danish.csv").loss.tail.fit(**options).iloc[0]
    assert (danish.years, danish.status) == (pytest.approx(11, abs=0.01), "ok")


@pytest.mark.doubts("changing")
@pytest.mark.parametrize(
    ("name", "years"),
    [("rain.csv", 48), ("maiquetia.csv", 39), ("irish_wind.csv", 18), ("wooster.csv", 5)],
)
def test_daily_tables(table, name, years):
    frame = table(name)
    found = frame.tail.return_level(years, "gpd", k=100, interval=None)
    np.testing.assert_allclose(found.years, years, atol=0.01)
    # The strongest winds at Clones fall off over these years.
    sound = found.drop("CLO", errors="ignore")
    assert (sound.status == ("clustered" if name == "wooster.csv" else "ok")).all()
    # The level of the record's own length lies among its largest values.
    assert (found.return_level > frame.apply(lambda x: x.nlargest(6).min())).all()
    assert (found.return_level < 1.25 * frame.max()).all()


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("secura.csv", "size"),
        ("norwegianfire.csv", "size"),
        ("condroz.csv", "Ca"),
        ("nidd.csv", "flow"),
    ],
)
def test_tables_without_dates(table, name, column):
    assert table(name).tail.fit("hill", k=50, value=column).status.item() == "ok"
    with pytest.raises(ValueError, match="years="):
        table(name).tail.return_level(100, value=column)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize(
    ("name", "variable", "years"),
    [
        ("ahccd_1950-2013.nc", "pr", 63.8),
        ("ahccd_1950-2013.nc", "tasmax", 64),
        ("canesm5_prsn_noleap_1991-2010.nc", "prsn", 20),
        ("eobs_iberia_djf_masked.nc", "rr", 20),
        ("eobs_rr_1950-2016.nc", "rr", 66.67),
        ("oisst_landmask_2003-2004.nc", "sst", 2),
    ],
)
def test_netcdf_files(shared, name, variable, years):
    options = {"model": xtail.GPD("pwm"), "k": 60, "interval": None}
    data = xr.load_dataset(shared / "data" / name)[variable]
    found = data.tail.return_level(years, **options)
    assert found.years.max() == pytest.approx(years, abs=0.05)
    assert ((found.status == 1) == data.isnull().all("time")).all()
    ratio = found.return_level / data.max("time")
    assert float(ratio.median()) == pytest.approx(1, abs=0.1)
    with xr.open_dataset(shared / "data" / name, mask_and_scale=False, chunks={}) as raw:
        again = raw.tail.return_level(years, **options)[f"{variable}_return_level"]
        np.testing.assert_allclose(again, found.return_level, rtol=1e-6)


def test_ecad(shared):
    def read(**options):
        return pd.read_csv(shared / "data/ecad_RR_STAID000162.txt", skiprows=19, **options)

    with pytest.raises(ValueError, match=r"Did you mean ' +RR'"):
        read().tail.fit(value="RR")
    with pytest.raises(ValueError, match=r"DATE' holds values such as \d{8}, not dates.*%Y%m%d"):
        read().tail.return_level(100)
    frame = read(skipinitialspace=True)
    with pytest.raises(ValueError, match="%Y%m%d"):
        frame.assign(DATE=pd.to_datetime(frame.DATE)).tail.return_level(100, value="RR")
    frame = read(skipinitialspace=True, parse_dates=["DATE"], index_col="DATE")
    for rain, code in ((frame.RR, "-9999"), (frame.RR / 10, "-999.9")):
        with pytest.warns(xtail.TailWarning, match=f"holds {code},"):
            assert rain.tail.return_level(100, **GPD).return_level.isna().all()
    clean = frame.query("Q_RR == 0").tail.return_level(100, value="RR", **GPD).iloc[0]
    assert clean.years == pytest.approx((frame.Q_RR == 0).sum() / 365.25)
    assert clean.return_level == pytest.approx(frame.RR.max(), rel=0.15)


def test_usgs(shared, table):
    def read(**options):
        return pd.read_csv(shared / "data/usgs_03062500.rdb.txt", comment="#", **options)

    flow = "159456_00060_00003"
    with pytest.raises(ValueError, match=r"no numeric column.*sep="):
        read().tail.return_level(100)
    with pytest.raises(TypeError, match=r"such as '14n'.*header rows"):
        read(sep="\t").tail.return_level(100, value=flow, time="datetime")
    frame = read(sep="\t")[1:].astype({flow: float})
    with pytest.raises(
        ValueError, match=r"'datetime' holds values such as '2018-.*pd\.to_datetime"
    ):
        frame.tail.return_level(100, value=flow)
    frame["datetime"] = pd.to_datetime(frame.datetime)
    found = frame.tail.return_level(100, value=flow, **GPD)
    pd.testing.assert_frame_equal(
        found, table("deckers_creek.csv").flow.tail.return_level(100, **GPD)
    )
