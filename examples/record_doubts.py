"""How often the doubts about a record fire: python examples/record_doubts.py [folder of networks]

The simulated records are sound, so every doubt about them is a false alarm. The folder, if given,
holds networks of real stations as netCDF files.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

import xtail

DOUBTS = ["suspect_value", "many_years_dropped", "changing"]
CELLS = 4000


def persistent(rng, shape, memory):
    """Return standard normal values with this correlation from one day to the next."""
    return signal.lfilter(
        [np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape), axis=0
    )


def simulated(years):
    """Yield the name, the values and the side of each kind of sound daily record."""
    days, rng = pd.date_range("1951", f"{1950 + years}-12-31"), np.random.default_rng(years)
    shape, season = (
        (days.size, CELLS),
        np.sin(2 * np.pi * days.day_of_year.values / 365.25)[:, None],
    )

    def dated(values):
        return xr.DataArray(values, {"time": days}, ("time", "cell"))

    rain = rng.gamma(0.8, 9, shape) * (1 + season / 2) * (persistent(rng, shape, 0.5) > 0.3)
    yield "rain to 0.1 mm", dated(rain.round(1)), "upper"
    yield "rain in whole mm", dated(rain.round()), "upper"
    yield "rain with 3% missing", dated(np.where(rng.random(shape) < 0.03, np.nan, rain)), "upper"
    yield "heavy-tailed rain", dated((20 * rng.pareto(4, shape)).round(1)), "upper"
    flow = dated(np.exp(3 + season + persistent(rng, shape, 0.97)).round(1))
    yield "floods", flow, "upper"
    yield "low flows", flow, "lower"
    heat = dated((15 + 10 * season + 4 * persistent(rng, shape, 0.8)).round())
    yield "heat in whole degrees", heat, "upper"
    yield "cold in whole degrees", heat, "lower"


def real(folder):
    """Yield the same of each variable of some networks."""
    for path in sorted(Path(folder).glob("*.nc")):
        for name, values in xr.load_dataset(path).items():
            if "time" in values.dims and values.dtype.kind == "f":
                yield f"{path.stem}: {name}", values, "lower" if name == "tasmin" else "upper"


def shares(values, side):
    """Return the number of records, and the percentage of them that has each doubt."""
    counts = xtail.statuses(values.tail.describe(side=side))["count"].drop(
        "no_data", errors="ignore"
    )
    found = 100 * counts.reindex(DOUBTS, fill_value=0) / counts.sum()
    return pd.Series({"records": counts.sum(), **found, "together": found.sum()})


if __name__ == "__main__":
    warnings.simplefilter("ignore", xtail.TailWarning)
    tables = {f"simulated, {years} years": simulated(years) for years in (20, 40, 70)}
    for title, records in (tables | {x: real(x) for x in sys.argv[1:]}).items():
        table = pd.DataFrame({name: shares(values, side) for name, values, side in records}).T
        print(title, table.round(2).to_string(), sep="\n", end="\n\n")
