"""Measure model="auto" and pooling against known truth, for docs/accuracy.md.

python examples/accuracy/auto.py [laws] [low_flows] [pooling] [alarms] [--samples 1000]
"""

import numpy as np
import pandas as pd
import xarray as xr
from laws import DEPENDENT, INDEPENDENT, ROUNDED
from report import CENTURY, header, rms_error, row, run, score, usual_error
from scipy import linalg, signal, special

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


def flows(rng, memory, samples):
    """Return 40 years of lognormal daily flows, whose logarithms are an AR(1) series."""
    noise = rng.standard_normal((samples, 40 * 365))
    fresh = np.sqrt(1 - memory**2)
    noise[:, 0] /= fresh
    values = np.exp(0.6 * signal.lfilter([fresh], [1, -memory], noise))
    days = pd.date_range("1981", periods=values.shape[1])
    return xr.DataArray(values.astype("f4"), {"time": days}, ("sample", "time"))


def low_flows(samples):
    """Each cell has the per cent covered and the RMS log error. The truth is that of 80,000 years."""
    periods, rng = (10, 100), np.random.default_rng(0)
    header("Correlation of days", "Median window, days", *(f"{x} years" for x in periods))
    for memory in (0, 0.9, 0.97, 0.99, 0.997):
        minima = flows(rng, memory, 2000).to_numpy().reshape(-1, 365).min(axis=1)
        record, cells = flows(rng, memory, samples), []
        result = record.tail.return_level(periods, "auto", side="lower", period="annual")
        for period in periods:
            truth = np.quantile(minima, 1 / period)
            covered, _, error = score(result.sel(return_period=period), truth)
            cells.append(f"{covered:.0f} / {error:.2f}")
        row(memory, f"{float(result.event_window.median()):.0f}", *cells)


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
    run(__doc__, laws, low_flows, pooling, alarms)
