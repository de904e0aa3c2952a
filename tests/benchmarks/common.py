"""Simulated rain, and how the benchmarks time and report."""

import time

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

DAYS = 14_610
PERIODS = [10, 50, 100]


def rain(rng, shape):
    """Return float32 rain that is dry on three days in five, with an exponential tail."""
    values = rng.standard_exponential(shape, np.float32)
    values -= 0.9
    values *= 8
    return np.maximum(values, 0, out=values)


def dated(values):
    time_axis = pd.date_range("1901", periods=len(values), unit="s")
    return xr.DataArray(values, {"time": time_axis}, ("time", "lat", "lon"), "pr", {"units": "mm"})


def grid(cells=4096, days=DAYS):
    return dated(rain(np.random.default_rng(0), (days, cells // 64, 64)))


def _rain_block(block_info):
    own = block_info[None]
    return rain(np.random.default_rng(own["chunk-location"]), own["chunk-shape"])


def lazy_grid(shape, chunks):
    chunks = da.core.normalize_chunks(chunks, shape)
    return dated(da.map_blocks(_rain_block, chunks=chunks, meta=np.empty((0, 0, 0), "f4")))


def _once(job, clock):
    start = clock()
    job()
    return clock() - start


def seconds(job, repeats=5):
    """Return the least CPU time of a warm job, which other work on the machine hardly changes."""
    job()
    return min(_once(job, time.process_time) for _ in range(repeats))


def ratio(job, unit, repeats=9, clock=time.process_time):
    """Return one job's best time over another's. They take turns, so both meet the same load."""
    job(), unit()
    times = [[_once(job, clock), _once(unit, clock)] for _ in range(repeats)]
    return float(np.divide(*np.min(times, axis=0)))


def report(job, figure, unit, most=None, least=None):
    target = f"at most {most}" if most else f"at least {least}" if least else ""
    missed = (most and figure > most) or (least and figure < least)
    shown = f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"
    print(f"| {job} | {shown} {unit} | {target}{': MISSED' if missed else ''} |", flush=True)
