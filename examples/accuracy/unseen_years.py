"""Score return levels on years of real stations that the fit has not seen.

    python examples/accuracy/unseen_years.py FOLDER [--years 20] [--period 100] [--draws 10]

FOLDER holds netCDF files with daily values by time and station, and their positions. Each network
is fitted on years drawn at random, and scored on the annual maxima of its other years. A score is
the quantile loss over that of a GEV by L-moments, so lower is better. The rate is how often the
level was passed, over how often it should have been.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xtail

KINDS = {
    "pr": "rain",
    "q": "flow",
    "gust": "wind",
    "wind": "wind",
    "tasmax": "heat",
    "tasmin": "cold",
}
BASELINE = "GEV by L-moments"
# The options of the fit, and whether it is pooled.
METHODS = {
    BASELINE: ({"model": xtail.GEV("lmoments")}, False),
    "GEV by maximum likelihood": ({"model": "gev"}, False),
    "The default": ({}, False),
    "GEV, pooled": ({"model": "gev"}, True),
    "auto": ({"model": "auto"}, False),
    "auto, predictive": ({"model": "auto", "predictive": True}, False),
    "auto, pooled": ({"model": "auto"}, True),
    "auto, pooled and predictive": ({"model": "auto", "predictive": True}, True),
}


def networks(folder):
    for path in sorted(folder.glob("*.nc")):
        for name, record in xr.load_dataset(path).items():
            if name in KINDS:
                yield KINDS[name], record.transpose("time", "station")


def trials(record, side, years, draws):
    """Yield the years to fit, and the other years' maxima, at the stations that have enough."""
    listed = record.tail.maxima(side=side)[["time", "value"]].to_dataframe().dropna(subset="value")
    maxima = listed.pivot_table("value", listed.time.dt.year, "station")
    maxima = maxima.reindex(columns=record.station.values)
    shared = maxima.index[maxima.notna().mean(axis=1) >= 0.5]
    for seed in range(draws):
        seen = np.random.default_rng(seed).permutation(shared)[:years]
        unseen = maxima.drop(seen)
        enough = ((maxima.loc[seen].count() >= 0.8 * years) & (unseen.count() >= 10)).to_numpy()
        if enough.sum() > 1:
            counted = maxima.loc[seen].notna().reindex(record.time.dt.year.values, fill_value=False)
            yield record.where(counted.to_numpy())[:, enough], unseen.loc[:, enough]


def scores(folder, years, period, draws):
    """Yield a row for each method in each trial."""
    for kind, record in networks(folder):
        side, sign = ("lower", -1) if kind == "cold" else ("upper", 1)
        for seen, unseen in trials(record, side, years, draws):
            levels = {}
            for name, (options, pooled) in METHODS.items():
                fit = seen.tail.return_level(period, side=side, period="annual", **options)
                levels[name] = (xtail.pool(fit) if pooled else fit).return_level.to_series()
                beyond = sign * (unseen - levels[name].fillna(levels[BASELINE]))
                # Each station counts alike, whatever its unit.
                loss = beyond * ((beyond > 0) - 1 / period) / unseen.std()
                counts = (beyond > 0).sum().sum(), beyond.count().sum() / period
                yield name, kind, loss.sum().sum(), *counts, levels[name].notna().mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--period", type=float, default=100)
    parser.add_argument("--draws", type=int, default=10)
    warnings.simplefilter("ignore", xtail.TailWarning)
    columns = ["method", "kind", "loss", "passed", "due", "answered"]
    rows = pd.DataFrame(scores(**vars(parser.parse_args())), columns=columns)
    totals = rows.groupby(["method", "kind"], sort=False).mean()
    table = totals.loss.unstack() / totals.loss[BASELINE]
    table["mean"] = table.mean(axis=1)
    table["rate"] = (totals.passed / totals.due).groupby("method").mean()
    table["answered"] = totals.answered.groupby("method").min()
    print(table.round(2).to_string())
