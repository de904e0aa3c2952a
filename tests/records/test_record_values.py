"""Bad locations, fill values, and numbers of every type."""

import copy
import warnings
from decimal import Decimal

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail

QUICK = {"model": "hill", "k": 50, "interval": None}
MODELS = ["unified", "weibull", "hill", "moment", "gpd", "epd"]


def with_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), caught


def put(value, at=slice(100, 101)):
    def change(values):
        values[at] = value
        return values

    return change


BAD = {
    "all NaN": (lambda x: x * np.nan, "no_data", None),
    "two values": (put(np.nan, slice(2, None)), "too_few", "too few"),
    "fewer than k + 1": (put(np.nan, slice(200, None)), "too_few", "too few"),
    "constant": (lambda x: x * 0 + 3, "constant", "equal"),
    "one wet day": (lambda x: put(7)(x * 0), "constant", "equal"),
    "infinity": (put(np.inf), "infinite_value", "inf"),
    "minus infinity": (put(-np.inf), "infinite_value", "-inf"),
    "a fill above": (put(9999), "fill_value", "holds 9999,"),
    "a fill below": (put(-999), "fill_value", "holds -999,"),
    "only fills": (lambda x: x * 0 + 1e20, "fill_value", "holds 1e+20"),
}


@pytest.mark.parametrize("kind", BAD)
def test_one_bad_location(rain, kind):
    change, status, message = BAD[kind]
    good = pd.DataFrame({"a": rain, "c": rain[::-1].to_numpy() * 2})
    frame = good.assign(b=change(rain.to_numpy().copy()))[["a", "b", "c"]]
    options = {"model": MODELS, "k": 200, "interval": "delta"}
    alone, already = with_warnings(lambda: good.tail.return_level(100, **options))
    for data in (frame, frame.stack(future_stack=True).rename_axis(["time", "location"])):
        found, caught = with_warnings(lambda data=data: data.tail.return_level(100, **options))
        pd.testing.assert_frame_equal(found.drop("b"), alone, check_index_type=False)
        assert (found.loc["b"].status == status).all()
        assert found.loc["b"].filter(like="return_level").isna().all(axis=None)
        if message is None:
            assert len(caught) == len(already)
            assert (found.loc["b"].n == 0).all()
        else:
            assert [x.category for x in caught] == [xtail.TailWarning]
            assert message in str(caught[0].message)
    lazy = xr.DataArray(frame, dims=["time", "location"]).chunk(time=4000)
    codes = lazy.tail.return_level(100, **QUICK | {"k": 200}).status
    assert (
        dict(zip(codes.flag_values, codes.flag_meanings.split(), strict=True))[codes.values[1]]
        == status
    )


@pytest.mark.parametrize(
    ("side", "sign", "end"), [("upper", 1, "maximum"), ("lower", -1, "minimum")]
)
def test_a_threshold_beyond_every_value(side, sign, end):
    series = pd.Series(np.arange(1.0, 101)) * sign
    for threshold in (sign * 250, [sign * 250]):
        with pytest.warns(xtail.TailWarning, match=f"{sign * 250}; the {end} is {sign * 100}"):
            found = series.tail.fit("gpd", threshold=threshold, side=side).iloc[0]
        assert (found.k, found.status) == (0, "no_exceedances")
        assert np.isnan(found.gamma)


def test_logarithms_need_only_a_positive_tail(rain):
    assert rain.tail.fit(**QUICK).status.item() == "ok"
    with pytest.warns(xtail.TailWarning, match='model="gpd"'):
        assert (rain - 60).tail.fit(**QUICK).status.item() == "not_positive"


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize(
    "code",
    [
        1e20,
        9.969209968386869e36,
        1e20 * 86400,
        -1e30,
        -3.4e38,
        9999,
        999.9,
        -9999,
        -999,
        -99.9,
        32767,
        -32768,
        -9999 * 0.1,
        99999999,
        -2147483647,
        -999000000.0,
        -999.25,
    ],
)
def test_fill_values(rain, code, side, dtype):
    for at in (slice(100, 101), slice(None, None, 3), slice(10, None)):
        series = pd.Series(put(code, at)(rain.to_numpy().copy()), dtype=dtype)
        with pytest.warns(xtail.TailWarning, match="code for missing data") as caught:
            found = series.tail.fit("gpd", k=50, side=side)
        assert found.status.item() == "fill_value"
        quoted = str(caught[0].message).partition("holds ")[2].partition(",")[0]
        assert float(quoted) == pytest.approx(code, rel=5e-3)


def test_a_fill_in_a_chunk_of_its_own(rain):
    array = xr.DataArray(put(-9999, slice(0, 365))(rain.to_numpy().copy()), dims="time")
    assert array.chunk(time=365).tail.fit(**QUICK).status.compute() == 3


