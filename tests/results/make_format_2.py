"""How the files of format 2 were made, from simulated data.

They stand for the results that users have saved. Never make them again to get a test to pass.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xtail

ASKED = {"return_period": [10, 100], "beta": 1}


def results():
    days = pd.date_range("1981", "2020-12-31", name="time")
    values = 40 * np.random.default_rng(2).pareto(8, (days.size, 4))
    values[:, 3] = np.nan
    coords = {"time": days, "station": ["north", "middle", "south", "closed"]}
    coords |= {"lat": ("station", [53.0, 52, 51, 50]), "lon": ("station", [5.0] * 4)}
    rain = xr.DataArray(values, coords, ("time", "station"), attrs={"units": "mm"})
    warming = pd.Series(np.linspace(0, 1, 40), range(1981, 2021), name="warming")

    models = ["auto", "gev", xtail.GEV("lmoments"), "gumbel", "lp3", "gpd"]
    windows = {"duration": ["1D", "3D"], "aggregate": "sum", "year_start": "OCT"}
    yield "models.nc", rain.tail.fit(models, **windows, **ASKED)

    moving = {"trend": xtail.Trend(warming), "at": [0, 1]}
    yield "pooled.nc", xtail.pool(rain.tail.fit(["auto", "gev", "unified"], **moving, **ASKED))

    table = rain.to_pandas()
    moving["trend"] = xtail.Trend(warming, "scale")
    yield "scale.parquet", table.tail.fit(["auto", "gumbel"], **moving, **ASKED)
    low = {"side": "lower", "duration": "7D", "predictive": True}
    yield "low.parquet", table.tail.fit(["auto", "lp3"], **low, **ASKED)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xtail.TailWarning)
    for name, result in results():
        write = result.to_netcdf if name.endswith(".nc") else result.to_parquet
        write(Path(__file__).parent / f"format_2_{name}")
