"""Measure model="auto" and pooling against known truth, for docs/accuracy.md.

python examples/accuracy/auto.py [laws] [pooling] [alarms] [--samples 1000]
"""

import numpy as np
import pandas as pd
import xarray as xr
from laws import DEPENDENT, INDEPENDENT, ROUNDED
from report import CENTURY, header, rms_error, row, run, score, usual_error
from scipy import ndimage, special

import xtail

SIDE = 12


def laws(samples):
    header("Law", "Tail", "Covered, %", "Error", "Doubted, %")
    for law in INDEPENDENT + ROUNDED + DEPENDENT:
        record, truth = law.record(40, samples), law.level(CENTURY, by_storms=True)
        result = record.tail.return_level(100, "auto")
        covered, _, error = score(result, truth)
        figures = f"{covered:.1f}", f"{error / usual_error(record, truth):.2f}"
        row(law.name, law.tail, *figures, f"{100 * float((result.status > 0).mean()):.1f}")


def storms(rng, gamma, size):
    """Return 40 years on a square grid, with rain every tenth day in storms of a size in cells."""
    days = pd.date_range("1981", periods=14_610)
    noise = rng.standard_normal((days.size // 10, SIDE, SIDE))
    if size:
        noise = ndimage.gaussian_filter(noise, (0, size, size), mode="wrap")
        impulse = np.zeros((SIDE, SIDE))
        impulse[0, 0] = 1
        noise /= np.linalg.norm(ndimage.gaussian_filter(impulse, size, mode="wrap"))
    values = np.zeros((days.size, SIDE, SIDE), "f4")
    values[::10] = 8 * special.boxcox(1 / special.ndtr(-noise), gamma)
    return xr.DataArray(values, {"time": days, "y": np.arange(SIDE), "x": np.arange(SIDE)})


def pooling(samples):
    header("Shapes", "Storm size", "Model", "Error, of that alone", "Covered, %")
    rng, border = np.random.default_rng(0), 0.25 * (np.arange(SIDE) >= SIDE // 2)
    for name, gamma, columns in (
        ("0.1", np.full(SIDE, 0.1), slice(None)),
        ("0", np.zeros(SIDE), slice(None)),
        ("0.25", np.full(SIDE, 0.25), slice(None)),
        ("beside a border of 0 and 0.25", border, slice(SIDE // 2 - 1, SIDE // 2 + 1)),
    ):
        truth = xr.DataArray(8 * special.boxcox(0.1 / CENTURY, gamma), dims="x")[columns]
        for size in (0, 1, 2.5, 6):
            grids = xr.concat([storms(rng, gamma, size) for _ in range(samples // 25)], "sample")
            for model in ("auto", "gev"):
                alone = grids.tail.return_level(100, model)
                covered, _, error = score(xtail.pool(alone).isel(x=columns), truth)
                ratio = error / rms_error(alone.return_level.isel(x=columns), truth)
                row(name, size, model, f"{ratio:.2f}", f"{covered:.1f}")


def alarms(samples):
    models = ["auto", "unified", "gpd", "gev"]
    header("Years", "Doubted, %", *models)
    for years in (15, 40):
        doubted = np.array([
            100 * (law.record(years, samples).tail.return_level(100, models).status > 0).mean("sample")
            for law in INDEPENDENT
        ])  # fmt: skip
        row(years, "mean of the laws", *(f"{x:.1f}" for x in doubted.mean(axis=0)))
        worst = zip(doubted.max(axis=0), doubted.argmax(axis=0), strict=True)
        row(years, "worst law", *(f"{x:.1f} ({INDEPENDENT[i].name})" for x, i in worst))


if __name__ == "__main__":
    run(__doc__, laws, pooling, alarms)