def _sound_data():
    rng = np.random.default_rng(0)
    claims, energy = rng.pareto(1.5, 3000) * 1000 + 1, rng.lognormal(40, 2, 3000)
    return {
        "a claim of 9,999 among larger ones": np.r_[claims, 9999],
        "a claim at a round limit": np.r_[claims, 1e7],
        "9999 just above the rest": np.r_[claims[claims < 9500], 9999],
        "pressure down to 999.9": np.r_[rng.normal(1020, 4, 3000), 999.9],
        "humidity up to 99.9": np.r_[rng.uniform(20, 95, 3000), 99.9],
        "a storm far above the rest": np.r_[rng.exponential(10, 3000), 410.4],
        "joules": energy,
        "joules and zeros": np.r_[energy + 1e15, np.zeros(50)],
    }


@pytest.mark.parametrize("kind", _sound_data())
def test_data_that_is_no_fill(kind):
    assert pd.Series(_sound_data()[kind]).tail.fit(**QUICK).status.item() == "ok"


def test_a_fill_among_huge_values():
    with pytest.warns(xtail.TailWarning, match=r"9.97e\+36"):
        pd.Series(np.r_[_sound_data()["joules"] + 1e15, 9.96921e36]).tail.fit(**QUICK)


def test_one_warning_counts_every_reason_and_points_at_the_call(rain):
    wet = rain[rain > 0]
    dataset = xr.Dataset({"flat": wet * 0 + 1, "filled": wet.where(wet < 60, 9999), "fine": wet})
    _, caught = with_warnings(lambda: dataset.tail.return_level(100, **QUICK))
    assert [(x.category, x.filename) for x in caught] == [(xtail.TailWarning, __file__)]
    lines = str(caught[0].message).splitlines()
    assert "list of events" in lines[0]
    assert lines[1].startswith("flat: 1 of 1 fits are constant")
    assert lines[2].startswith("filled: 1 of 1 fits are fill_value")
    assert len(lines) == 3


def test_every_status_has_a_reason():
    from xtail._common.status import Status
    from xtail._result.reasons import REASONS

    assert set(Status) == set(REASONS)


@pytest.fixture
def whole(rain):
    return (rain * 100).round()


@pytest.mark.parametrize(
    "dtype",
    [
        "i2",
        "u2",
        "i8",
        "f4",
        ">f4",
        ">f8",
        ">i4",
        np.longdouble,
        object,
        "category",
        "Float64",
        "Float32",
        "Int64",
        "double[pyarrow]",
        "int32[pyarrow]",
        "Sparse[float]",
    ],
)
def test_types_of_number(whole, dtype):
    holds_nan = not (isinstance(dtype, str) and dtype.lstrip(">") in ("i2", "u2", "i8", "i4"))
    whole = whole.where(whole.index.day > 1) if holds_nan else whole
    expected = whole.tail.return_level(100, **QUICK).return_level.item()
    series = whole.astype(dtype)
    long = pd.DataFrame({"id": 1, "date": series.index, "x": series.array})
    cases = [(series, {}), (long, {"value": "x", "by": "id"})]
    if dtype != "category":
        cases += [(long.assign(id="a"), {}), (series.to_xarray(), {})]
    for data, options in cases:
        found = data.tail.return_level(100, **QUICK, **options).return_level
        assert found.dtype == np.float64
        assert found.item() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("none", [None, pd.NA])
def test_a_column_without_any_value_is_a_location(rain, none):
    assert rain.to_frame().assign(shut=none).tail.fit(**QUICK).status.tolist() == ["ok", "no_data"]


def test_decimals(whole):
    found = whole.map(Decimal).to_frame().tail.fit(**QUICK)
    assert found.gamma.item() == whole.tail.fit(**QUICK).gamma.item()


def test_layouts_in_memory(grid):
    expected = grid.tail.fit(**QUICK)
    wider = np.repeat(grid.values, 2, axis=2)
    frozen = grid.values.copy()
    frozen.flags.writeable = False
    backwards = grid.values[::-1, ::-1].copy()[::-1, ::-1]
    for values in (wider[:, :, ::2], frozen, backwards, np.asfortranarray(grid.values)):
        xr.testing.assert_identical(grid.copy(data=values).tail.fit(**QUICK), expected)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize(
    "options", [{}, {"side": "lower"}, {"decluster": "3D"}, {"by": "time.month"}]
)
def test_the_input_is_never_changed(grid, options):
    grid = grid[::-1].where(grid > 1).assign_attrs(scale_factor=2.0, _FillValue=-1.0)
    for data in (grid, grid.to_dataset(), grid.to_series(), grid[:, 0].to_pandas()):
        before = copy.deepcopy(data)
        xtail.fit(data, "gpd", k=30, **options)
        xtail.peaks(data, k=30, **options)
        assert data.attrs == before.attrs
        assert data.identical(before) if hasattr(data, "identical") else data.equals(before)


