"""A Parquet set of stations beyond memory: python tests/benchmarks/tables.py [stations]

It writes about 1 GB to the temporary folder, and removes it. Linux only.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from common import rain, report

DAYS = pd.date_range("1991", periods=10_000)
MEASURE = """
import sys, time, dask.dataframe as dd, xtail
long = {"value": "prcp", "time": "date", "by": "station"}
start, cpu = time.perf_counter(), time.process_time()
result = xtail.return_level(dd.read_parquet(sys.argv[1]), [10, 50, 100], "auto", **long).compute()
taken = time.perf_counter() - start, time.process_time() - cpu
peak = int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) / 2**20
print(result["n"].sum() // 3, peak, *taken)
"""


def write(path, names, days, rng):
    """Write the rows of some stations on some days, day after day."""
    columns = {
        "station": pa.array(names).take(np.tile(np.arange(len(names)), days.size)),
        "date": days.to_numpy().repeat(len(names)),
        "prcp": rain(rng, len(names) * days.size).astype(float),
    }
    pq.write_table(pa.table(columns), path)


def by_year(folder, names, rng):
    for year in DAYS.year.unique():
        write(folder / f"{year}.parquet", names, DAYS[DAYS.year == year], rng)


def by_station(folder, names, rng):
    for name in names:
        write(folder / f"{name}.parquet", [name], DAYS, rng)


def parquet_sets(stations=20_000, splits=(by_year, by_station)):
    """Fit model="auto" on dask's default scheduler, in a process of its own."""
    names = [f"USC{i:08}" for i in range(stations)]
    for split in splits:
        with tempfile.TemporaryDirectory() as folder:
            split(Path(folder), names, np.random.default_rng(0))
            found = subprocess.check_output([sys.executable, "-c", MEASURE, folder])
        rows, peak, seconds, cpu = map(float, found.split())
        assert rows == stations * DAYS.size
        files = f"a file for each {split.__name__.removeprefix('by_')}"
        report(f"Peak memory, {rows:,.0f} rows of {stations:,} stations, {files}", peak, "GiB", 4)
        report("Its time", seconds, "s")
        report("Its CPU time", cpu, "s")


if __name__ == "__main__":
    parquet_sets(*map(int, sys.argv[1:]))
