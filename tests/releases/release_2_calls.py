"""Calls of what release 2 added, and how `release_2.json.gz` was made from them.

That file holds what release 2 returned. Never make it again to get a test to pass. New fits of "auto"
and new poolings may improve, so none is among these calls.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
from release_1_calls import _grid, outcome

import xtail

PINNED = Path(__file__).parent / "release_2.json.gz"
BLOCKS = ["gev", xtail.GEV("lmoments"), "gumbel", xtail.Gumbel("lmoments"), "lp3"]


def calls():
    """Return the calls by name."""
    grid = _grid()
    rain, long = grid[:, 0, 0].to_series().astype(float), grid.to_dataframe().reset_index()
    annual = rain.resample("YS").max()
    warming = xtail.Trend(pd.Series(np.linspace(0, 1, 30), range(1991, 2021), name="warming"))
    fits = {
        "blocks": (grid, {}),
        "lazy": (grid.chunk(time=3000, lat=1), {}),
        "long": (long, {"value": "pr", "time": "time", "by": ["lat", "lon"]}),
        "water years": (rain, {"year_start": "OCT", "min_valid": 0.7}),
        "seasons": (rain, {"by": "time.season"}),
        "annual": (annual, {}),
        "undated": (annual.reset_index(drop=True), {"per_year": 1}),
        "totals": (rain, {"duration": ["1D", "3D"], "aggregate": "sum"}),
        "low flows": (rain + 1, {"duration": "30D", "side": "lower"}),
        "predictive": (rain, {"model": ["gev", "gumbel", "gpd"], "predictive": True}),
        "trend": (rain, {"model": ["gev", "gpd"], "trend": warming, "at": [0, 1]}),
        "layer": (rain, {"model": ["gpd", "hill"], "layer": (40, 80)}),
    }
    found = {
        name: (xtail.fit, data, {"model": BLOCKS, "return_period": [10, 100]} | options)
        for name, (data, options) in fits.items()
    }
    found["maxima"] = (xtail.maxima, rain, {"year_start": "OCT"})
    found["change"] = (
        lambda data, **asked: xtail.change(xtail.fit(data, "gev", trend=warming), **asked),
        rain,
        {"between": (0, 1), "return_period": 50},
    )
    return found


if __name__ == "__main__":
    pinned = {name: outcome(*call) for name, call in calls().items()}
    PINNED.write_bytes(gzip.compress(json.dumps(pinned).encode(), mtime=0))