@pytest.mark.parametrize("accessor", ["tail", "xtail"])
def test_nothing_is_remembered(rain, grid, accessor):
    for data in (rain, grid):
        first = getattr(data, accessor).return_level(100, **QUICK).return_level
        data *= 2
        second = getattr(data, accessor).return_level(100, **QUICK).return_level
        np.testing.assert_allclose(second, 2 * first)


@pytest.mark.parametrize("dtype", [object, "string"])
@pytest.mark.parametrize("text", ["T", "12,5", "<0.1", "12.5"])
def test_numbers_held_as_text(rain, text, dtype):
    column = pd.Series([text] * 3 + ["0.0"] * (rain.size - 3), rain.index, dtype, "prcp")
    frame = pd.DataFrame({"other": rain, "prcp": column})
    array = xr.DataArray(column.to_numpy(object), dims="time", name="prcp")
    for data, options in [
        (column, {}),
        (frame, {}),
        (frame.assign(id=1), {"value": "prcp", "by": "id"}),
        (array, {}),
        (xr.Dataset({"other": ("time", rain.to_numpy()), "prcp": array}), {}),
    ]:
        with pytest.raises(TypeError, match=f"'prcp' holds text, such as '{text}'"):
            data.tail.fit(**options)


def test_a_column_of_mostly_blanks_is_not_passed_over(rain):
    sparse = rain.round().astype(str).where(rain > 40, " ")
    with pytest.raises(TypeError, match="'sparse' holds text"):
        pd.DataFrame({"rain": rain, "sparse": sparse}).tail.fit()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.Series([], dtype=float), "empty"),
        (pd.DataFrame(), "empty"),
        (xr.DataArray(np.ones((0, 3)), dims=["time", "x"]), "empty"),
        (pd.DataFrame({"name": ["a", "b"]}), "no numeric column"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "repeats a column"),
        (xr.Dataset({"name": ("time", ["a", "b"])}), "no numeric variable"),
        (pd.Series([True, False]), "real numbers"),
        (pd.Series([1j, 2j]), "real numbers"),
        (pd.Series(pd.to_timedelta([1, 2], "D")), "real numbers"),
        (xr.DataArray([True, False]), "real numbers"),
        (xr.DataArray(np.ones((3, 3))), "dim="),
        (np.ones(5), r"pd\.Series"),
    ],
)
def test_nothing_to_fit(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        xtail.fit(data)


@pytest.mark.parametrize("chunks", [None, {"time": 1000}])
def test_a_file_that_is_still_packed(grid, tmp_path, chunks):
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 50.0, "_FillValue": -32767}
    grid.where(grid.time.dt.day > 2)[::-1].to_netcdf(tmp_path / "pr.nc", encoding={"pr": packing})
    options = {"decluster": "2D", **QUICK}
    expected = xr.load_dataset(tmp_path / "pr.nc").tail.return_level(100, **options)
    with xr.open_dataset(tmp_path / "pr.nc", mask_and_scale=False, chunks=chunks) as raw:
        found = raw.tail.return_level(100, **options)
        xr.testing.assert_equal(found, expected)
        assert found.pr_return_level.attrs == expected.pr_return_level.attrs
        assert raw.pr.attrs["scale_factor"] == 0.01


def test_attributes_are_only_text(grid):
    odd = "{0.__class__} %s $(x) __import__('os')"
    labelled = grid.rename(odd).assign_attrs(units=odd, long_name=odd, missing_value="none")
    found = labelled.tail.return_level(100, **QUICK).return_level
    assert found.units == odd
    assert found.long_name.endswith(odd)
    with pytest.warns(xtail.TailWarning, match=r"\{0.__class__\}"):
        (labelled * 0).to_dataset().tail.fit(**QUICK)
    with pytest.raises(ValueError, match=r"scale_factor is '1\+1'"):
        grid.assign_attrs(scale_factor="1+1").tail.fit()


@pytest.mark.parametrize("options", [{}, {"decluster": "3D"}, {"by": "time.season"}])
def test_each_chunk_is_read_once_and_only_on_compute(grid, options):
    reads = []

    def read(block, block_id):
        reads.append(block_id)
        return block

    chunks = dask.array.from_array(grid.values, (365, 3, 4))
    lazy = grid.copy(data=chunks.map_blocks(read, meta=grid.values[:0, :0, :0]))
    found = lazy.tail.return_level([10, 100], **QUICK, **options)
    assert not reads
    found.compute()
    assert len(reads) == len(set(reads)) == chunks.npartitions
