"""Long and wide tables, groups, and arguments that are labelled by location."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

# Short records and a quick model: the labels are the point.
pytestmark = pytest.mark.doubts("short_record", "uncertain", "contradicted")
QUICK = {"model": "hill", "k": 30, "interval": None}
LONG = {"value": "prcp", "time": "date", "by": "station"}


@pytest.fixture
def stations(rain):
    return {"c": rain["1981":"1990"], "a": rain["1985":"1987"] * 2, "bb": rain["2001":] + 1}


@pytest.fixture
def long(stations):
    return pd.concat(stations, names=["station", "date"]).reset_index(name="prcp")


@pytest.fixture
def expected(stations):
    return {name: level(series).item() for name, series in stations.items()}


def level(data, **options):
    return data.tail.return_level(100, **(QUICK | options)).return_level


@pytest.mark.parametrize(
    "dtype", [object, "string[python]", "string[pyarrow]", "category", "arrow", "dictionary"]
)
@pytest.mark.parametrize("order", ["station", "date", "shuffled", "newest first", "appended"])
def test_keys_of_any_type_in_any_order(long, expected, dtype, order):
    import pyarrow as pa

    arrow = {"arrow": pa.string(), "dictionary": pa.dictionary(pa.int32(), pa.string())}
    long = long.astype({"station": pd.ArrowDtype(arrow[dtype]) if dtype in arrow else dtype})
    late = long.date.dt.year % 2 == 0
    long = {
        "station": pd.concat([long[:5], long[5:4000], long[4000:]]),
        "date": long.sort_values("date"),
        "shuffled": long.sample(frac=1, random_state=0),
        "newest first": long[::-1],
        "appended": pd.concat([long[late], long[~late]]),
    }[order]
    found = level(long, **LONG)
    assert found.to_dict() == pytest.approx(expected)
    assert found.index.tolist() == ["a", "bb", "c"]


@pytest.mark.parametrize("dtype", ["i8", "u1", "f8", ">i4", "Int32", "int64[pyarrow]", object])
def test_numbers_as_keys(long, expected, dtype):
    numbers = {"a": 7, "bb": 3, "c": 5}
    long["station"] = long.station.map(numbers).astype(dtype)
    found = level(long, **LONG).to_dict()
    assert found == pytest.approx({numbers[name]: x for name, x in expected.items()})


@pytest.mark.parametrize("dtype", [object, "string[pyarrow]"])
def test_every_change_of_a_text_key_is_seen(dtype):
    rng = np.random.default_rng(0)
    names = np.array(["a", "aa", "ab", "ba", "", "é", "aaa"], object)
    keys = np.repeat(names[rng.integers(7, size=400)], rng.choice([1, 2, 63, 64, 65, 200], 400))
    table = pd.DataFrame({"id": pd.Series(keys, dtype=dtype), "x": rng.random(keys.size) + 1})[3:]
    found = table.tail.fit(value="x", by="id", **QUICK)
    assert found.n.to_dict() == table.id.value_counts().to_dict()
    assert found.threshold.tolist() == [x.nlargest(31).min() for _, x in table.groupby("id").x]


@pytest.mark.parametrize(
    ("dtype", "none"),
    [(object, None), (object, pd.NA), ("string[pyarrow]", None), ("category", None)],
)
def test_rows_without_a_key_are_left_out(long, expected, dtype, none):
    long["station"] = long.station.astype(object).where(long.station != "a", none).astype(dtype)
    del expected["a"]
    assert level(long, **LONG).to_dict() == pytest.approx(expected)
    with pytest.raises(ValueError, match="Every row lacks"):
        level(long[long.station.isna()], **LONG)


def test_shapes_of_one_table(long, expected):
    indexed = long.set_index(["station", "date"])
    wide = indexed.prcp.unstack("station")
    for data, options in [
        (long.assign(note="x", flag=0), {"value": "prcp", "by": "station"}),
        (long.set_index("date"), {"value": "prcp", "by": "station"}),
        (long.set_index("station"), {"value": "prcp", "by": "station"}),
        (long.set_index(["station", long.index]), {"value": "prcp", "by": "station"}),
        (long.assign(loaded=pd.Timestamp("2020")), LONG),
        (indexed, {"value": "prcp"}),
        (indexed.prcp, {}),
        (indexed.prcp, {"by": "station"}),
        (indexed.prcp.swaplevel().sort_index(), {}),
        (indexed.prcp.rename_axis([None, None]), {}),
        (wide, {}),
        (wide.reset_index().assign(source="gauge", checked=True), {}),
    ]:
        assert level(data, **options).to_dict() == pytest.approx(expected)


def test_several_keys_and_columns(long, expected):
    long = long.assign(twice=long.prcp * 2, region=long.station.map({"a": 2, "bb": 1, "c": 2}))
    found = level(long, by=["region", "station"])
    assert found.index.names == ["region", "station", "location"]
    assert found[2, "c", "twice"] == pytest.approx(2 * expected["c"])
    assert found[1, "bb", "prcp"] == pytest.approx(expected["bb"])
    assert len(found) == 6


def test_only_categories_that_occur_and_in_their_order(long):
    long["station"] = pd.Categorical(long.station, ["z", "c", "bb", "a"], ordered=True)
    assert level(long, **LONG).index.tolist() == ["c", "bb", "a"]


def test_apply_and_pipe(long, expected):
    applied = long.groupby("station")[["date", "prcp"]].apply(
        lambda x: x.tail.return_level([100], value="prcp", **QUICK)
    )
    assert applied.return_level.xs(100, level=1).to_dict() == pytest.approx(expected)
    by_series = long.set_index("date").groupby("station").prcp
    assert by_series.apply(xtail.return_level, 100, **QUICK).return_level.droplevel(
        1
    ).to_dict() == pytest.approx(expected)
    piped = long.pipe(xtail.return_level, 100, **LONG, **QUICK)
    assert piped.return_level.to_dict() == pytest.approx(expected)
    with pytest.raises(TypeError, match="by="):
        by_series.pipe(xtail.fit)


@pytest.mark.parametrize("part", ["season", "month"])
def test_groups_by_time_of_year(long, stations, part):
    array = xr.DataArray.from_series(stations["c"])
    each = array.groupby(f"time.{part}").map(level).to_series().to_dict()
    for found in (
        level(array, by=f"time.{part}").to_series(),
        level(array.chunk(time=100), by=f"time.{part}").to_series(),
        level(stations["c"], by=f"time.{part}"),
        level(long, value="prcp", by=["station", f"date.{part}"]).loc["c"],
        level(long, value="prcp", by=[f"time.{part}", "station"]).loc["c"],
    ):
        assert found.to_dict() == pytest.approx(each)


def test_a_season_that_one_station_lacks(long):
    long = long[(long.station != "a") | long.date.dt.month.isin([6, 7])]
    found = long.tail.fit(value="prcp", by=["station", "time.season"], **QUICK).loc["a"]
    assert found.status.tolist() == ["no_data", "no_data", "ok", "no_data"]
    assert found.years.tolist() == pytest.approx([0, 0, 3, 0])


def test_a_sample_across_stations():
    coords = {"time": pd.date_range("2001", periods=4), "station": np.arange(200)}
    array = xr.DataArray(np.random.default_rng(0).pareto(3, (4, 200)), coords, name="x")
    expected = np.sort(array.values)[:, -31]
    table = array.to_dataframe().reset_index()
    for data, options in [
        (array, {"dim": "station"}),
        (array.chunk(station=50), {"dim": "station"}),
        (array.to_pandas(), {"dim": "station"}),
        (array.to_pandas().rename_axis(columns=None), {"dim": "columns"}),
        (array.to_series(), {"dim": "station"}),
        (table, {"dim": "station", "value": "x"}),
        (table, {"by": "time", "value": "x"}),
        (table.astype({"time": str}), {"dim": "station", "by": "time", "value": "x"}),
    ]:
        found = data.tail.fit(**QUICK, **options)
        np.testing.assert_array_equal(found.threshold, expected)
        assert "years" not in found


@pytest.fixture
def pair():
    days = pd.date_range("2001", periods=100, name="time")
    wide = pd.DataFrame({"A": np.arange(1.0, 101), "B": np.arange(101.0, 201)}, days)
    wide = wide.rename_axis(columns="station")
    array = xr.DataArray(wide)
    unindexed = array.rename(station="name").swap_dims(name="station")
    return [wide, wide.stack(future_stack=True), array, array.chunk(station=1), unindexed]


def labelled(values):
    series = pd.Series(values)
    named = series.rename_axis("station")
    return [values, series, named, series.rename_axis("id"), xr.DataArray.from_series(named)]


@pytest.mark.filterwarnings("ignore:(per_)?years?= gives a length")
def test_values_per_location_go_by_label(pair):
    for data in pair:
        assert np.ravel(data.tail.fit("hill", k=10).threshold).tolist() == [90, 190]
        for given in labelled({"B": 190, "C": 0, "A": 90}):
            found = data.tail.fit("hill", threshold=given)
            assert np.ravel(found.threshold).tolist() == [90, 190]
            assert np.ravel(found.k).tolist() == [10, 10]
        for given in labelled({"B": 4, "A": 2}):
            assert np.ravel(data.tail.fit(**QUICK, years=given).years).tolist() == [2, 4]
            assert np.ravel(data.tail.fit(**QUICK, per_year=given).years).tolist() == [50, 25]
        for given in labelled({"B": 170, "A": 70}):
            found = data.tail.return_period(given, **QUICK).probability
            np.testing.assert_allclose(found, 0.3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"A": 90}, "threshold= has no value for 'B'"),
        (pd.Series([90, 190]), "match none"),
        (pd.Series([1, 2, 3], ["A", "B", "A"]), "repeats the label 'A'"),
        ({"A": "90", "B": "190"}, "one number per location"),
        (np.ones((2, 1)), "need labels"),
    ],
)
def test_labels_that_do_not_match(pair, given, message):
    for data in pair:
        with pytest.raises((ValueError, TypeError), match=message):
            data.tail.fit("hill", threshold=given)


def test_a_map_in_another_order(grid):
    threshold = grid.quantile(0.98, "time")
    expected = grid.tail.fit("hill", threshold=threshold)
    np.testing.assert_array_equal(expected.k, (grid > threshold).sum("time"))
    turned = threshold[::-1, ::-1].T
    for given in (turned, turned.chunk(), turned.to_series()):
        xr.testing.assert_identical(grid.tail.fit("hill", threshold=given), expected)
    with pytest.raises(ValueError, match="varies along 'time'"):
        grid.tail.fit(threshold=grid)


def test_a_map_in_other_units(grid):
    pytest.importorskip("pint_xarray")
    threshold = grid.quantile(0.98, "time").round() + 0.5
    expected = grid.tail.fit("hill", threshold=threshold)
    data, given = (x.pint.quantify("mm", lat="degree") for x in (grid, threshold[::-1]))
    found = data.tail.fit("hill", threshold=given.pint.to("cm"))
    np.testing.assert_allclose(found.gamma, expected.gamma)
    assert (found.threshold.units, found.lat.units) == ("millimeter", "degree")


def test_stations_named_by_a_coordinate_beside_the_index(pair):
    data = pair[-1]
    found = data.tail.fit("hill", threshold=(data.max("time") - 10)[::-1])
    assert found.threshold.values.tolist() == [90, 190]


def test_a_threshold_for_each_station_and_season(long):
    options = {"value": "prcp", "by": ["station", "time.season"], "model": "hill"}
    first = long.tail.fit(k=30, **options)
    for given in (first.threshold, first.threshold.swaplevel(), first.threshold.to_dict()):
        pd.testing.assert_series_equal(long.tail.fit(threshold=given, **options).gamma, first.gamma)
    by_season = {"SON": 14, "DJF": 11, "MAM": 12, "JJA": 13}
    assert long.tail.fit(threshold=by_season, **options).threshold.tolist() == [11, 12, 13, 14] * 3


def test_labels_that_could_be_months_or_stations(long):
    long["station"] = long.station.map({"a": 1, "bb": 2, "c": 3})
    options = {"value": "prcp", "by": ["station", "time.month"], "model": "hill"}
    given = pd.Series(np.arange(1, 13) / 12 + 2, range(1, 13))
    with pytest.raises(ValueError, match="match several"):
        long.tail.fit(threshold=given, **options)
    found = long.tail.fit(threshold=given.rename_axis("month"), **options)
    assert found.threshold.loc[2].tolist() == given.tolist()


def test_lengths_that_are_negative_or_unknown(pair):
    with pytest.raises(ValueError, match="years= holds -1"):
        level(pair[0], years={"A": 2, "B": -1})
    for unknown in (0, np.nan):
        with pytest.warns(xtail.TailWarning, match="1 of 2 locations have no record length"):
            assert level(pair[0], years={"A": 2, "B": unknown}).isna().tolist() == [False, True]


@pytest.mark.parametrize("name", ["tail", "k", "p", "threshold", "status", "time", "location"])
def test_columns_named_like_ours(rain, name):
    frame = pd.DataFrame({name: rain, "other": rain * 2})
    found = frame.tail.fit("hill", k=[30], p=[1e-4]).extreme_quantile
    assert found[name].item() * 2 == pytest.approx(found["other"].item())
    assert frame.tail(2).shape == (2, 2)


def test_names_that_clash(grid, long):
    levels = grid.rename(lat="level")
    assert level(levels).dims == ("level", "lon")
    assert levels.tail.return_period(80, **QUICK).level.equals(levels.level)
    for call, name in [
        (lambda: levels.tail.return_period([80, 90]), "level"),
        (lambda: grid.rename(lat="k").tail.fit(k=30), "k"),
        (lambda: grid.assign_coords(n=3).tail.fit(), "n"),
        (lambda: grid.rename(lat="model").tail.fit(["hill", "gpd"]), "model"),
        (lambda: grid.rename(lat="season").tail.fit(by="time.season"), "season"),
        (lambda: long.rename(columns={"station": "k"}).tail.fit(by="k", k=[10, 20]), "k"),
    ]:
        with pytest.raises(ValueError, match=f"named '{name}'.*rename"):
            call()


def test_a_dataset_goes_variable_by_variable(grid):
    bounds = xr.DataArray(np.zeros((grid.time.size, 2)), dims=["time", "nv"])
    dataset = xr.Dataset(
        {
            "pr": grid,
            "flow": (grid.isel(lat=0, lon=0, drop=True) * 2).assign_attrs(units="m3 s-1"),
            "edges": bounds,
            "quality": grid.astype("i1").assign_attrs(flag_values=[0, 1]),
            "height": grid.isel(time=0, drop=True),
            "source": ("time", ["gauge"] * grid.time.size),
        }
    )
    dataset.time.attrs["bounds"] = "edges"
    found = dataset.tail.return_level(100, **QUICK)
    assert {name.partition("_")[0] for name in found} == {"pr", "flow"}
    np.testing.assert_array_equal(found.pr_return_level, level(grid))
    assert (found.pr_return_level.units, found.flow_return_level.units) == ("mm", "m3 s-1")
    np.testing.assert_array_equal(level(dataset, value="pr"), level(grid))
    for given in ({"pr": 30, "flow": 50}, xr.Dataset({"pr": 30, "flow": 50})):
        found = dataset.tail.fit("hill", threshold=given)
        assert (found.pr_threshold, found.flow_threshold) == (30, 50)
        assert found.flow_k == (dataset.flow > 50).sum()


def test_a_result_too_large_for_memory():
    cells = np.broadcast_to(np.float32(1), (14_610, 1000, 1000))
    grid = xr.DataArray(cells, dims=["time", "y", "x"])
    with pytest.raises(ValueError, match=r"[\d,.]+ GiB, over the limit of 8 GiB.*chunk.*to_zarr"):
        grid.tail.fit(k=range(20, 14_000))
    with pytest.raises(ValueError, match="over the limit"):
        xr.Dataset(dict.fromkeys("abcdefgh", grid)).tail.fit(k=range(20, 50))
    table = pd.DataFrame(np.ones((50, 2000)))
    with pytest.raises(ValueError, match=r"over the limit.*xarray"):
        table.tail.fit(k=range(20, 1020), p=np.geomspace(1e-6, 1e-3, 40))
