"""Measure model="auto" and pooling against known truth, for docs/accuracy.md.

python examples/accuracy/auto.py [laws] [pooling] [alarms] [--samples 1000]
"""

import numpy as np
import pandas as pd
import xarray as xr
from laws import DEPENDENT, INDEPENDENT, ROUNDED
from report import CENTURY, header, rms_error, row, run, score, usual_error
from scipy import linalg, special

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


def storms(rng, gamma, size, grids):
    """Return 40 years of rain every tenth day on square grids, in storms of a size in cells."""
    days = pd.date_range("1981", periods=1461, freq="10D")
    # Gaussian smoothing, which wraps around the grid.
    apart = np.minimum(np.arange(SIDE), SIDE - np.arange(SIDE))
    smooth = linalg.circulant(np.exp(-((apart / max(size, 1e-9)) ** 2) / 2))
    smooth = (smooth / np.linalg.norm(smooth[0])).astype("f4")
    noise = smooth @ rng.standard_normal((grids, days.size, SIDE, SIDE), "f4") @ smooth
    values = 8 * special.boxcox(1 / special.ndtr(-noise), gamma.astype("f4"))
    coords = {"time": days, "y": np.arange(SIDE), "x": np.arange(SIDE)}
    return xr.DataArray(values, coords, ("sample", "time", "y", "x"))


def pooling(samples):
    """Each cell has the error of auto, pooled over alone, and the per cent covered."""
    sizes = (0, 1, 2, 4)
    header("True shape", *(f"Storms of {x} cells" for x in sizes))
    rng, border = np.random.default_rng(0), 0.25 * (np.arange(SIDE) >= SIDE // 2)
    cases = {f"{x} everywhere": (np.full(SIDE, x), slice(None)) for x in (0, 0.25)}
    cases["Beside a border of the two"] = border, slice(SIDE // 2 - 1, SIDE // 2 + 1)
    for name, (gamma, columns) in cases.items():
        truth, cells = xr.DataArray(8 * special.boxcox(0.1 / CENTURY, gamma), dims="x")[columns], []
        for size in sizes:
            alone = storms(rng, gamma, size, samples // 5).tail.return_level(100, "auto")
            covered, _, error = score(xtail.pool(alone).isel(x=columns), truth)
            ratio = error / rms_error(alone.return_level.isel(x=columns), truth)
            cells.append(f"{ratio:.2f} / {covered:.0f}")
        row(name, *cells)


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
