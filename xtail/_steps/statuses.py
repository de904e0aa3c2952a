"""Count the statuses of a result."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._answers.answers import TARGET_STATUSES
from xtail._common.status import Status, has_estimate
from xtail._request.request import ASKED
from xtail._result.reasons import REASONS, Reason
from xtail._result.stored_call import read_call
from xtail._saved.frame import row_as_frame, with_labels


def statuses(result: Any) -> pd.DataFrame:
    """Return a row for each status that occurs, with its count, meaning and remedy."""
    counts = _counts(result)
    known = {status.name: status for status in Status}
    words = sorted(counts, key=lambda word: [*known, word].index(word))
    reasons = [
        REASONS[known[x]] if x in known else Reason("a status of a later version", "")
        for x in words
    ]
    table = {
        "count": np.array([counts[word] for word in words], np.int64),
        "has_estimate": [x not in known or bool(has_estimate(np.array(known[x]))) for x in words],
        "meaning": [x.meaning for x in reasons],
        "remedy": [x.remedy for x in reasons],
    }
    return pd.DataFrame(table, pd.Index(words, name="status"))


def _counts(result: Any) -> Counter[str]:
    """Count each fit once, however many rows a table has for it."""
    counts = Counter[str]()
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "status")
    elif isinstance(result, pd.Series):
        result = row_as_frame(result) if "status" in result.index else result.to_frame()
    if isinstance(result, pd.DataFrame) and "status" in result:
        return Counter(_once_each(result)["status"].dropna().astype(str))
    every = []
    if isinstance(result, xr.Dataset):
        names = [str(name) for name in result if str(name).rpartition("_")[2] == "status"]
        # Each fit counts once, and not again for each of its targets.
        of_targets = {x.removesuffix("status") + name for x in names for name in TARGET_STATUSES}
        every = [result[name].variable for name in names if name not in of_targets]
    if not every:
        raise TypeError(
            f"result= must be a DataFrame or Dataset with a status, not this {type(result).__name__}"
        )
    computed = xr.Dataset({str(i): x for i, x in enumerate(every)}).compute()
    for i, own in enumerate(every):
        words = {int(x): x.name for x in Status}
        words |= dict(
            zip(
                np.atleast_1d(own.attrs.get("flag_values", [])).tolist(),
                own.attrs.get("flag_meanings", "").split(),
                strict=False,
            )
        )
        codes, sizes = np.unique(computed[str(i)].values, return_counts=True)
        counts.update(
            {
                words.get(int(x), str(x)): int(size)
                for x, size in zip(codes, sizes, strict=True)
                if x == x
            }
        )
    return counts


def _once_each(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows that repeat a fit for another target."""
    if "xtail_options" not in table.attrs:
        return table
    table = with_labels(table)
    asked = set(ASKED) & set(read_call(table.attrs).dimensions) & set(table.index.names)
    if not asked:
        return table
    keys = [
        table.index.get_level_values(i) for i, x in enumerate(table.index.names) if x not in asked
    ]
    return table[~pd.MultiIndex.from_arrays([*keys, table["status"]]).duplicated()]
