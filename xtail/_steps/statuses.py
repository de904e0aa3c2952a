"""Count the statuses of a result."""

import math
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._common.status import Status, has_estimate
from xtail._request.request import ASKED
from xtail._result.reasons import REASONS, Reason
from xtail._result.stored_call import StoredCall, read_call
from xtail._saved.opening import open_result


def statuses(result: Any) -> pd.DataFrame:
    """Return a row for each status that occurs, with its count, meaning and remedy."""
    counts = _counts(result)
    known = {status.name: status for status in Status}
    words = sorted(counts, key=lambda word: known.get(word, math.inf))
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
    if isinstance(result, pd.DataFrame) and "status" in result:
        call = read_call(result.attrs) if "xtail_options" in result.attrs and len(result) else None
        if call is None or not call.verb.fits:
            return Counter(_once_each(result, call)["status"].dropna().astype(str))
        every = [open_result(result).fits[""].variables["status"]]
    elif isinstance(result, xr.Dataset):
        every = [
            x.variable for name, x in result.items() if str(name).rpartition("_")[2] == "status"
        ]
    else:
        every = []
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


def _once_each(table: pd.DataFrame, call: StoredCall | None) -> pd.DataFrame:
    """Keep the rows of the first event of a table such as that of `change`."""
    for name in set(ASKED) & set(call.dimensions if call else ()):
        if name in table.index.names or name in table:
            labels = table[name] if name in table else table.index.get_level_values(name)
            table = table[np.asarray(labels) == np.asarray(labels)[0]]
    return table
