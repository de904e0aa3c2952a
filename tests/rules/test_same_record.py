"""One record gives one answer, however it is named, held or asked."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from stations import assert_same, levels, station

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
MAXIMA = pd.Series(np.random.default_rng(3).gumbel(40, 9, 40))


def test_a_name_prompts_a_warning_and_nothing_else(rain):
    with pytest.warns(xtail.TailWarning, match="quantity='temperature'"):
        named = levels(rain.rename("tasmax"), "auto")
    assert_same(named, levels(rain, "auto"))
    stated = levels(rain, "auto", quantity="temperature")
    assert stated.prior_centre.item() < named.prior_centre.item()


@pytest.mark.filterwarnings("error::xtail.TailWarning")
@pytest.mark.parametrize("name", ["Tempelhof", "attempts", "Tasmania", "contemporary"])
def test_a_name_that_merely_holds_those_letters_prompts_nothing(rain, name):
    assert levels(rain.rename(name), "auto").status.item() == "ok"


@pytest.mark.parametrize("model", ["auto", "gpd", "gev"])
@pytest.mark.parametrize("chunks", [-1, 5000, 1461])
def test_daily_values_on_a_finer_axis(rain, model, chunks):
    finer = xr.DataArray(rain.asfreq("6h"))
    expected = levels(rain, model, duration="2D").return_level.item()
    for data in (finer, finer.chunk(time=chunks)):
        assert float(levels(data, model, duration="2D").return_level) == pytest.approx(expected)


@pytest.mark.parametrize("options", [{"record": "maxima"}, {"record": "maxima", "years": 41}])
def test_undated_maxima(options):
    expected = levels(MAXIMA, "auto", per_year=1)
    assert_same(levels(MAXIMA, "auto", **options), expected, ["return_level", "record", "k"])


def test_a_length_alone_does_not_turn_maxima_into_events_unseen():
    with pytest.warns(xtail.TailWarning, match="pass record='maxima'"):
        assert levels(MAXIMA, "auto", years=41).record.item() == "events"


def test_a_table_of_daily_and_annual_stations_takes_every_step():
    stations = {"annual": station("annual"), "daily": station("daily")}
    fit = levels(pd.concat(stations, names=["site"]), "auto")
    assert fit.record.tolist() == ["maxima", "series"]
    again = xtail.predict(fit, return_period=200)
    for name, own in stations.items():
        assert_same(again.loc[[name]], levels(own, "auto", 200), ["return_level", "status"])
    assert np.isfinite(xtail.pool(fit, regions=pd.Series("one", fit.index)).return_level).all()
    grid = levels(xr.DataArray(pd.concat(stations, axis=1, sort=True)), "auto")
    np.testing.assert_allclose(
        xtail.predict(grid, return_period=200).return_level, again.return_level
    )


def test_a_doubted_duration_moves_no_sound_one():
    # Five years of hours and then 35 of days, so that the 12-hour fit has a short record.
    rng = np.random.default_rng(4)
    hours = pd.date_range("1981", "2020-12-31 23:00", freq="h")
    hourly = pd.Series(rng.pareto(5, hours.size) * (rng.random(hours.size) < 0.05), hours)
    options = {"model": "auto", "periods": 100, "aggregate": "sum"}
    for record in (hourly, hourly[:"1988"]):
        together = levels(record, duration=["12h", "24h", "48h"], **options)
        for duration, found in together.iterrows():
            alone = levels(record, duration=duration, **options).iloc[0]
            assert found.return_level - found.duration_shift == pytest.approx(alone.return_level)
            if (together.status != "ok").all():
                assert found.return_level_upper >= found.return_level


def test_each_period_has_its_own_status(rain):
    found = levels(rain, "auto", [2, 100, 1e5])
    assert found.status.tolist() == ["uncertain"] * 3
    assert found.target_status.tolist() == ["ok", "ok", "uncertain"]
    assert_same(xtail.predict(found, return_period=100), levels(rain, "auto", 100), ["status"])


@pytest.mark.parametrize("zeros", [True, False])
def test_the_years_fall_smoothly_as_rows_go_absent(rain, zeros):
    record, chance = rain + (not zeros), np.random.default_rng(5).random(rain.size)
    for absent in (0.05, 0.09, 0.1, 0.11, 0.2, 0.3):
        kept = record[chance > absent]
        assert levels(kept, "auto").years.item() == pytest.approx(kept.size / 365.25, rel=1e-3)


def test_a_true_value_that_looks_like_a_code(rain):
    found = []
    for value in (98.9, 99.0):
        record = (rain / 8).mask(rain.index == "2000-05-05", value)
        found.append(levels(record, "auto", missing=[]).return_level.item())
    assert found[1] == pytest.approx(found[0], rel=0.002)


@pytest.mark.parametrize("missing", [0.3, 0.6, 0.8, 0.9])
@pytest.mark.parametrize("chunks", [25, 150])
def test_scattered_values_have_the_same_windows_in_any_chunks(missing, chunks, monkeypatch):
    monkeypatch.setattr("xtail._engine.layout._LEAF_CHUNKS", 1)
    rng = np.random.default_rng(7)
    values = np.where(rng.random((700, 40)) < missing, np.nan, rng.gamma(1, 9, (700, 40)))
    grid = xr.DataArray(values, {"time": pd.date_range("2001", periods=700)}, ("time", "cell"))
    found = grid.chunk(time=chunks).tail.fit("gpd", k=10, duration="2D")
    np.testing.assert_array_equal(found.n, grid.rolling(time=2).sum().count("time"))


def test_plots_of_daily_and_annual_stations():
    table = pd.concat({x: station(x) for x in ("annual", "daily")}, axis=1, sort=True)
    annual, daily = table.tail.plot.qq(model="auto")
    assert "maxima" in annual.get_legend().get_texts()[0].get_text() + annual.get_ylabel()
    assert "maxima" not in daily.get_legend().get_texts()[0].get_text() + daily.get_ylabel()
    assert table.tail.plot.diagnostics(model="auto") is not None
    with pytest.raises(ValueError, match="none at the records of maxima"):
        table.tail.plot.stability(model="auto")
