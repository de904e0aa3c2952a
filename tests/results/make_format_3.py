"""How the files of format 3 were made, from simulated data.

They stand for the results that users have saved. Never make them again to get a test to pass.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

import xtail

ASKED = {"return_period": [10, 100], "beta": 1}


def results():
    days, rng = pd.date_range("1981", "2020-12-31", name="time"), np.random.default_rng(3)
    names = pd.Index(["daily", "coded", "annual", "closed"], name="station")
    rain = pd.DataFrame(40 * rng.pareto(8, (days.size, 4)), days, names)
    rain.loc["1990-05-05", "coded"] = 888
    rain["annual"], rain["closed"] = rain["annual"].resample("YS").max(), np.nan
    grid = xr.DataArray(rain, attrs={"units": "mm"})
    yield "mixed.nc", grid.tail.fit(["auto", "gev"], missing=[888], **ASKED)
    yield "described.nc", grid.tail.describe()
    yield "described.parquet", rain.tail.describe()

    monthly = rain[["daily", "closed"]].resample("MS").max()
    yield (
        "monthly.parquet",
        monthly.tail.fit(["auto", "gev"], record="maxima", per_year=12, **ASKED),
    )

    # A river with droughts, one whose gauge reads a little below zero, and one that nearly runs dry.
    flow = np.exp(signal.lfilter([0.14], [1, -0.99], rng.standard_normal(days.size)))
    rivers = {"droughts": flow, "negative": flow - 1.1 * flow.min(), "closed": np.nan}
    rivers["nearly dry"] = np.where(flow == flow.min(), flow / 10, flow)
    yield "low.parquet", pd.DataFrame(rivers, days).tail.fit("auto", side="lower", **ASKED)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xtail.TailWarning)
    for name, result in results():
        write = result.to_netcdf if name.endswith(".nc") else result.to_parquet
        write(Path(__file__).parent / f"format_3_{name}")
