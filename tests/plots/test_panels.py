"""Containers, facets, labels and refusals, which all the plots share."""

import subprocess
import sys

import dask
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from marks import assert_same_lines

import xtail

plt.switch_backend("agg")

PLOTS = ["stability", "qq", "mean_excess", "return_levels"]


@pytest.fixture
def wide(rain):
    rain = rain["2011":]
    return pd.DataFrame({"b": rain, "a": 3 * rain.to_numpy()[::-1]})


def containers(wide):
    long = wide.melt(ignore_index=False, var_name="site", value_name="mm").reset_index()
    yield wide, {}
    yield long, {"value": "mm", "time": "time", "by": "site"}
    yield long.set_index(["site", "time"]).mm, {}
    yield wide.to_xarray(), {}
    # A dimension of the data may have a name that results use too.
    yield wide.to_xarray().to_dataarray("model").chunk(time=1000), {}


@pytest.mark.parametrize("plot", PLOTS)
def test_a_facet_shows_what_its_station_alone_would(wide, plot):
    alone = {name: getattr(wide[name].tail.plot, plot)(k=100) for name in wide}
    for data, options in containers(wide):
        axes = getattr(data.tail.plot, plot)(k=100, **options)
        assert axes.shape == (2,) and {ax.get_title() for ax in axes} == {"a", "b"}
        for ax in axes:
            assert_same_lines(ax, alone[ax.get_title()])
        plt.close(axes[0].figure)


def test_a_page_has_a_row_for_each_station(wide):
    figure = wide.to_xarray().tail.plot.diagnostics()
    assert [ax.get_title() for ax in figure.axes] == ["b", *[""] * 4, "a", *[""] * 4]
    for ax, alone in zip(figure.axes[5:], wide.a.tail.plot.diagnostics().axes, strict=True):
        assert_same_lines(ax, alone)


def test_seasons_and_thresholds_by_label(wide):
    axes = wide.tail.plot.qq(model="gpd", by="time.season", threshold={"a": 45, "b": 15})
    assert [ax.get_title() for ax in axes[[0, 6]]] == ["b, DJF", "a, JJA"]
    summer = wide.a[wide.index.month.isin([6, 7, 8])]
    np.testing.assert_array_equal(axes[6].lines[0].get_ydata(), -np.sort(-summer[summer > 45]))


def test_pooled_members_in_another_calendar(grid):
    pooled = grid.isel(lat=1).convert_calendar("360_day", align_on="date")
    record = pooled.tail.plot.diagnostics(dim=["time", "lon"]).axes[0]
    years, values = record.lines[0].get_xydata().T
    np.testing.assert_array_equal(np.sort(values), np.sort(pooled, axis=None))
    assert 2001 <= years.min() < years.max() < 2013
    assert (record.get_title(), record.get_ylabel()) == ("lat = 51", "rain [mm]")


def test_a_sample_across_stations(grid):
    day = xr.DataArray(grid.values[:500, 0, 0], {"station": np.arange(500) + 100})
    record = day.tail.plot.diagnostics(dim="station", model="hill").axes[0]
    np.testing.assert_array_equal(record.lines[0].get_xydata().T, [day.station, day])
    assert record.get_xlabel() == "station"


def test_without_time(rain):
    values = rain.set_axis([f"claim {i}" for i in range(rain.size)])
    assert values.tail.plot.diagnostics().axes[4].get_xlabel() == "return period [observations]"
    with pytest.raises(ValueError, match="years="):
        values.tail.plot.return_levels()


@pytest.mark.parametrize("plot", PLOTS)
def test_given_axes(wide, plot):
    figure, axes = plt.subplots(2, 2)
    assert getattr(wide.a.tail.plot, plot)(ax=axes[1, 1]) is axes[1, 1]
    assert list(getattr(wide.tail.plot, plot)(ax=axes[0])) == list(axes[0])
    assert [bool(ax.lines) for ax in axes.flat] == [True, True, False, True]
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(ValueError, match="1 axes, but this plot has 2"):
        getattr(wide.tail.plot, plot)(ax=axes[1, 0])


def test_a_second_plot_keeps_the_first_in_view(wide):
    figure, axes = plt.subplots(5)
    assert wide.a.tail.plot.diagnostics(ax=axes) is figure
    top = axes[4].get_ylim()[1]
    assert wide.b.tail.plot.return_levels(ax=axes[4]).get_ylim()[1] == top


