"""Lazy variables that a result both returns and computes others from."""

import numpy as np
import xarray as xr


def in_own_layer(variable: xr.Variable) -> xr.Variable:
    """Return a variable that no other depends on. `dask.compute` fuses such a one away, and fails."""
    if variable.chunks is None:
        return variable
    return variable.copy(data=variable.data.map_blocks(np.asarray, dtype=variable.dtype))
