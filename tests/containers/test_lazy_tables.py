"""A long dask DataFrame gives what its rows give in pandas."""

import uuid

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
LONG = {"value": "prcp", "time": "date", "by": "station"}
NAMES = list("hcafbged")
WARMING = pd.Series(np.linspace(0, 1, 30) ** 2, range(1990, 2020), name="gmst")
LOCAL = pd.Series(
    np.random.default_rng(5).normal(size=240),
    pd.MultiIndex.from_product([NAMES, range(1990, 2020)], names=["station", "year"]),
    name="local",
)
PLACES = pd.DataFrame({"lat": np.arange(50, 58.0), "lon": 5.0}, pd.Index(NAMES, name="station"))


@pytest.fixture(autouse=True)
def fitted_apart(monkeypatch):
    """Treat a small table as a large one, with each bucket of stations a batch."""
    monkeypatch.setattr("xtail._api.lazy_tables.graph._ROWS_LEFT_OVER", 0)
    monkeypatch.setattr("xtail._api.lazy_tables.batches._ROWS_AT_ONCE", 4000)
    with dask.config.set(scheduler="sync"):
        yield


@pytest.fixture(scope="module")
def network():
    """Stations that are unlike in all that the whole table decides, with their rows shuffled."""
    rng = np.random.default_rng(0)
    days = pd.date_range("1995", "2014-12-31")
    dates = [
        days,
        days[3000:],
        days[days.month.isin([6, 7, 8])],
        days[:2500],
        pd.date_range("1992", "2016", freq="YS"),
        days[np.sort(rng.choice(np.arange(900, 5000), 700))],
        days[:1],
        days[400:6000],
    ]
    table = pd.concat(
        pd.DataFrame({"station": name, "date": own, "prcp": rng.gamma(0.8, 9, own.size)})
        for name, own in zip(NAMES, dates, strict=True)
    )
    table["prcp"] = table["prcp"].where(rng.random(len(table)) > 0.01)
    table["era"] = np.where(table["date"] < "2005", "early", "late")
    table.attrs["units"] = "mm"
    return table.sample(frac=1, random_state=0, ignore_index=True)


@pytest.fixture(scope="module")
def few(network):
    """Three of those stations, in two batches or more."""
    return network[network["station"].isin(["c", "a", "g"])].reset_index(drop=True)


def lazily(table, partitions=2):
    return dd.from_pandas(table, partitions, sort=False)


def assert_same(lazy, expected, columns=True):
    found = lazy.compute()
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7)
    assert found.attrs == expected.attrs
    if columns:
        pd.testing.assert_series_equal(lazy.dtypes, expected.dtypes)
        assert lazy._meta.index.names == expected.index.names


def check(verb, lazy, *args, columns=True, **options):
    options = LONG | options
    assert_same(verb(lazy, *args, **options), verb(lazy.compute(), *args, **options), columns)


CALLS = {
    "defaults": (xtail.return_level, {"return_period": [100, 10]}),
    "auto": (xtail.return_level, {"return_period": 50, "model": "auto", "predictive": True}),
    "models": (xtail.quantile, {"p": 1e-4, "model": ["gev", "gpd", "lp3"], "year_start": "OCT"}),
    "path": (xtail.ctm, {"p": 1e-3, "beta": [1, 2], "k": [80, 40], "decluster": "3D"}),
    "levels": (xtail.return_period, {"level": PLACES["lat"], "threshold": PLACES["lat"] - 30}),
    "seasons": (xtail.fit, {"model": "gpd", "by": ["time.season", "station"]}),
    "years": (xtail.fit, {"model": "hill", "k": 10, "by": ["station", "time.year"]}),
    "two keys": (xtail.fit, {"model": "hill", "by": ["era", "station"]}),
    "no key": (xtail.fit, {"model": "hill", "by": None, "years": 70}),
    "members": (xtail.fit, {"by": ["era", "time.season"], "dim": ["date", "station"]}),
    "across": (xtail.fit, {"model": "hill", "k": 2, "by": "date", "dim": "station"}),
    "durations": (xtail.return_level, {"return_period": 10, "model": "auto", "duration": ["3D", "1D"]}),
    "trend": (xtail.fit, {"model": "gev", "trend": xtail.Trend(WARMING), "at": [0, 1]}),
    "local trend": (xtail.fit, {"model": "gpd", "trend": xtail.Trend(LOCAL), "p": 1e-4}),
    "bootstrap": (xtail.fit, {"model": "hill", "k": 30, "interval": "bootstrap"}),
    "peaks": (xtail.peaks, {"threshold": 45, "decluster": xtail.Runs("2D")}),
    "maxima": (xtail.maxima, {"by": ["station", "time.season"]}),
    "describe": (xtail.describe, {"year_start": "OCT"}),
    "index": (xtail.extremal_index, {"k": 0.05}),
}  # fmt: skip


