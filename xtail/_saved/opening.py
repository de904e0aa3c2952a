"""The one way from a result to its fits."""

from typing import Any

import pandas as pd
import xarray as xr

from xtail._result.stored_call import read_call
from xtail._saved.dataset import SavedDataset
from xtail._saved.fits import Saved
from xtail._saved.frame import SavedFrame, row_as_frame


def open_result(result: Any) -> Saved:
    """Take a result apart, be it in memory, lazy or from a file."""
    if isinstance(result, pd.Series) and "status" in result.index:
        result = row_as_frame(result)
    if not isinstance(result, pd.DataFrame | xr.Dataset):
        raise TypeError(
            f"result= must be the whole DataFrame or Dataset that a fit returned, not a "
            f"{type(result).__name__}. To start from data, use xtail.fit"
        )
    call = read_call(result.attrs)
    if not call.verb.fits:
        raise ValueError(f"result= comes from {call.verb.name}(), which fits no tail; use fit()")
    return (
        SavedFrame(result, call) if isinstance(result, pd.DataFrame) else SavedDataset(result, call)
    )
