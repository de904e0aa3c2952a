"""What the samples share about covariates."""

import numpy as np

from xtail._common.arrays import Array
from xtail._request.request import Request

# Covariates whose correlation matrix has a smaller determinant say the same thing.
_COLLINEAR = 1e-8


def each(name: str, request: Request) -> list[str]:
    """Return the keys under which a fit holds a quantity that has a value for each covariate."""
    return [f"{name}[{x}]" for x in (request.trend.covariates if request.trend else ())]


def covariate_marks(request: Request, centre: Array, last: Array) -> dict[str, Array]:
    """Return the covariates' centre and last values, from (fit, covariate) matrices, by key."""
    names = [*each("covariate_centre", request), *each("covariate_last", request)]
    return dict(zip(names, np.hstack([centre, last]).T, strict=True))


def is_degenerate(centred: Array, used: Array) -> Array:
    """Tell which sets of (year, covariate) values are missing, constant or collinear where used."""
    values = np.where(used[..., None], centred, 0)
    missing = np.isnan(values).any(axis=(1, 2))
    high, low = (np.where(used[..., None], x * centred, -np.inf).max(axis=1) for x in (1, -1))
    products = np.nan_to_num(np.einsum("fyi,fyj->fij", values, values))
    spread = np.sqrt(np.einsum("fii->fi", products))
    correlation = np.nan_to_num(products / spread[:, :, None] / spread[:, None, :])
    return missing | (high == -low).any(axis=1) | ~(np.linalg.det(correlation) > _COLLINEAR)
