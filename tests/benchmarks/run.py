"""Print the figures of docs/performance.md: python tests/benchmarks/run.py [part ...]

One thread, unless a row says otherwise. It needs the `benchmark` extra and about ten minutes; the
last three parts take an hour more, and 31 GB in the temporary folder.
"""

import sys
import warnings

import dask
import files
import peers
import scale
import speed
import tables

import xtail

PARTS = (
    speed.against_nanmax,
    speed.additions,
    speed.on_chunks,
    speed.against_itself,
    speed.wide_chunks,
    speed.hourly,
    speed.threads,
    peers.gpd,
    peers.gev,
    peers.epd,
    peers.tables,
    peers.others,
    scale.start_up,
    scale.memory,
    files.netcdf,
    files.zarr,
    tables.parquet_sets,
)

if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part is called {unknown.pop()}; there are: {', '.join(parts)}")
    warnings.simplefilter("ignore", xtail.TailWarning)
    print("| Job | Measured | Target |\n|---|---|---|")
    with dask.config.set(scheduler="synchronous"):
        for name in sys.argv[1:] or parts:
            parts[name]()
