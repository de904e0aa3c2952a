"""A small change of a record moves the levels of model="auto" by little.

Each test fits a sweep of records that differ by one small step, and bounds the largest step of the
levels. Some steps remain by the nature of a threshold: one event that enters or leaves a sample of
k changes its scale by about 1 / k.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import xtail

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")

DAYS = pd.date_range("1981", periods=14_610)
YEARS = pd.date_range("1981", periods=40, freq="YS")
PERIODS = [10, 100]


def sweep(values):
    times = DAYS if values.shape[1] == DAYS.size else YEARS
    return xr.DataArray(values, {"time": times}, ("step", "time"))


def low_levels(values, **options):
    return sweep(values).tail.return_level(PERIODS, "auto", side="lower", **options)


def largest_step(levels):
    return float(abs(levels.diff("step")).max())


def autoregressive(noise, memory):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)


def floods_over_base_flow(seed, heights):
    rng = np.random.default_rng(seed)
    floods = np.zeros(DAYS.size)
    floods[150 + 365 * np.arange(40)] = rng.gumbel(1, 0.3, 40)
    base = 10 * np.exp(0.3 * autoregressive(rng.standard_normal(DAYS.size), 0.8))
    return base + heights[:, None] * floods


def low_flows(kind, seed):
    """Return a record of flows, of which the second lowest event is 1."""
    rng = np.random.default_rng(seed)
    if kind == "annual minima":
        minima = rng.gamma(8, size=YEARS.size)
        return minima / np.sort(minima)[1]
    memory = {"independent days": 0, "droughts": 0.98}[kind]
    flow = np.exp(0.5 * autoregressive(rng.standard_normal(DAYS.size), memory))
    return flow / flow.min()


def with_lowest(flow, lowest):
    """Return copies of a record whose lowest value is replaced by each of `lowest`."""
    copies = np.tile(flow, (len(lowest), 1))
    copies[:, flow.argmin()] = lowest
    return copies


KINDS = pytest.mark.parametrize("kind", ["annual minima", "independent days", "droughts"])
SEEDS = pytest.mark.parametrize("seed", range(3))


@SEEDS
def test_floods_that_grow_over_the_same_base_flow(seed):
    found = sweep(floods_over_base_flow(seed, 8 * 1.01 ** np.arange(250))).tail.return_level(
        PERIODS, "auto"
    )
    assert found.k[0] == 120 and found.k[-1] == 30
    # The floods themselves account for 1%, and one event in 30 for a further 3.3%.
    assert largest_step(np.log(found.return_level)) < 0.01 + 1 / 30


@SEEDS
@KINDS
def test_a_lowest_value_that_passes_through_zero(kind, seed):
    found = low_levels(with_lowest(low_flows(kind, seed), np.arange(-100, 41) / 100))
    # A low outlier scales a level of at most about 2 by its own size over 0.3. Below zero its distance
    # from the origin grows twice as fast as it falls. So the slope is at most about 2 * 2 / 0.3.
    assert largest_step(found.return_level) < 0.01 * 2 * 2 / 0.3


@KINDS
def test_a_tiny_flow_has_the_effect_of_a_zero(kind):
    found = low_levels(with_lowest(low_flows(kind, 0), [1e-9, 0, -1e-9]))
    # The sample has one value fewer once that value is wholly a zero: a step of 1 / 30 at most, in a
    # level of about 1.
    assert largest_step(found.return_level) < 1 / 30
    tiny, zero, _ = found.return_level.sel(return_period=100)
    assert zero == 0 < tiny < 1e-8


@SEEDS
@KINDS
def test_a_record_that_is_shifted_below_zero(kind, seed):
    flow, shifts = low_flows(kind, seed), np.arange(-150, 51) / 100
    found = low_levels(flow - flow.min() + shifts[:, None])
    assert found.on_logarithms[0] == 0 and found.on_logarithms[-1] == 1
    # The slope is bounded as above, and the shift adds 1 to it.
    assert largest_step(found.return_level) < 0.01 * (2 * 2 / 0.3 + 1)


@SEEDS
def test_events_merge_into_droughts_by_degrees(seed):
    noise = np.random.default_rng(seed).standard_normal(DAYS.size)
    memories = 1 - 0.2 * 0.98 ** np.arange(180)
    found = low_levels(np.exp(0.5 * np.array([autoregressive(noise, x) for x in memories])))
    assert found.event_window[0] == 5 and found.event_window[-1] == 90
    # The window spans a factor of 18 over 0.3 of the 60 droughts of independent events. So each
    # drought is worth 17%, and a factor of 2 would take four of them at once.
    assert largest_step(np.log(found.event_window)) < np.log(2)
    # Four of the 30 or more droughts change the scale by 13%. The 10-year level lies at most about
    # 0.5 beyond the threshold on logarithms.
    assert largest_step(np.log(found.return_level.sel(return_period=10))) < 0.5 * 4 / 30


@KINDS
def test_a_fit_near_zero_predicts_and_inverts_its_levels(kind):
    found = low_levels(with_lowest(low_flows(kind, 0), [0.2, 0.02, -0.02, -0.2]))
    again = xtail.predict(found, return_period=PERIODS)
    xr.testing.assert_allclose(again.return_level_lower, found.return_level_lower)
    for period in PERIODS:
        level = found.return_level.sel(return_period=period, drop=True)
        np.testing.assert_allclose(xtail.predict(found, level=level).return_period, period, 1e-6)


def test_a_fit_between_two_kinds_agrees_with_its_peaks_and_its_bootstrap():
    record = sweep(floods_over_base_flow(0, 8 * 1.1 ** np.arange(26)))
    found = record.tail.return_level(100, "auto")
    between = ((found.k > 35) & (found.k < 110)).to_numpy()
    assert between.any()
    record, found = record[between], found.isel(step=between)
    peaks = record.tail.peaks("auto")
    assert ((peaks.value > found.threshold).sum("event") == found.k).all()
    resampled = record.tail.return_level(100, "auto", interval="bootstrap")
    assert (resampled.return_level_lower < found.return_level).all()
    assert (found.return_level < resampled.return_level_upper).all()
