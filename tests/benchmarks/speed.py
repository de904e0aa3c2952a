"""xtail against the cheapest pass over the same array, and against itself."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from time import perf_counter
from unittest import mock

import dask
import numpy as np
import pandas as pd
from common import PERIODS, grid, ratio, report, seconds
from scipy import signal

import xtail

WARMING = xtail.Trend(pd.Series(np.linspace(0, 1, 41), range(1901, 1942), name="warming"))


def levels(data, *model, **options):
    return data.tail.return_level(PERIODS, *model, **options).compute()


fixed_k = partial(levels, k=300)


def nanmax(data):
    return partial(np.nanmax, data.values, axis=data.get_axis_num("time"))


def yearly(data):
    """Return the data in chunks that the graph holds, and in chunks that come from tasks."""
    held = data.chunk(time=365).persist()
    return {"persisted": held, "from tasks": held.copy(data=held.data.map_blocks(np.asarray))}


def against_nanmax():
    first = grid()
    last = first.transpose(..., "time")
    last = last.copy(data=np.ascontiguousarray(last.values))
    jobs = {
        "`k=300`": (fixed_k, 4),
        "All defaults": (levels, 8),
        '`"auto"`': (lambda data: levels(data, "auto"), 12),
        "GEV by L-moments": (lambda data: levels(data, xtail.GEV("lmoments")), 4),
        "GEV by ML": (lambda data: levels(data, xtail.GEV("ml")), 15),
        "GEV with a trend, delta intervals": (
            lambda data: levels(data, "gev", trend=WARMING, interval="delta"),
            10,
        ),
        "θ, τ, a quantile and a tail moment at 50 k": (
            lambda data: data.tail.fit(k=range(50, 550, 10), p=1e-4, beta=1),
            40,
        ),
        "`describe()`": (lambda data: data.tail.describe(), 6),
        "45 k, two p, two β": (
            lambda data: data.tail.fit(k=range(50, 500, 10), p=[1e-4, 1e-5], beta=[1, 2]),
            None,
        ),
    }
    for layout, data in (("time first", first), ("time last", last)):
        report(f"`np.nanmax`, {layout}", 1e3 * seconds(nanmax(data), 15), "ms")
        for name, (job, most) in jobs.items():
            report(f"{name}, {layout}", ratio(partial(job, data), nanmax(data)), "× `nanmax`", most)
    wet = first.copy(data=np.random.default_rng(0).weibull(2, first.shape).astype("f4"))
    taken = ratio(partial(levels, wet), nanmax(wet))
    report("All defaults, on wind: no dry days, so a larger k", taken, "× `nanmax`")
    gappy = first.where(np.random.default_rng(0).random(first.shape, "f4") > 0.05)
    taken = ratio(gappy.tail.describe, nanmax(gappy))
    report("`describe()`, with 5% of the days missing at random", taken, "× `nanmax`", 6)


def without_doubts(job):
    """Run a job without the checks that judge its record and its levels."""
    need = xtail._sample.peaks.Peaks.need

    def without_storms(*arguments):
        found = need(*arguments)
        found.keeps.pop(xtail._sample.dependence.STORMS, None)
        return found

    replacements = {
        "_sample.peaks.Peaks.need": without_storms,
        "_sample.observed.Observed.doubts": property(lambda x: np.zeros(x.cells, np.int8)),
        "_answers.estimate.contradiction": lambda *_: np.int8(0),
        "_answers.answers.doubt_levels": lambda _, fit, level, *rest: np.zeros(
            level.shape, np.int8
        ),
    }
    with ExitStack() as stack:
        for name, replacement in replacements.items():
            stack.enter_context(mock.patch(f"xtail.{name}", replacement))
        job()


def additions():
    data = grid().assign_coords(lat=np.arange(64) / 4, lon=np.arange(64) / 4)
    taken = ratio(partial(xtail.pool, levels(data, "auto")), nanmax(data))
    report('`pool`, after `"auto"`', taken, "× `nanmax`", 4)
    for name, model in (('`"auto"`', "auto"), ("the defaults", "unified")):
        plain = partial(levels, data, model)
        taken = ratio(partial(plain, trend=WARMING), plain, 15)
        report(f"A trend in the rate, with {name}", taken, "× without", 1.25)
        taken = ratio(plain, partial(without_doubts, plain), 15)
        report(f"The checks for doubts, with {name}", taken, "× without", 1.1)


def on_chunks():
    data = grid()
    jobs = {
        '`"auto"`': ({"model": "auto"}, 12),
        '`decluster="auto"`': ({"decluster": "auto"}, 25),
        '`Runs("3D")`': ({"decluster": xtail.Runs("3D")}, 25),
    }
    for kind, lazy in yearly(data).items():
        for name, (options, most) in jobs.items():
            taken = ratio(partial(levels, lazy, **options), nanmax(data))
            report(f"{name}, a chunk a year, {kind}", taken, "× `nanmax`", most)


def against_itself():
    data = grid()
    sticky = data.copy(data=signal.lfilter([1], [1, -0.7], data.values, axis=0).astype("f4", "C"))
    for name, own in (("independent days", data), ("storms that fade over days", sticky)):
        taken = ratio(partial(fixed_k, own, decluster="3D"), partial(fixed_k, own))
        report(f'`decluster="3D"`, {name}', taken, "× without", 2)

    def relative(other):
        return ratio(partial(fixed_k, other), partial(fixed_k, data))

    trend = np.linspace(0, 500, data.sizes["time"], dtype="f4")[:, None, None]
    report("A strong trend", relative(data + trend), "× shuffled", 5)
    report("Sorted data", relative(data.copy(data=np.sort(data.values, axis=0))), "× shuffled", 5)
    report("Ten times the length", relative(grid(days=146_100)), "× the time", 10)
    report("Ten times the cells", relative(grid(cells=40_960)), "× the time")


def wide_chunks():
    """Here a task can hold only a few years that it reads, so that summaries must be merged."""
    data = grid(cells=40_960)
    for kind, lazy in yearly(data).items():
        for name, model in (("All defaults", "unified"), ('`"auto"`', "auto")):
            taken = ratio(partial(levels, lazy, model), partial(levels, data, model), 3)
            report(f"{name}, 40,960 cells a chunk a year, {kind}", taken, "× in memory", 1.8)


def hourly():
    data = grid(days=20 * 8760)
    data["time"] = pd.date_range("2001", periods=len(data), freq="h")
    taken = seconds(partial(fixed_k, data.chunk(time=8760).persist(), decluster="3D"), 3)
    report('Hourly data, a chunk a year, `decluster="3D"`', data.nbytes / 1e9 / taken, "GB/s")


def threads():
    def on_threads(data, count):
        with dask.config.set(scheduler="threads", num_workers=count):
            fixed_k(data)

    def maxima(count):
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(partial(np.nanmax, axis=0), np.array_split(data.values, 8)))

    data = grid(cells=16_384)
    most = ratio(partial(maxima, 1), partial(maxima, 2), 25, perf_counter)
    report("Two threads, `np.nanmax` itself", most, "× one")
    for name, own in (("NumPy", data), ("dask", data.chunk(time=365).persist())):
        gain = ratio(partial(on_threads, own, 1), partial(on_threads, own, 2), 25, perf_counter)
        report(f"Two threads, {name} input", gain, "× one")
        report("The same", gain / most, "× the gain of `nanmax`", least=0.9)
