"""The `decluster` argument."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xtail._request.request import Declustering, Duration


@dataclass(frozen=True)
class Runs:
    """Decluster by runs: keep the largest value of each run of exceedances.

    Parameters
    ----------
    length : str or timedelta
        A new run starts where two exceedances lie more than this apart, in clock time.

    Examples
    --------
    >>> import pandas as pd, xtail
    >>> rain = pd.Series([0, 5, 7, 0, 6, 0, 0, 9], pd.date_range("2001-01-01", periods=8))
    >>> rain.tail.peaks(threshold=4, decluster=xtail.Runs("2D")).value.tolist()
    [7.0, 9.0]
    """

    length: Duration

    def __post_init__(self) -> None:
        parse_seconds("Runs: length", self.length)


def parse_seconds(name: str, duration: object) -> float:
    advice = f"{name}={duration!r} must be a positive length of clock time, such as '3D' or '12h'"
    if not isinstance(duration, str | datetime.timedelta | np.timedelta64):
        raise TypeError(advice)
    if isinstance(duration, str):
        # pandas would read a bare number as nanoseconds, "1M" as a minute, and "1MS" as less.
        if not re.search(r"[A-Za-z:]", duration) or re.search(
            r"(?<![A-Za-z])(MS?|[AQY]S?|[MQY]E)\b", duration
        ):
            raise ValueError(f"{advice}. Months and years have no one length: count days")
        spelling = {"d": "D", "H": "h", "w": "W"}
        duration = re.sub(r"(?<=[\d ])[dHw]\b", lambda unit: spelling[unit[0]], duration)
    try:
        seconds = pd.Timedelta(duration).total_seconds()
    except (ValueError, TypeError) as error:
        raise ValueError(advice) from error
    if not seconds > 0:
        raise ValueError(advice)
    return seconds


def parse_declustering(decluster: object) -> Declustering | None:
    """Check the `decluster` argument."""
    if decluster is None or decluster is False:
        return None
    if isinstance(decluster, Runs):
        length = decluster.length
        return Declustering("runs", parse_seconds("decluster", length), f"runs of {length}")
    if isinstance(decluster, str) and decluster == "auto":
        return Declustering("auto")
    return Declustering("window", parse_seconds("decluster", decluster), f"window of {decluster}")
