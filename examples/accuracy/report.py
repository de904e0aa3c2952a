"""What the simulation studies share: their scores, tables and command line."""

import argparse
import warnings

import numpy as np
from laws import PER_YEAR

import xtail

CENTURY = 1 / (100 * PER_YEAR)


def rms_error(estimates, truth):
    return float(np.sqrt((np.log(estimates / truth) ** 2).mean()))


def score(result, truth, name="return_level"):
    """Return the per cent covered, the width over 3.92 RMS errors, and the RMS log error.

    A sample without an interval counts as not covered.
    """
    lower, upper = result[f"{name}_lower"], result[f"{name}_upper"]
    error = rms_error(result[name], truth)
    width = float(np.log(upper / lower).median()) / (3.92 * error)
    return 100 * float(((lower <= truth) & (truth <= upper)).mean()), width, error


def usual_error(record, truth):
    """The error of usual practice: a GPD by maximum likelihood above the 99th percentile."""
    return rms_error(
        record.tail.return_level(100, "gpd", k=0.01, interval=None).return_level, truth
    )


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def run(description, *parts):
    """Run the parts that the command line names, or else all."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(named))
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", xtail.TailWarning)
    for name in arguments.parts:
        named[name](arguments.samples)
