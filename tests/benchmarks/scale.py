"""Start-up, memory and size. Each measurement has a process of its own."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import PERIODS, lazy_grid, ratio, report, seconds

HERE = Path(__file__).parent
PEAK = """
import common, xtail
common.lazy_grid({}, {}).tail.return_level([10, 50, 100], k=300).compute(num_workers=2)
status = open("/proc/self/status").read()
print(int(status.partition("VmHWM:")[2].split()[0]) / 2**20)
"""
FIRST_CALL = """
import time, common, xtail
data = common.grid(64)
start = time.perf_counter()
data.tail.return_level(100)
print(time.perf_counter() - start)
"""
ENDLESS = """
import common, xtail
common.grid(64).tail.return_level(100)
result = common.lazy_grid((36_500, 500, 500), (365, 250, 250)).tail.return_level(100)
print(flush=True)
result.compute()
"""


def run(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=HERE,
        env=os.environ | environment,
        capture_output=True,
        check=True,
    )
    return float(done.stdout or 0)


def start_up():
    taken = ratio(
        lambda: run("import xtail"), lambda: run("import pandas, xarray"), 9, time.perf_counter
    )
    report("`import xtail`", taken, "× pandas and xarray", 1.2)
    with tempfile.TemporaryDirectory() as cache:
        report("The first call ever", run(FIRST_CALL, NUMBA_CACHE_DIR=cache), "s", 6)
        report("The first call of a later process", run(FIRST_CALL, NUMBA_CACHE_DIR=cache), "s", 1)
    data = lazy_grid((36_500, 1000, 1000), (365, 100, 100))
    report(
        "The graph for 10,000 chunks", seconds(lambda: data.tail.return_level(PERIODS), 1), "s", 1
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], cwd=HERE, **pipes) as process:
        process.stdout.readline()
        time.sleep(3)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait()
        report("From Ctrl-C to exit", time.perf_counter() - start, "s")


def peak_gib(shape, chunks):
    return run(PEAK.format(shape, chunks))


def memory():
    """Linux only."""
    short, long = (peak_gib((365 * years, 200, 200), (365, -1, -1)) for years in (10, 100))
    report("Peak memory, 200 × 200 cells, 100 years", long, "GiB", 1.5)
    report("The same", long / short, "× that of 10 years", 1.5)