def test_labels_are_plain_text(wide):
    odd = r"$\oops_$ 5%"
    data = wide.to_xarray().to_dataarray("site").assign_coords(site=["_hidden", odd])
    figure = data.assign_attrs(long_name="$a^$", units="US$_$").tail.plot.diagnostics()
    # As mathematics these would not parse.
    figure.canvas.draw()
    assert [ax.get_title() for ax in figure.axes[::5]] == ["_hidden", odd]
    assert figure.axes[0].get_ylabel() == "$a^$ [US$_$]"


def test_quantified_data(grid):
    units = pytest.importorskip("pint_xarray").unit_registry
    cell = grid[:, 0, 0].pint.quantify()
    record = cell.tail.plot.diagnostics(threshold=units.Quantity(3, "cm")).axes[0]
    assert record.get_ylabel() == "rain [millimeter]" and record.lines[2].get_ydata()[0] == 30


@pytest.mark.parametrize("container", [pd.DataFrame.copy, lambda x: x.to_xarray().to_dataarray()])
def test_bad_locations_say_why(wide, container):
    data = wide[["a"]].assign(empty=np.nan, flat=2.0, cold=wide.b - 500, two=wide.b.iloc[:2])
    data["infinite"] = wide.b.where(wide.b < wide.b.max(), np.inf)
    with pytest.warns(xtail.TailWarning) as caught:
        axes = np.reshape(container(data).tail.plot.diagnostics().axes, (6, 5))
    assert len(caught) == 1 and caught[0].filename == __file__
    reasons = ["no_data", "constant", "not_positive", "too_few", "infinite_value"]
    for row, reason in zip(axes[1:], reasons, strict=True):
        for ax in row:
            texts = [*ax.texts, *(ax.get_legend().get_texts() if ax.get_legend() else [])]
            assert any(reason in text.get_text() for text in texts)
    assert_same_lines(axes[0, 3], wide.a.tail.plot.qq())


@pytest.mark.parametrize("empty", [pd.Series.copy, pd.Series.to_frame, pd.Series.to_xarray])
def test_no_data_at_all(wide, empty):
    figure = empty(wide.a * np.nan).tail.plot.diagnostics()
    figure.canvas.draw()
    assert [ax.texts[0].get_text() for ax in figure.axes] == ["nothing to show: no_data"] * 5


@pytest.mark.parametrize("plot", [*PLOTS, "diagnostics"])
def test_a_grid_is_refused_before_it_is_read(grid, plot):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    for data in (grid.chunk(), xr.Dataset({"pr": grid.chunk()})):
        with (
            dask.config.set(scheduler=refuse),
            pytest.raises(ValueError, match=r"isel\(lat=0, lon"),
        ):
            getattr(data.tail.plot, plot)()
    with pytest.raises(ValueError, match=r"20 locations.*query"):
        getattr(pd.DataFrame(grid.values.reshape(-1, 20)).tail.plot, plot)()
    assert not plt.get_fignums()


def test_lazy_data_is_read_once(grid):
    reads = []
    lazy = grid[:, 0, 0].chunk(time=1000)
    counted = lazy.data.map_blocks(lambda x: reads.append(x.size) or x, meta=lazy.data._meta)
    lazy.copy(data=counted).tail.plot.diagnostics()
    assert sum(reads) == lazy.size


@pytest.mark.parametrize(
    ("plot", "options", "error", "message"),
    [
        ("stability", {"variable": "gamma"}, ValueError, "which has theta, tau"),
        ("stability", {"declustr": "3D"}, TypeError, "Did you mean decluster"),
        ("stability", {"k": [50, 60], "threshold": 20}, ValueError, "give one"),
        ("stability", {"k": 50, "threshold": [20, 30]}, ValueError, "give one"),
        ("qq", {"kind": "normal"}, ValueError, "'weibull'"),
        ("qq", {"k": [50, 60]}, ValueError, "give one k"),
        ("return_levels", {"return_period": -1}, ValueError, "must be positive"),
        ("mean_excess", {"ax": "left"}, TypeError, "Matplotlib axes"),
    ],
)
def test_wrong_calls(wide, plot, options, error, message):
    with pytest.raises(error, match=message):
        getattr(wide.a.tail.plot, plot)(**options)
    assert not plt.get_fignums()


def test_without_matplotlib():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "import pandas as pd, xtail\n"
        "plots = pd.Series([1.0, 2, 3]).tail.plot\n"
        "try: plots.qq()\n"
        "except ImportError as error: print(error)"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "pip install matplotlib" in printed
