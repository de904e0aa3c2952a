"""A global grid in files, one field a time step: python tests/benchmarks/files.py [years]

It writes 1.5 GB for each of 20 years to the temporary folder, and removes it. Linux only.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from common import rain, report

FIELD = (720, 1440)
MEASURE = """
import pathlib, sys, time, warnings, xarray as xr, xtail
warnings.simplefilter("ignore")
folder, engine, model = sys.argv[1:]
data = xr.open_mfdataset(sorted(pathlib.Path(folder).iterdir()), engine=engine).pr
result = data.tail.return_level([10, 50, 100], model).compute(num_workers=2)
assert (result.n == data.sizes["time"]).all()
peak = int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) / 2**20
print(data.nbytes / 1e9, peak, time.process_time())
"""


def in_files(years, period):
    """Yield the name and the days of each file. A field is a random stretch of one long series."""
    rng, cells = np.random.default_rng(0), np.prod(FIELD)
    series, days = rain(rng, 40 * cells), pd.date_range("2001", periods=365 * years)

    def field(start):
        return series[start.item() :][:cells].reshape(1, *FIELD)

    for name, own in days.groupby(days.to_period(period)).items():
        starts = da.from_array(rng.integers(39 * cells, size=(own.size, 1, 1)), 1)
        values = starts.map_blocks(field, chunks=(1, *FIELD), meta=np.empty((0, 0, 0), "f4"))
        yield str(name), xr.Dataset({"pr": (("time", "lat", "lon"), values)}, {"time": own})


def measure(name, folder, engine):
    for model in ("unified", "auto"):
        command = [sys.executable, "-c", MEASURE, folder, engine, model]
        output = subprocess.run(command, capture_output=True, check=True).stdout
        size, peak, cpu = map(float, output.split())
        report(f'Peak memory, {size:.0f} GB in {name}, `"{model}"`', peak, "GiB", 4)
        report("Its time", cpu, "s of CPU")


def netcdf(years=20):
    """Each file is contiguous, so it opens as a single chunk of 1.5 GB."""
    with tempfile.TemporaryDirectory() as folder:
        for name, dataset in in_files(years, "Y"):
            dataset.to_netcdf(Path(folder, f"{name}.nc"))
        measure("yearly netCDF files", folder, "netcdf4")


def zarr(years=20):
    """Each day is a compressed chunk."""
    with tempfile.TemporaryDirectory() as folder:
        for name, dataset in in_files(years, "M"):
            dataset.to_zarr(Path(folder, f"{name}.zarr"), consolidated=False)
        measure("monthly Zarr stores", folder, "zarr")


if __name__ == "__main__":
    for part in (netcdf, zarr):
        part(*map(int, sys.argv[1:]))
