"""The steps on a result, as typed functions."""

from typing import Literal, TypedDict, Unpack, overload

import pandas as pd
import xarray as xr

from xtail._arguments.options import OneOrMore


class PredictOptions(TypedDict, total=False):
    interval: Literal["auto", "delta", "asymptotic"] | None
    confidence: float
    ctm_method: Literal["integrated", "scaled"]


@overload
def predict(
    result: pd.DataFrame | pd.Series,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    **options: Unpack[PredictOptions],
) -> pd.DataFrame: ...
@overload
def predict(
    result: xr.Dataset,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    **options: Unpack[PredictOptions],
) -> xr.Dataset: ...
def predict(
    result: pd.DataFrame | pd.Series | xr.Dataset,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    **options: Unpack[PredictOptions],
) -> pd.DataFrame | xr.Dataset:
    """Give new levels and moments from an earlier result, without the data.

    Parameters
    ----------
    result : DataFrame or Dataset
        What `fit`, a verb like it or `predict` returned, also if read back from a file or
        narrowed to some locations, models or `k`. A lazy result stays lazy.
    p, return_period, beta : float or sequence, optional
        As for `fit`. They take the place of those in `result`.
    **options
        The other parameters, each by default as in `result`.

    Other Parameters
    ----------------
    interval : {"auto", "delta", "asymptotic", None}
        Profile and bootstrap intervals need the data, so after those the default is None.
    confidence : float
        The confidence level of the bounds.
    ctm_method : {"integrated", "scaled"}
        A scaled moment is possible only at a `beta` for which `result` holds one.

    Returns
    -------
    DataFrame or Dataset
        What `fit` gives at the stored `k`.

    Warns
    -----
    TailWarning
        Once, if a result in memory is asked for a level outside the fitted tail.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> fitted = xtail.fit(rain, "gpd", k=300)
    >>> xtail.predict(fitted, return_period=[10, 100]).return_level.round().tolist()
    [65.0, 84.0]
    """
    for name in options.keys() - PredictOptions.__optional_keys__:
        raise TypeError(
            f"{name}= is no option of predict(), which keeps the stored fit. It takes p, "
            "return_period, beta, confidence, ctm_method and interval"
        )
    from xtail._steps.predict import predict

    targets = {"p": p, "return_period": return_period, "beta": beta}
    return predict(result, targets, options)
