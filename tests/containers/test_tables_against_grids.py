"""Tables give what the same data gives as a DataArray: in a fit, in each step, and from files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

pytestmark = [
    pytest.mark.filterwarnings("ignore::xtail.TailWarning"),
    pytest.mark.filterwarnings("ignore:.*does not have a Zarr V3 specification"),
]
STATIONS = pd.Index(list("dbcae"), name="station")
YEARS = pd.RangeIndex(1986, 2012, name="year")
PLACES = pd.DataFrame({"lat": 50 + 0.3 * np.arange(5), "lon": [5, 5.4, 5.1, 5.9, 5.2]}, STATIONS)
REGIONS = pd.Series(list("NNSSS"), STATIONS)
LEVELS = pd.Series(60.0 + np.arange(5), STATIONS)[::-1]
WARMING = pd.Series(np.linspace(0, 1, YEARS.size) ** 2, YEARS, name="gmst")
SOIL = pd.DataFrame(np.random.default_rng(1).normal(size=(YEARS.size, 5)), YEARS, STATIONS)
TWO = xtail.Trend(pd.DataFrame({"gmst": WARMING, "enso": SOIL["a"]}))


@pytest.fixture(scope="module")
def wide():
    """Gauges that open late, close early or have nothing."""
    days, rng = pd.date_range("1987", "2010-12-31", name="time"), np.random.default_rng(0)
    values = rng.gamma(0.8, 9, (days.size, 5)) * (rng.random((days.size, 5)) < 0.5)
    values[:800, 1] = values[-900:, 2] = values[:, 4] = np.nan
    return pd.DataFrame(values, days, STATIONS)


def era(time):
    return np.where(time.dt.year < 1999, "early", "late")


@pytest.fixture(scope="module")
def long(wide):
    rows = wide.melt(value_name="prcp", ignore_index=False).reset_index()
    return rows.assign(era=era(rows["time"])).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def array(wide):
    coords = {"time": wide.index, "station": STATIONS.to_numpy(object)}
    own = xr.DataArray(wide.to_numpy(), coords)
    return own.assign_coords(era=("time", era(own["time"])))


def assert_same(table, grid):
    """Compare each row with the cells that its labels pick. Solvers stop within 1e-5."""
    assert set(table) - {"duration_hours"} == set(grid.data_vars)
    assert len(table) == np.prod([*grid.sizes.values()])
    labels = {x: np.asarray(table.index.get_level_values(x)) for x in table.index.names}
    rows = grid.sel({name: xr.DataArray(x, dims="row") for name, x in labels.items()})
    assert table.iloc[:, 0].notna().any()
    for name, variable in grid.items():
        expected = np.broadcast_to(rows[name], len(table))
        if "flag_meanings" in variable.attrs:
            words = dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))
            assert table[name].tolist() == [words[code] for code in expected]
            continue
        np.testing.assert_allclose(table[name], expected, rtol=2e-5, atol=1e-8, err_msg=name)


FITS = {
    "auto": {"model": "auto", "p": [0.05, 1e-4], "beta": [1, 2], "layer": (50, 90)},
    "blocks": {"model": ["gev", "gumbel", "lp3"], "year_start": "OCT"},
    "mixed": {"model": ["gev", "gpd"], "k": [100, 200]},
    "durations": {"model": "auto", "duration": ["1D", "3D"], "aggregate": "sum"},
    "seasons": {"model": "gev", "by": ["time.season"]},
    "eras": {"model": "gpd", "by": ["era"]},
    "trend": {"model": "auto", "trend": xtail.Trend(WARMING, "scale"), "at": [0, 1]},
    "two trends": {"model": "gpd", "trend": TWO},
    "local trend": {"model": "gev", "trend": xtail.Trend(SOIL.stack())},
}
STEPS = {
    "predict": lambda x: xtail.predict(x, return_period=[20, 200]),
    "level": lambda x: xtail.predict(x, level=LEVELS),
    "nearest": lambda x: xtail.pool(x, coords=PLACES, neighbours=2),
    "within": lambda x: xtail.pool(x, coords=PLACES.reset_index(), within=70),
    "regions": lambda x: xtail.pool(x, regions=REGIONS),
    "states": lambda x: xtail.change(x, (0, 1), level=LEVELS),
    "dicts": lambda x: xtail.change(x, ({"gmst": 0}, {"gmst": 1}), return_period=[10, 50]),
    "eras": lambda x: xtail.change(x, ("early", "late"), along="era", return_period=20),
}


@pytest.fixture(scope="module")
def fits(long, array):
    """Return a fit of the long table and the same of the array."""
    found = {}

    def both(name):
        options = {"return_period": [10, 100], **FITS[name]}
        by = ["station", *options.get("by", [])]
        if name not in found:
            table = long.tail.fit(**options | {"by": by}, value="prcp", time="time")
            found[name] = table, array.tail.fit(**options)
        return found[name]

    return both


@pytest.mark.parametrize("name", FITS)
def test_every_layout_of_a_table(wide, fits, name):
    table, grid = fits(name)
    assert_same(table, grid)
    pd.testing.assert_frame_equal(xtail.statuses(table), xtail.statuses(grid))
    for layout in (wide, wide.stack(future_stack=True)) if name != "eras" else ():
        assert_same(layout.tail.fit(return_period=[10, 100], **FITS[name]), grid)


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("auto", "regions"),
        ("blocks", "level"),
        ("mixed", "within"),
        ("durations", "nearest"),
        ("seasons", "regions"),
        ("eras", "eras"),
        ("trend", "states"),
        ("two trends", "dicts"),
        ("local trend", "predict"),
    ],
)
def test_a_step_after_saving_and_selecting(fits, name, step, tmp_path):
    (table, grid), step = fits(name), STEPS[step]
    table.to_parquet(tmp_path / "fit.parquet")
    grid.to_netcdf(tmp_path / "fit.nc")
    read = pd.read_parquet(tmp_path / "fit.parquet")
    assert_same(step(read), step(xr.load_dataset(tmp_path / "fit.nc")))
    some = ["c", "a", "d"]
    selected = table.loc[some].sample(frac=1, random_state=0).reset_index()
    found, expected = step(selected), step(grid.sel(station=some))
    assert_same(found, expected)
    pd.testing.assert_frame_equal(xtail.statuses(found), xtail.statuses(expected))


def test_a_chain_of_steps_from_zarr(fits, tmp_path):
    table, grid = fits("trend")
    STEPS["nearest"](grid).to_zarr(tmp_path / "fit.zarr", consolidated=False)
    read = xr.open_zarr(tmp_path / "fit.zarr", consolidated=False)
    assert_same(STEPS["states"](STEPS["nearest"](table)), STEPS["states"](read).compute())


def test_locations_with_two_keys(wide):
    keys = pd.MultiIndex.from_arrays([list("XXYYY"), [1, 2, 1, 2, 3]], names=["net", "number"])
    renamed, places = wide.set_axis(keys, axis=1), PLACES.set_axis(keys)
    rows = renamed.melt(value_name="prcp", ignore_index=False).reset_index()
    expected = xtail.pool(wide.tail.return_level(100, "gpd"), coords=PLACES, neighbours=2)
    for fit in (
        renamed.tail.return_level(100, "gpd"),
        rows.tail.return_level(100, "gpd", value="prcp", by=["net", "number"]),
    ):
        for coords in (places, places.reset_index()):
            found = xtail.pool(fit, coords=coords, neighbours=2)
            pd.testing.assert_frame_equal(found, expected.set_axis(keys))


def test_positions_and_regions_among_the_keys(long, fits):
    rows = long.join(PLACES.assign(region=REGIONS), on="station")
    keys = ["station", "region", "lat", "lon", "era"]
    fit = rows.tail.return_level([10, 100], "gpd", value="prcp", time="time", by=keys)
    for found, step in [
        (fit.tail.pool(neighbours=2), "nearest"),
        (fit.tail.pool(regions="region"), "regions"),
    ]:
        assert_same(found.droplevel(keys[1:4]), STEPS[step](fits("eras")[1]))


def test_a_table_of_one_covariate_by_location(wide, long, array, fits):
    table, grid = fits("local trend")
    for soil in (SOIL, SOIL.rename_axis(columns=None)):
        options = {"model": "gev", "return_period": [10, 100], "trend": xtail.Trend(soil)}
        assert_same(wide.tail.fit(**options), grid)
        assert_same(long.tail.fit(**options, value="prcp", time="time", by="station"), grid)
        assert_same(table, array.tail.fit(**options))


def test_a_result_shares_nothing_with_its_input(wide, array):
    data = wide.set_axis(pd.Index(np.arange(5.0), name="height"), axis=1)
    result = data.tail.fit("hill")
    result.index.name = "x"
    assert data.columns.name == "height" and not np.shares_memory(result.index, data.columns)
    grid = array.assign_coords(
        station=np.arange(5), lat=("station", PLACES["lat"].to_numpy().copy())
    )
    result = grid.tail.fit("hill")
    assert result.indexes["station"] is not grid.indexes["station"]
    assert not any(np.shares_memory(result[x].values, grid[x].values) for x in ("station", "lat"))


def test_the_warning_names_the_locations(wide, array):
    options = {"model": "hill", "threshold": pd.Series([30, 30, 1e3, 30, 30], STATIONS)}
    with pytest.warns(xtail.TailWarning, match="This is at 'c'"):
        wide.tail.fit(**options)
    with pytest.warns(xtail.TailWarning, match=r"This is at \(member=0, station='c'\)"):
        array.expand_dims(member=1).tail.fit(**options, by="time.season")
