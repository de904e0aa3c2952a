"""A spread of public calls, and how `release_1.json.gz` was made from them.

That file holds what release 1 returned. Never make it again to get a test to pass.
"""

import gzip
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xtail
from xtail import EPD, GPD, Runs, Unified, Weibull

PINNED = Path(__file__).parent / "release_1.json.gz"
MODELS = [
    "unified",
    Unified(tau=0.5),
    Unified(tau=(0, 1), ratio=0.2),
    *(Weibull(name) for name in ("girard", "goegebeur", "broniatowski", "beirlant")),
    "hill",
    "moment",
    *(GPD(name) for name in ("ml", "pwm", "moments")),
    "epd",
    EPD(alpha=0, rho="estimate"),
]


def _grid():
    """Heavy, rounded, gappy and empty cells, from uniform numbers, whose stream NumPy keeps."""
    days = pd.date_range("1991", "2020-12-31", name="time")
    uniform = np.random.default_rng(1).random((2, days.size, 2, 2))
    values = 60 * (uniform[0] ** -0.1 - 1) * (uniform[1] < 0.6)
    values[:, 0, 1] = np.round(values[:, 0, 1])
    values[2000:4000, 1, 0] = values[:, 1, 1] = np.nan
    coords = {"time": days, "lat": [50.0, 51], "lon": [4.0, 5]}
    return xr.DataArray(values.astype("f4"), coords, name="pr", attrs={"units": "mm"})


def calls():
    """Return the calls by name."""
    grid = _grid()
    rain = grid[:, 0, 0].to_series().astype(float)
    wide = grid[:, :, 0].to_pandas().rename(columns=str)
    long = grid.to_dataframe().reset_index()
    cold = 20 - np.sqrt(grid + 1)
    containers = {
        "series": (rain, {}),
        "wide": (wide, {}),
        "long": (long, {"value": "pr", "time": "time", "by": ["lat", "lon"]}),
        "array": (grid, {}),
        "lazy": (grid.chunk(time=3000, lat=1), {}),
        "dataset": (xr.Dataset({"pr": grid, "twice": 2 * grid}), {}),
    }
    verbs = {
        "fit": {"k": [150, 300], "p": 1e-4, "return_period": 50, "beta": [1, 2]},
        "quantile": {"p": [1e-3, 1e-5]},
        "return_level": {"return_period": [10, 100]},
        "ctm": {"return_period": 100, "model": "weibull"},
        "return_period": {"level": [60, 120], "model": "gpd"},
        "peaks": {"k": 6, "decluster": "3D"},
        "extremal_index": {"k": [100, 200]},
    }
    found = {
        f"{verb} of {name}": (getattr(xtail, verb), data, own | options)
        for verb, options in verbs.items()
        for name, (data, own) in containers.items()
    }
    every, some = {"model": MODELS, "return_period": 100}, ["unified", "gpd", "hill"]
    fits = {
        "every model": (grid, every | {"beta": [1, 2.5]}),
        "delta": (rain, every | {"k": 200, "beta": 1, "interval": "delta"}),
        "scaled": (rain, every | {"k": 200, "beta": 2, "ctm_method": "scaled"}),
        "stability": (rain, every | {"k": "stability"}),
        "guillou-hall": (wide, {"model": ["hill", "weibull"], "k": "guillou-hall"}),
        "asymptotic": (
            rain,
            {"model": ["unified", "weibull", "hill", "epd"], "p": 1e-4, "beta": 1}
            | {"interval": "asymptotic"},
        ),
        "profile": (wide, {"model": "gpd", "return_period": 100, "interval": "profile"}),
        "bootstrap": (rain, {"model": some, "return_period": 100, "interval": "bootstrap"}),
        "lower": (cold, {"side": "lower", "return_period": [10, 100], "beta": 1}),
        "lower logs": (-grid, {"side": "lower", "model": some, "p": 1e-4, "beta": 1}),
        "shares": (grid, {"k": [0.01, 0.03], "p": 1e-4, "interval": None}),
        "thresholds": (grid, {"model": some, "threshold": [25, 30, 500], "p": [0.1, 1e-4]}),
        "own thresholds": (wide, {"model": "gpd", "threshold": {"51.0": 25, "50.0": 30}}),
        "window": (grid, {"model": some, "decluster": "5D", "return_period": 100}),
        "runs": (grid, {"decluster": Runs("2D"), "k": [200, 400], "return_period": 100}),
        "own runs": (grid, {"model": some, "decluster": "auto", "return_period": 100}),
        "seasons": (grid, {"by": "time.season", "return_period": 20}),
        "months": (rain, {"model": "gpd", "by": "time.month", "return_period": 20}),
        "members": (grid, {"dim": ["time", "lat"], "return_period": 100}),
        "events": (rain[rain > 5], {"return_period": 100}),
        "summers": (rain[rain.index.month.isin([6, 7, 8])], {"return_period": 100}),
        "undated": (rain.reset_index(drop=True), {"per_year": 365, "return_period": 100}),
        "fill": (rain.mask(rain > 70, 9999), {"return_period": 100, "confidence": 0.8}),
    }
    found |= {name: (xtail.fit, *call) for name, call in fits.items()}
    for name in ("wide", "array", "lazy", "dataset"):
        found[f"predict of {name}"] = (
            lambda data, **asked: xtail.predict(xtail.fit(data, some, k=[150, 300]), **asked),
            containers[name][0],
            {"return_period": [20, 200], "beta": 1},
        )
    return found


def outcome(function, data, options):
    """Return the labels, the values and the attributes for people of a call's result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xtail.TailWarning)
        result = function(data, **options)
    if isinstance(result, pd.DataFrame):
        labels = [str(label) for label in result.index.tolist()]
        described = result.attrs["variables"]
        variables = {
            name: (list(result.index.names), x.to_numpy(), described.get(name, {}))
            for name, x in result.items()
        }
    else:
        result = result.compute()
        labels = [f"{name} {x.values.tolist()}" for name, x in sorted(result.coords.items())]
        variables = {name: (list(x.dims), x.values, x.attrs) for name, x in result.items()}
    ours = ("model", "k_rule", "side", "decluster", "interval", "confidence", "ctm_method", "title")
    return {
        "labels": labels,
        "attrs": {name: result.attrs[name] for name in ours if name in result.attrs},
        "variables": {
            name: {
                "dims": dims,
                "kind": values.dtype.kind,
                "units": attrs.get("units"),
                "values": (values if values.dtype.kind in "if" else values.astype(str)).tolist(),
            }
            for name, (dims, values, attrs) in variables.items()
        },
    }


if __name__ == "__main__":
    outcomes = {name: outcome(*call) for name, call in calls().items()}
    PINNED.write_bytes(gzip.compress(json.dumps(outcomes).encode(), mtime=0))