@pytest.mark.parametrize("name", CALLS)
def test_a_verb_equals_that_of_pandas(network, name):
    verb, options = CALLS[name]
    rows = {"across": network[:600], "years": network[network["date"].dt.year < 1999]}
    # Only the rows show that one station is a record of maxima, for which "auto" has more columns.
    check(verb, lazily(rows.get(name, network)), columns=name != "auto", **options)


def test_a_small_table_is_fitted_in_one_piece(network, monkeypatch):
    for rows in (10**6, 10_000):
        monkeypatch.setattr("xtail._api.lazy_tables.graph._ROWS_LEFT_OVER", rows)
        check(xtail.fit, lazily(network), "hill", k=9, by=["station", "time.season"])


def test_any_partitioning(few):
    by_station = lazily(few.sort_values(["station", "date"], ignore_index=True), 17)
    check(xtail.maxima, by_station[by_station["station"] != "c"], by=["station", "time.season"])
    check(xtail.fit, dd.from_pandas(few.set_index("date"), 4))
    check(xtail.fit, dd.from_pandas(few.set_index("station"), 1), time=None)


KEYS = {
    "categories": lambda x: x.astype("category"),
    "ordered": lambda x: x.astype(pd.CategoricalDtype([*NAMES, "unused"], ordered=True)),
    "integers": lambda x: x.map(ord),
    "some missing": lambda x: x.map(ord).astype("Int64").where(x != "g"),
    "arrow": lambda x: x.astype(pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
    "objects": lambda x: x.astype(object).where(x != "g"),
}


@pytest.mark.parametrize("kind", KEYS)
def test_kinds_of_key(few, kind):
    with dask.config.set({"dataframe.convert-string": False}):
        lazy = lazily(few.assign(station=KEYS[kind](few["station"])))
        check(xtail.fit, lazy, "hill", k=[10, 20])


def test_partitions_that_differ_in_their_dtypes(few):
    numbered = few.assign(station=few["station"].map(ord))
    parts = [numbered[:9000], numbered[9000:].astype({"station": float, "date": "M8[s]"})]
    check(xtail.fit, dd.from_map(lambda i: parts[i], [0, 1], enforce_metadata=False), "hill")
    ordered = lazily(few.sort_values("station", ignore_index=True))
    check(xtail.fit, ordered.astype({"station": "category"}), "hill")


TIMES = {
    "zone": lambda x: x.dt.tz_localize("Europe/Oslo"),
    "periods": lambda x: x.dt.to_period("D"),
    "dates": lambda x: x.dt.date,
}


@pytest.mark.parametrize("kind", TIMES)
def test_kinds_of_time(few, kind):
    with dask.config.set({"dataframe.convert-string": False}):
        lazy = lazily(few.assign(date=TIMES[kind](few["date"])))
        check(xtail.peaks, lazy, k=3, by=["station", "time.season"])


def test_annual_maxima_are_recognised(network):
    dated = xtail.maxima(network, **LONG).rename(columns={"time": "date", "value": "prcp"})
    dated = dated.reset_index().assign(date=lambda x: x["date"].dt.to_period("Y").dt.start_time)
    check(xtail.return_level, lazily(dated), 50, "auto", columns=False)
    check(xtail.return_level, lazily(dated), 50, "auto", per_year=1)
    named = lazily(dated.assign(date=dated["date"].dt.year))
    check(xtail.fit, named, "auto", per_year=1, trend=xtail.Trend(WARMING))
    check(xtail.fit, named, "gev", years=int(dated["station"].value_counts().max()))


def test_without_time(few):
    lazy = lazily(few.drop(columns="date"))
    check(xtail.peaks, lazy, k=4, time=None)
    check(xtail.extremal_index, lazy, k=0.1, time=None)
    check(xtail.return_level, lazy, 100, "auto", time=None, years=25)


def test_a_duration_that_only_one_station_has(network):
    hours = pd.date_range("2000", periods=3000, freq="h")
    fine = pd.DataFrame({"station": "z", "date": hours, "prcp": network["prcp"][:3000]})
    lazy = lazily(pd.concat([network.drop(columns="era"), fine], ignore_index=True))
    check(xtail.fit, lazy, "hill", duration=["2h", "1D"])
    with pytest.raises(ValueError, match="shorter than the record's step"):
        xtail.fit(lazily(network), duration="2h", **LONG).compute()


def test_hourly_stations_that_cover_other_years():
    hours = pd.date_range("2000-12-20", "2004-02-15", freq="h")
    spans = {"a": hours[:19000], "b": hours[8000:], "c": hours[300:-4000]}
    table = pd.concat(pd.DataFrame({"station": x, "date": own}) for x, own in spans.items())
    table["prcp"] = np.random.default_rng(0).exponential(size=len(table))
    check(xtail.fit, lazily(table.reset_index(drop=True)), "gumbel", trend=xtail.Trend(WARMING))


def test_forecasts_by_the_season_of_their_valid_time():
    starts, leads = (
        pd.date_range("2001-11", periods=9, freq="12MS"),
        pd.to_timedelta(range(90), "D"),
    )
    index = pd.MultiIndex.from_product([NAMES, starts, leads], names=["station", "date", "lead"])
    table = pd.Series(np.random.default_rng(0).exponential(size=len(index)), index, name="prcp")
    options = {"by": ["station", "time.season"], "dim": ["date", "lead"]}
    check(xtail.fit, lazily(table.reset_index()), "hill", k=20, **options)


def counted(table, reads):
    def read(i):
        reads.append(i)
        return table[i::3]

    return dd.from_map(read, range(3), meta=table[:0], label=f"read-{uuid.uuid4().hex}")


def test_nothing_is_read_before_compute_and_then_once(few):
    reads = []
    options = LONG | {"trend": xtail.Trend("year")}
    fit = xtail.fit(counted(few, reads), "auto", **options)
    changed = xtail.change(xtail.pool(fit, coords=PLACES), (2000, 2010), return_period=50)
    assert isinstance(changed, dd.DataFrame) and reads == []
    changed.compute()
    assert sorted(reads) == [0, 1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "prpc"}, "Did you mean 'prcp'"),
        ({"value": None}, "long DataFrame"),
        ({"value": "era"}, "needs real numbers"),
        ({"by": "site"}, "by='site' names no column"),
        ({"time": "era", "return_period": 10}, "'era' has dtype .*, not dates"),
        ({"time": "era", "by": "time.season"}, "needs dates"),
        ({"model": "gev", "k": 50}, "k="),
        ({"p": 0.999}, "p=0.001"),
        ({"threshold": {"a": "high"}}, "one number per location"),
        ({"years": {"a": -1}}, "must be positive"),
        ({"threshold": dd.from_pandas(PLACES["lat"], 1)}, "compute"),
        ({"trend": xtail.Trend(PLACES["lat"])}, "whole years"),
    ],
)
def test_a_wrong_call_raises_at_once(network, options, message):
    reads = []
    with pytest.raises((TypeError, ValueError), match=message):
        xtail.fit(counted(network, reads), **LONG | options)
    assert reads == []


