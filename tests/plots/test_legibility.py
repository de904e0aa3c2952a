"""What a reader must be able to see, and what plotting leaves as it was."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from marks import assert_same_lines, drawn
from matplotlib.figure import Figure

plt.switch_backend("agg")
# What the plots draw does not depend on the doubts about these short records.
pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


def on_page(ax):
    """The observations, in pixels."""
    return ax.transData.transform(np.hstack(drawn(ax, "observed")).T)


def test_a_page_of_low_flows_can_be_read(rain):
    flow = np.exp(rain.rolling(10, min_periods=1).mean() / 2)
    wide = pd.DataFrame({"a": flow, "b": flow.to_numpy()[::-1]})
    figure = wide.tail.plot.diagnostics(model=["auto", "lp3"], side="lower")
    figure.draw_without_rendering()
    record, _, _, qq, levels = figure.axes[:5]
    low, high = record.get_xlim()
    dates = [x for x in record.get_xticklabels() if low <= x.get_position()[0] <= high]
    assert len(dates) > 1
    for left, right in itertools.pairwise(x.get_window_extent() for x in dates):
        assert left.x1 < right.x0
    assert np.ptp(on_page(record)[:, 1]) > record.bbox.height / 5
    for ax in (record, qq, levels):
        assert ax.bbox.count_contains(on_page(ax)) == len(on_page(ax))
        assert not ax.get_legend().get_window_extent().count_contains(on_page(ax))


@pytest.mark.parametrize("longest", [None, 10_000])
def test_a_heavy_tail_does_not_flatten_the_observations(longest):
    losses = pd.Series(((np.arange(6000) + 0.5) / 6000) ** -0.7)
    ax = losses.tail.plot.return_levels(longest, model="gpd", k=200, years=60)
    assert drawn(ax, "estimate")[0][0, -1] == pytest.approx(longest or 200)
    assert np.ptp(on_page(ax)[:, 1]) > ax.bbox.height / 3


def test_plots_on_threads_leave_the_warning_filters(rain):
    def plot(name):
        return getattr(rain["2011":].tail.plot, name)(model="gpd", ax=Figure().add_subplot())

    names = ["stability", "qq", "mean_excess", "return_levels"]
    alone, before = [plot(name) for name in names], list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(plot, names))
    assert warnings.filters == before
    for ax, expected in zip(together, alone, strict=True):
        assert_same_lines(ax, expected)
