"""What the user states is obeyed, and what is dropped or may be misread is shown."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats
from stations import assert_same, levels

import xtail
from xtail._common.status import Status

quiet = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
LMOMENTS = xtail.GEV("lmoments")


def gumbel(count, seed=0):
    return np.random.default_rng(seed).gumbel(1000, 200, count)


def peak_dates(years, seed=0):
    days = np.random.default_rng(seed).integers(0, 365, len(years))
    return pd.to_datetime([f"{year}-01-01" for year in years]) + pd.to_timedelta(days, "D")


def flow(years=49):
    days = pd.date_range("1971", f"{1970 + years}-12-31")
    noise = signal.lfilter([0.2], [1, -0.98], np.random.default_rng(1).normal(size=days.size))
    return pd.Series(20 * np.exp(noise / 2), days)


def undated(values, model="gev"):
    return levels(pd.Series(values), model, per_year=1)


@pytest.mark.parametrize("model", ["gev", "auto"])
@pytest.mark.parametrize("stated", [{"per_year": 1}, {"record": "maxima"}])
class TestStatedMaxima:
    def test_of_many_sites(self, model, stated):
        peaks = pd.Series(gumbel(800), peak_dates(np.tile(range(1981, 2021), 20)))
        found = levels(peaks, model, **stated)
        assert_same(found, undated(peaks.values, model), ["return_level", "k", "years"])

    def test_with_a_time_of_day_at_the_turn_of_the_water_year(self, model, stated):
        dates = (peak_dates(range(1961, 2021)) - pd.Timedelta("92D")).tolist()
        dates[30] = pd.Timestamp("1991-10-01 05:00")
        found = levels(pd.Series(gumbel(60), dates), model, **stated)
        assert_same(found, undated(gumbel(60), model), ["return_level", "k", "record"])

    @quiet
    def test_of_which_one_has_no_date(self, model, stated):
        dates = peak_dates(range(1961, 2021)).insert(0, pd.NaT)
        found = levels(pd.Series(gumbel(61), dates), model, **stated)
        assert_same(found, undated(gumbel(61), model), ["return_level", "k", "record"])

    def test_above_a_row_of_totals(self, model, stated):
        table = pd.DataFrame({"year": [*range(1981, 2021), "Total"], "peak": gumbel(41)})
        for own in (table, table.astype({"year": str})):
            with pytest.raises(ValueError, match="Total"):
                levels(own, model, value="peak", time="year", **stated)


@pytest.mark.parametrize("options", [{}, {"record": "maxima"}])
def test_monthly_maxima_give_levels_in_years(options):
    monthly = pd.Series(gumbel(240))
    found = levels(monthly, "gev", 100, per_year=12, **options).iloc[0]
    law = stats.genextreme(-found.gamma, found.mu, found.sigma)
    assert law.cdf(found.return_level) ** 12 == pytest.approx(0.99)
    assert (found.years, found.k) == (20, 240)


def test_scattered_missing_days_under_a_long_window():
    whole = flow()
    gappy = whole.where(np.random.default_rng(2).random(whole.size) > 0.005)
    options = {"model": "lp3", "periods": 10, "side": "lower", "duration": "30D"}
    with pytest.warns(xtail.TailWarning, match="many_years_dropped.*Lower min_valid"):
        found = levels(gappy, **options)
    assert found.k.item() + found.years_dropped.item() == 49
    with pytest.warns(xtail.TailWarning, match="many_years_dropped"):
        assert levels(gappy.to_xarray(), **options).years_dropped == found.years_dropped.item()
    assert levels(gappy, min_valid=0.5, **options).k.item() == 49


def test_whole_years_and_then_seasons():
    whole = flow(50)
    in_season = whole.index.month.isin(range(3, 11))
    record = whole[in_season | (whole.index.year < 1981)]
    with pytest.warns(xtail.TailWarning, match="left out 40 incomplete years.*only the season"):
        assert levels(record, "gev").status.item() == "many_years_dropped"
    season = record[record.index.month.isin(range(3, 11))]
    assert_same(levels(season, "gev"), levels(whole[in_season], "gev"))
    assert levels(season, "gev").k.item() == 50


def test_incomplete_years_are_counted_once_for_all_durations():
    record = flow(9)
    record = record.mask(record.index.year.isin([1973, 1976]) & (record.index.month < 4))
    with pytest.warns(xtail.TailWarning, match="left out 2 incomplete years"):
        levels(record, "gumbel", duration=[f"{days}D" for days in range(1, 8)])


def test_a_stated_list_gets_no_warning():
    rng = np.random.default_rng(3)
    dates = pd.Timestamp("2001") + pd.to_timedelta(np.sort(rng.integers(0, 7305, 2000)), "D")
    claims = pd.Series(1 + rng.pareto(3, 2000), dates)
    found = levels(claims, "auto", record="events").iloc[0]
    assert (found.record, found.status) == ("events", "ok")
    assert found.years == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize("model", ["auto", "gpd", "gev", "unified"])
@pytest.mark.parametrize("code", [888, 444.4, 555])
def test_an_unusual_code(rain, model, code):
    coded = rain.mask(rain.index == "2000-05-05", code)
    with pytest.warns(xtail.TailWarning, match=rf"suspect_value.*missing=\[{code}\]"):
        assert levels(coded, model).status.item() == "suspect_value"
    assert_same(levels(coded, model, missing=[code]), levels(coded.mask(coded == code), model))


@pytest.mark.parametrize("model", ["auto", "gpd", "gev", "lp3"])
@pytest.mark.parametrize("factor", [35.3, 0.5])
def test_a_change_of_unit_or_a_dam(rain, model, factor):
    changed = rain.where(rain.index.year < 2000, rain * factor)
    with pytest.warns(xtail.TailWarning, match="changing"):
        described = changed.tail.describe().iloc[0]
        assert levels(changed, model).status.item() == "changing"
    assert abs(described.break_year - 2000) <= 1
    # The median of 20 such maxima has a standard error of about 6%, and a ratio of two has 8.5%.
    assert described.break_ratio == pytest.approx(factor, rel=0.26)


def test_a_condition_that_masks_most_days(rain):
    heat = 20 + rain.sample(frac=1, random_state=0).set_axis(rain.index) / 5
    hot_and_wet = heat.where(rain > 8)
    with pytest.warns(xtail.TailWarning, match=r"shrank from 40 to 6\.\d+.*years=40"):
        levels(hot_and_wet, "gpd", k=200)
    expected = levels(hot_and_wet.fillna(0), "gpd", k=200)
    assert_same(levels(hot_and_wet, "gpd", k=200, years=40), expected, ["return_level"])


@quiet
def test_a_level_that_only_the_shape_decides(shared):
    sea = xr.load_dataset(shared / "networks" / "us_sealevel_annmax.nc")
    (levels_of_sea,) = sea.data_vars.values()
    found = levels(levels_of_sea, "auto", 100)
    assert found.station[found.status == Status.uncertain].values.tolist() == ["ApalachicolaFL"]
    assert levels(pd.Series(gumbel(19)), "auto", 10_000, per_year=1).status.item() == "uncertain"


@quiet
def test_a_law_that_does_not_fit(rain):
    stepped = rain + 6 * (rain > 30)
    found = levels(stepped, "gpd", k=np.arange(100, 900, 100))
    assert (found.fit_pvalue < 1e-5).any()
    assert (found.status[found.fit_pvalue < 1e-5] != "ok").all()


@pytest.mark.parametrize("chunks", [None, {"time": 4000}])
def test_a_valid_range_that_outlives_its_unit(rain, tmp_path, chunks):
    inches = xr.DataArray(rain / 25.4, name="pr", attrs={"units": "in", "valid_range": [0, 20.0]})
    inches.to_netcdf(tmp_path / "rain.nc")
    with xr.open_dataset(tmp_path / "rain.nc", chunks=chunks) as dataset:
        dataset["pr"] *= 25.4
        with pytest.warns(xtail.TailWarning) if chunks is None else np.errstate():
            found = levels(dataset.pr, "auto").compute()
        assert "suspect_value" in xtail.statuses(found).index
        del dataset.pr.attrs["valid_range"]
        expected = levels(rain, "auto").return_level.item()
        assert float(levels(dataset.pr, "auto").return_level) == pytest.approx(expected)


def test_values_that_the_user_has_unpacked(rain):
    raw = xr.DataArray((rain * 10).round().astype("i2"), attrs={"scale_factor": 0.1})
    unpacked = (raw * 0.1).assign_attrs(raw.attrs)
    with pytest.warns(xtail.TailWarning, match="scale_factor"):
        levels(unpacked, "gev")
    expected = levels(rain.round(1), "gev").return_level.item()
    for data in (raw, unpacked.drop_attrs()):
        assert float(levels(data, "gev").return_level) == pytest.approx(expected, rel=1e-4)


@quiet
@pytest.mark.parametrize("options", [{"by": "time.season"}, {"by": "time.month"}, {}])
def test_months_stamped_at_their_upper_bound(options):
    edges = pd.date_range("1981", "2021", freq="MS")
    values = 10 * np.cos(edges.month[:-1] / 6 * np.pi) + gumbel(480) / 200
    own = xr.Dataset({"x": ("time", values)}, {"time": edges[:-1]})
    late = own.assign_coords(time=("time", edges[1:], {"bounds": "time_bnds"}))
    late["time_bnds"] = ("time", "ends"), np.c_[edges[:-1], edges[1:]]
    found, expected = (levels(x, LMOMENTS, **options) for x in (late, own))
    for name in ("x_return_level", "x_k", "x_years"):
        xr.testing.assert_allclose(found[name], expected[name])


def test_a_result_by_duration_keeps_its_hours_in_a_spreadsheet(rain):
    found = levels(rain.set_axis(pd.date_range("2001", periods=rain.size, freq="12h")), "gumbel",
                   duration=["12h", "24h"])  # fmt: skip
    assert found.duration_hours.tolist() == [12, 24]


def test_each_variable_of_a_dataset_has_its_own_statements(rain):
    coded = rain.mask(rain.index == "2000-05-05", 888)
    dataset = xr.Dataset({"coded": coded, "heat": rain})
    found = dataset.tail.describe(missing={"coded": [888]}, quantity={"heat": "temperature"})
    assert (found.coded_n, found.heat_n) == (rain.size - 1, rain.size)
    assert found.coded_quantity != found.heat_quantity
    with pytest.raises(ValueError, match="missing= names 'code', but the variables are"):
        dataset.tail.describe(missing={"code": [888]})


@pytest.mark.parametrize(
    "wrong", [{"record": "max"}, {"quantity": "rain"}, {"missing": "NA"}, {"missing": True}]
)
def test_a_wrong_statement_is_refused(rain, wrong):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(wrong))}="):
        rain.tail.describe(**wrong)