def test_what_only_the_rows_can_tell_raises_when_computed(network):
    lazy = lazily(network)
    for table, options, message in [
        (lazy, {"threshold": PLACES["lat"].drop("c")}, "no value for 'c'"),
        (lazy, {"model": "gev", "trend": xtail.Trend(WARMING[:-10])}, "no value for the year 2010"),
        (lazy[lazy["prcp"] < 0], {}, "nothing to fit"),
        (lazy.assign(date=lazy["date"].where(lazy["prcp"] < 70)), {}, "missing stamps"),
    ]:
        result = xtail.fit(table, **LONG, **options)
        with pytest.raises(ValueError, match=message):
            result.compute()


def test_a_doubtful_time_axis_warns_when_computed(network):
    with pytest.warns(xtail.TailWarning, match="at 1 of 8 locations.*pass years="):
        xtail.fit(lazily(network), **LONG).compute()


def test_steps_stay_lazy(few):
    table = lazily(few)
    options = LONG | {"by": ["station", "era"], "return_period": [10, 50], "k": [60, 90]}
    lazy = xtail.fit(table, ["gpd", "unified"], **options).persist()
    eager = lazy.compute()
    for step in (
        lambda x: xtail.predict(x, p=[1e-4, 1e-5], beta=1),
        lambda x: xtail.predict(x[x["status"] == "ok"], level=PLACES["lat"]),
        lambda x: xtail.pool(x, coords=PLACES.reset_index(), within=300),
        lambda x: xtail.pool(x, regions=dict(zip(NAMES, "NNNNSSSS", strict=True))),
        lambda x: xtail.change(x, ("early", "late"), along="era", level=70),
    ):
        assert_same(step(lazy), step(eager))
    pd.testing.assert_frame_equal(xtail.statuses(lazy), xtail.statuses(eager))
    with pytest.raises(ValueError, match="no trend"):
        xtail.change(lazy, (0, 1), level=70)


def test_from_parquet_to_parquet(few, tmp_path):
    if not pa.Table.from_pandas(few[:1]).to_pandas().attrs:
        pytest.skip("this pyarrow drops the attributes of what dask writes")
    few.to_parquet(tmp_path / "rain", partition_cols=["station"])
    lazy = xtail.return_level(dd.read_parquet(tmp_path / "rain"), [10, 50], "auto", **LONG)
    lazy = lazy.persist()
    lazy.to_parquet(tmp_path / "fit")
    expected = xtail.predict(lazy.compute(), return_period=20)
    for read in (pd.read_parquet, dd.read_parquet):
        (found,) = dask.compute(xtail.predict(read(tmp_path / "fit"), return_period=20))
        pd.testing.assert_frame_equal(found, expected, check_index_type=False)
