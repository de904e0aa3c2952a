"""The kernels equal a plain sort; order, layout, chunks and container change nothing."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xtail
from xtail._common.arrays import widen
from xtail._summary.batch import Batch, as_piece
from xtail._summary.reduce import summarise
from xtail._summary.summary import Need
from xtail._summary.tops import Keep

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


@st.composite
def matrices(draw, least=1, most=2500):
    """(time, location) values: tied, dry, sorted, trending, seasonal or gappy."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    length = draw(st.integers(least, most) | st.sampled_from([most // 2, most]))
    values = rng.gamma(0.8, 9, (length, draw(st.sampled_from([1, 3, 17, 40]))))
    time = np.arange(length)[:, None]
    values = {
        "plain": values,
        "dry": values * (rng.random(values.shape) < 0.1),
        "rising": np.sort(values, axis=0),
        "falling": -np.sort(-values, axis=0),
        "trend": values + 0.3 * time,
        "season": values + 40 * np.cos(time / 58.1),
    }[draw(st.sampled_from(["plain", "dry", "rising", "falling", "trend", "season"]))]
    if step := draw(st.sampled_from([0, 0, 1, 20])):
        values = np.round(values / step) * step
    if missing := draw(st.sampled_from([0, 0, 0.05, 0.9])):
        values[rng.random(values.shape) < missing] = np.nan
        values[length // 3 : length // 2, 0] = values[:, 1:2] = np.nan
    return values.astype(draw(st.sampled_from(["f4", "f8"])), order=draw(st.sampled_from("CF")))


def borders(draw, size, most=6):
    return sorted({0, size, *draw(st.lists(st.integers(0, size), max_size=most))})


def as_grid(values):
    time = pd.date_range("2001", periods=len(values))
    return xr.DataArray(values, {"time": time, "cell": np.arange(values.shape[1])}, name="x")


@settings(max_examples=200)
@given(matrices(), st.integers(1, 400), st.sampled_from([1, -1]), st.booleans(), st.data())
def test_summary_equals_a_sort(values, depth, sign, with_rows, data):
    cuts = borders(data.draw, len(values))
    pieces = [as_piece(x) for x in np.split(values, cuts[1:-1])]
    starts = np.zeros(values.shape[1], int)
    batch = Batch(pieces, slice(0, len(pieces)), np.arange(len(values)), starts, sign)
    depth = min(depth, len(values))
    with np.errstate(all="ignore"):
        summary = summarise(batch, Need({None: Keep(np.array([depth]), dated=with_rows)}), None)
    top = summary.tops[None]

    signed = np.nan_to_num(sign * values, nan=-np.inf, neginf=-np.inf).T
    order = np.argsort(-signed, axis=1, kind="stable")[:, :depth]
    np.testing.assert_array_equal(
        widen(top.descending(), depth, -np.inf), np.take_along_axis(signed, order, axis=1)
    )
    np.testing.assert_array_equal(summary.n, (signed > -np.inf).sum(axis=1))
    np.testing.assert_array_equal(summary.positive, (signed > 0).sum(axis=1))
    for cell in range(values.shape[1] if with_rows else 0):
        expected = np.sort(order[cell][signed[cell, order[cell]] > -np.inf])
        np.testing.assert_array_equal(top.rows[cell][top.values[cell] > -np.inf], expected)


@settings(max_examples=60)
@given(matrices(), st.floats(-5, 60))
def test_threshold_counts_what_a_comparison_does(values, threshold):
    found = as_grid(values).tail.fit("hill", threshold=threshold, interval=None)
    np.testing.assert_array_equal(found.k, (values.astype(float) > threshold).sum(axis=0))


def window_peaks(series, days):
    series = series.dropna()
    time, value = (series.index - pd.Timestamp("2001")).days.to_numpy(), series.to_numpy()
    near = np.abs(time[:, None] - time) <= days
    beaten = (value > value[:, None]) | ((value == value[:, None]) & (time < time[:, None]))
    return series[~(near & beaten).any(axis=1)]


@settings(max_examples=60)
@given(matrices(least=30, most=900), st.integers(1, 12), st.integers(1, 40))
def test_window_peaks_equal_their_definition(values, days, k):
    grid = as_grid(values)
    found = grid.tail.peaks(k=k, decluster=f"{days}D")
    for cell in {0, values.shape[1] - 1}:
        peaks = window_peaks(grid[:, cell].to_series(), days)
        own = found.isel(cell=cell).dropna("event")
        if len(peaks) <= k:
            assert own.status != 0 and not own.sizes["event"]
            continue
        ranked = peaks.sort_values(ascending=False, kind="stable")
        assert own.threshold == ranked.iloc[k]
        np.testing.assert_array_equal(own.time, ranked.index[:k].sort_values())


@settings(max_examples=80)
@given(
    matrices(least=300), st.integers(1, 30), st.integers(1, 25), st.integers(7, 120),
    st.sampled_from([0, 0.1, 2]), st.sampled_from([1, 0.6]),
)  # fmt: skip
def test_many_short_leaves_find_the_peaks_by_either_way(values, days, k, chunk, most, present):
    """Later leaves collect over a bar, and `most` forces one way of finding peaks or the other."""
    grid = as_grid(values)[np.random.default_rng(0).random(len(values)) < present]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("xtail._engine.layout._LEAF_CHUNKS", 1)
        patch.setattr("xtail._summary.select._MOST_CANDIDATES", most)
        patch.setattr("xtail._summary.sorting._FEWEST_ROWS", 8)
        lazy = grid.chunk(time=max(chunk, len(values) // 40)).tail
        peaks = lazy.peaks(k=k, decluster=f"{days}D").compute(scheduler="sync")
        plain = lazy.fit("gpd", k=k, interval=None).threshold.compute(scheduler="sync")
    for cell in {0, values.shape[1] - 1}:
        series = grid[:, cell].to_series()
        ranked = window_peaks(series, days).sort_values(ascending=False, kind="stable")
        expected = ranked.index[: k if len(ranked) > k else 0].sort_values()
        np.testing.assert_array_equal(peaks.isel(cell=cell).dropna("event").time, expected)
        np.testing.assert_array_equal(plain[cell], -np.sort(-series)[k])


CALLS = [
    ("fit", {"k": [25, 60], "return_period": 20, "beta": 1}),
    ("fit", {"p": 1e-3}),
    ("fit", {"model": "gpd", "k": 0.05, "side": "lower", "p": 1e-3}),
    ("fit", {"model": "hill", "threshold": [12, 20], "return_period": 20}),
    ("fit", {"model": "weibull", "k": 20, "decluster": "4D"}),
    ("fit", {"model": "hill", "threshold": 12, "decluster": "2D", "by": "time.season"}),
    ("fit", {"model": "moment", "k": 40, "decluster": xtail.Runs("2D")}),
    ("fit", {"decluster": "auto", "return_period": 20}),
    ("fit", {"model": "hill", "k": 20, "interval": "bootstrap", "p": 1e-3}),
    ("fit", {"model": "hill", "k": "guillou-hall", "by": "time.season"}),
    ("fit", {"model": "weibull", "k": "stability", "p": 1e-3}),
    ("extremal_index", {"k": 50}),
]


def assert_same(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


ON_GRIDS = [
    ("peaks", {"k": 15, "decluster": "3D"}),
    ("maxima", {"min_valid": 0.3}),
    ("maxima", {"duration": ["1D", "5D"], "side": "lower", "min_valid": 0.3}),
    ("fit", {"model": "gumbel", "return_period": 20, "min_valid": 0.2}),
    ("fit", {"model": "gpd", "k": 30, "duration": ["2D", "7D"], "decluster": "3D"}),
    ("fit", {"model": "auto", "return_period": [0.5, 20], "p": [0.05, 1e-4]}),
    ("fit", {"model": "auto", "return_period": 20, "side": "lower", "duration": "3D"}),
]


@pytest.mark.parametrize(("verb", "options"), CALLS + ON_GRIDS)
@settings(max_examples=8)
@given(values=matrices(least=200, most=1500), data=st.data())
def test_chunks_change_nothing(verb, options, values, data):
    grid = as_grid(values)
    chunks = {
        dim: tuple(np.diff(borders(data.draw, size)).tolist()) for dim, size in grid.sizes.items()
    }
    memory = {"xtail.summary-memory": data.draw(st.sampled_from(["30 kB", "1 GB"]))}
    lazy = grid.chunk(chunks) * 1
    with pytest.MonkeyPatch.context() as patch, dask.config.set(memory):
        patch.setattr("xtail._summary.sorting._FEWEST_ROWS", 8)
        patch.setattr("xtail._engine.bands._SLAB_BYTES", 8000)
        patch.setattr("xtail._engine.bands._LARGE_CHUNK", 20_000)
        # Small leaves and columns, so that little data takes the way of a great deal.
        patch.setattr("xtail._engine.layout._LEAF_CHUNKS", data.draw(st.integers(1, 3)))
        patch.setattr(
            "xtail._engine.layout._SUMMARY_BYTES", data.draw(st.sampled_from([4000, 2**24]))
        )
        found = getattr(lazy.tail, verb)(**options).compute(scheduler="sync")
    assert_same(found, getattr(grid.tail, verb)(**options))


@pytest.mark.parametrize(("verb", "options"), CALLS)
@settings(max_examples=5)
@given(values=matrices(least=200, most=1500))
def test_order_and_container_change_nothing(verb, options, values):
    def run(data, **more):
        return getattr(data.tail, verb)(**options | more)

    grid = as_grid(values)
    expected, order = run(grid), np.random.default_rng(0).permutation(len(values))
    assert_same(run(grid.isel(time=order)), expected)
    assert_same(run(grid.T.astype(">f8")), expected)
    wide = run(grid.to_pandas())
    long = grid.to_dataframe().reset_index().sample(frac=1, random_state=0)
    by = ["cell", options["by"]] if "by" in options else "cell"
    pd.testing.assert_frame_equal(run(long, value="x", by=by), wide, rtol=1e-7)
    table = expected.to_dataframe(wide.index.names)
    for name in wide.columns.drop("duration_hours", errors="ignore"):
        if isinstance(wide[name].dtype, pd.CategoricalDtype):
            codes = dict(
                zip(expected[name].flag_meanings.split(), expected[name].flag_values, strict=True)
            )
            wide[name] = wide[name].map(codes).astype(int)
        np.testing.assert_allclose(wide[name], table[name], rtol=1e-7, atol=1e-9, err_msg=name)
