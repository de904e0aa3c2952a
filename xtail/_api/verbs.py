"""The verbs, as typed functions."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Unpack, overload

import pandas as pd
import xarray as xr

from xtail._api.containers import Grid, LazyTable, Table
from xtail._arguments.options import (
    DescribeOptions,
    ExtremalIndexOptions,
    FitOptions,
    MaximaOptions,
    Models,
    OneOrMore,
    PerLocation,
    SampleOptions,
)


def _analyse(
    verb: str, data: Any, model: Any, targets: Mapping[str, Any], options: Mapping[str, Any]
) -> Any:
    # Most of the package loads here, so that importing it adds little to pandas and xarray.
    from xtail._api.pipeline import analyse

    return analyse(verb, data, model, targets, options)


def _required(name: str, value: Any) -> Any:
    if value is None:
        raise TypeError(f"{name}=None: this verb needs a number or a sequence of numbers")
    return value


@overload
def fit(
    data: Table,
    model: Models = None,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    **options: Unpack[FitOptions],
) -> pd.DataFrame: ...
@overload
def fit(
    data: Grid,
    model: Models = None,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def fit(
    data: LazyTable,
    model: Models = None,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    **options: Unpack[FitOptions],
) -> LazyTable: ...
def fit(
    data: Table | Grid | LazyTable,
    model: Models = None,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    **options: Unpack[FitOptions],
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Fit a tail at every location, and give its levels and moments.

    Parameters
    ----------
    data : Series, DataFrame, DataArray, Dataset or dask DataFrame
        The record. NaN is skipped per location. A dask array gives a lazy result, and so does a
        long dask DataFrame, which needs `value` and may have its rows in any order.
    model : str, model or list of them, optional
        "auto", the best estimate with no further choice; a threshold model: "unified" (the
        default), "weibull", "hill", "moment", "gpd" (the default for a lower tail) or "epd"; a
        block model: "gev", "gumbel" or "lp3"; or an object such as ``GPD("pwm")``. A list adds a
        `model` dimension.
    p : float or sequence, optional
        The probability that one observation exceeds the level. Gives `extreme_quantile`.
    return_period : float or sequence, optional
        In years; see `period`. Gives `return_level`.
    beta : float or sequence, optional
        The order of the moment beyond those levels. Gives `ctm` and `tail_variance`. With both
        `p` and `return_period` these follow `p`; `period_ctm` and `period_tail_variance` follow
        the periods.
    **options
        The other parameters, which all verbs share where they apply.

    Other Parameters
    ----------------
    dim : name or list of names, optional
        The dimension that holds the sample: by default time, or the only one. A list pools them.
    k : int, float, sequence or str, default "auto"
        The number of values above the threshold, a share of `n` such as 0.01, a sequence of
        either, or a rule: "auto", "stability" or "guillou-hall".
    threshold : float, sequence, Series, dict or DataArray, optional
        In place of `k`. Labelled values give one per location.
    side : {"upper", "lower"}
        Which tail. Levels come back in the data's own sign.
    decluster : str, timedelta or Runs, optional
        "3D" keeps the values that are the largest within three days either side, ``Runs("3D")``
        the largest of each run of exceedances. "auto" takes a run length from the data. By
        default only model="auto" declusters, and with False it does not either.
    duration : str, timedelta or list of them, optional
        Fit the trailing mean over that much clock time. A list adds a dimension.
    aggregate : {"mean", "sum"}
        What is taken over a duration.
    year_start : str or int, default "JAN"
        The month in which the year of a block model or a trend starts.
    min_valid : float, default 0.9
        The share of a year, or of its season, that must be observed for its maximum to count.
    period : {"mean", "annual"}, optional
        A return period is the mean time between exceedances, or one over the chance of one in a
        year. By default it is "annual" if any model fits annual maxima, and else "mean".
    trend : Trend, optional
        Let the tail move with covariates. Gives `slope` and `trend_pvalue`. A DataFrame whose
        columns are the data's locations holds one covariate, by location.
    at : float, sequence or dict of those by covariate, optional
        The covariates at which to answer: by default those of each location's last year.
    predictive : bool, default False
        Give the level that is passed at the stated rate once the fit's uncertainty is counted.
    layer : (float, float), optional
        The mean part of a value between two levels, of which the second may be infinite:
        `layer_mean` per observation and `layer_per_year`. For threshold models.
    years, per_year : float, Series, dict or DataArray, optional
        The record's length, or its observations in a whole year, in place of the time axis.
    record : {"series", "events", "maxima"}, optional
        What the values are: readings at a regular step; a list, such as peaks or losses; or the
        extremes of blocks, which are years unless `per_year` says otherwise. By default each
        location's stamps tell. The result's variable `record` says what was taken.
    quantity : {"temperature", "other"}, optional
        What was measured. By default the attributes `units` and `standard_name` tell.
    missing : sequence of float, optional
        Codes that stand for a missing value, such as ``[888, -99]``. With ``[]`` there are none, and
        no value is suspected of being one.
    by : name or list of names, optional
        Columns or index levels to group by; in xarray, coordinates along time. "time.season",
        "time.month" and "time.year" for any input.
    value, time : name, optional
        The columns of a long DataFrame. Without `value`, each numeric column is a location.
    interval : {"auto", "delta", "profile", "bootstrap", "asymptotic", None}
        How to find the bounds.
    confidence : float, default 0.95
        Their confidence level.
    ctm_method : {"integrated", "scaled"}
        The moment of the fitted tail, or the sample's own moment scaled up to the level.
    seed : int, default 0
        For the bootstrap.

    Returns
    -------
    DataFrame or Dataset
        What was asked for and the parameters, with their bounds; `k`, `n`, `years`, `fit_pvalue`,
        `status`, `target_status`, `record` and a threshold model's `threshold`; and what later steps
        need of the fit. A sequence among the arguments becomes a dimension or an index level.

    Warns
    -----
    TailWarning
        Once, if data in memory has locations without an estimate or with a doubtful one.

    See Also
    --------
    describe : What xtail takes each record to be.
    predict, pool, change, statuses : Steps on the result.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> xtail.fit(rain, k=[300, 600], p=1e-4)[["theta", "tau", "extreme_quantile"]].round(2)
         theta   tau  extreme_quantile
    k
    300   0.51  0.43             77.95
    600   0.98  0.01             72.89

    The maxima of water years, with a trend, in two of those years:

    >>> drift = xtail.Trend("year")
    >>> xtail.fit(rain, "gumbel", year_start="OCT", trend=drift, at=[1990, 2020]).mu.round()
    at
    1990    48.0
    2020    44.0
    Name: mu, dtype: float64

    A long table that dask reads:

    >>> import dask.dataframe as dd
    >>> table = pd.DataFrame({"date": days, "station": "Oslo", "prcp": rain.to_numpy()})
    >>> lazy = xtail.fit(dd.from_pandas(table, 4), k=600, value="prcp", time="date", by="station")
    >>> lazy.compute().theta.round(2).to_dict()
    {'Oslo': 0.98}
    """
    return _analyse(
        "fit", data, model, {"p": p, "return_period": return_period, "beta": beta}, options
    )


@overload
def quantile(
    data: Table, model: Models = None, *, p: OneOrMore, **options: Unpack[FitOptions]
) -> pd.DataFrame: ...
@overload
def quantile(
    data: Grid, model: Models = None, *, p: OneOrMore, **options: Unpack[FitOptions]
) -> xr.Dataset: ...
@overload
def quantile(
    data: LazyTable, model: Models = None, *, p: OneOrMore, **options: Unpack[FitOptions]
) -> LazyTable: ...
def quantile(
    data: Table | Grid | LazyTable,
    model: Models = None,
    *,
    p: OneOrMore,
    **options: Unpack[FitOptions],
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Estimate the level that one observation exceeds with probability `p`.

    The parameters and the result are those of `fit`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> xtail.quantile(rain, p=[1e-3, 1e-4], k=600).extreme_quantile.round().tolist()
    [55.0, 73.0]
    """
    return _analyse("fit", data, model, {"p": _required("p", p)}, options)


@overload
def return_level(
    data: Table, return_period: OneOrMore, model: Models = None, **options: Unpack[FitOptions]
) -> pd.DataFrame: ...
@overload
def return_level(
    data: Grid, return_period: OneOrMore, model: Models = None, **options: Unpack[FitOptions]
) -> xr.Dataset: ...
@overload
def return_level(
    data: LazyTable, return_period: OneOrMore, model: Models = None, **options: Unpack[FitOptions]
) -> LazyTable: ...
def return_level(
    data: Table | Grid | LazyTable,
    return_period: OneOrMore,
    model: Models = None,
    **options: Unpack[FitOptions],
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Estimate the level that is exceeded once in `return_period` years on average.

    For a block model, or with ``period="annual"``, it is the level that a year passes with a
    chance of one in `return_period`. The parameters and the result are those of `fit`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> levels = xtail.return_level(rain, [10, 100], "gpd", k=600, interval="profile")
    >>> levels[["return_level", "return_level_lower", "return_level_upper"]].round()
                   return_level  return_level_lower  return_level_upper
    return_period
    10                     65.0                61.0                73.0
    100                    84.0                74.0               102.0

    The best estimate with no further choice, and the level that allows for its uncertainty:

    >>> best = xtail.return_level(rain, 100, "auto").return_level.item()
    >>> best < xtail.return_level(rain, 100, "auto", predictive=True).return_level.item()
    True

    The totals of one day and of three:

    >>> totals = xtail.return_level(rain, 10, "gev", duration=["1D", "3D"], aggregate="sum")
    >>> totals.return_level.round().tolist()
    [67.0, 100.0]
    """
    targets = {"return_period": _required("return_period", return_period)}
    return _analyse("fit", data, model, targets, options)


@overload
def ctm(
    data: Table,
    model: Models = None,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore = 1,
    **options: Unpack[FitOptions],
) -> pd.DataFrame: ...
@overload
def ctm(
    data: Grid,
    model: Models = None,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore = 1,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def ctm(
    data: LazyTable,
    model: Models = None,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore = 1,
    **options: Unpack[FitOptions],
) -> LazyTable: ...
def ctm(
    data: Table | Grid | LazyTable,
    model: Models = None,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore = 1,
    **options: Unpack[FitOptions],
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Estimate the conditional tail moment: the mean of X**beta beyond a level.

    Give `p`, `return_period` or `layer`. At ``beta=1`` it is the expected shortfall, and the level
    is the value at risk. The parameters and the result are those of `fit`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> xtail.ctm(rain, return_period=100, k=600)[["return_level", "ctm"]].round()
       return_level   ctm
    0          83.0  91.0

    What a year brings of the part between 50 and 80:

    >>> xtail.ctm(rain, "gpd", layer=(50, 80), k=600).layer_per_year.round(1).item()
    5.4
    """
    targets = {"p": p, "return_period": return_period, "beta": _required("beta", beta)}
    if p is None and return_period is None and isinstance(beta, Real) and beta == 1:
        if options.get("layer") is None:
            raise ValueError(
                "ctm() needs to know where the tail lies: give p=, return_period= or layer="
            )
        targets["beta"] = None
    return _analyse("fit", data, model, targets, options)


@overload
def return_period(
    data: Table, level: OneOrMore | PerLocation, model: Models = None, **options: Unpack[FitOptions]
) -> pd.DataFrame: ...
@overload
def return_period(
    data: Grid, level: OneOrMore | PerLocation, model: Models = None, **options: Unpack[FitOptions]
) -> xr.Dataset: ...
@overload
def return_period(
    data: LazyTable,
    level: OneOrMore | PerLocation,
    model: Models = None,
    **options: Unpack[FitOptions],
) -> LazyTable: ...
def return_period(
    data: Table | Grid | LazyTable,
    level: OneOrMore | PerLocation,
    model: Models = None,
    **options: Unpack[FitOptions],
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Estimate how rare a level is.

    Parameters
    ----------
    data, model, **options
        As for `fit`.
    level : float, sequence, Series, dict or DataArray
        In the data's units. Labelled values give one per location.

    Returns
    -------
    DataFrame or Dataset
        The parameters, `probability` and, where time is known, `return_period` in years. Beyond
        the end of a bounded tail these are 0 and infinity; short of the threshold they are NaN,
        except under "auto".

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> xtail.return_period(rain, [60, 80], k=600).return_period.round().tolist()
    [5.0, 67.0]
    """
    return _analyse("return_period", data, model, {"level": _required("level", level)}, options)


@overload
def peaks(data: Table, model: Models = None, **options: Unpack[SampleOptions]) -> pd.DataFrame: ...
@overload
def peaks(data: Grid, model: Models = None, **options: Unpack[SampleOptions]) -> xr.Dataset: ...
@overload
def peaks(data: LazyTable, model: Models = None, **options: Unpack[SampleOptions]) -> LazyTable: ...
def peaks(
    data: Table | Grid | LazyTable, model: Models = None, **options: Unpack[SampleOptions]
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """List the exceedances or events that a fit would use, in the order of time.

    The parameters are those of `fit`, with one model and one `k` or `threshold`.

    Returns
    -------
    DataFrame or Dataset
        `time` and `value`: a row each in pandas; along `event`, padded with NaN, in xarray. A dask
        array stays lazy, padded to the most events that it can have. Only under a `threshold` is it
        read at once, to learn their number.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> xtail.peaks(rain, k=3, decluster="3D").round({"value": 1})
                time  value
    event
    0     1992-10-19   74.8
    1     1997-10-05   79.4
    2     2008-06-17   78.3
    """
    return _analyse("peaks", data, model, {}, options)


@overload
def extremal_index(data: Table, **options: Unpack[ExtremalIndexOptions]) -> pd.DataFrame: ...
@overload
def extremal_index(data: Grid, **options: Unpack[ExtremalIndexOptions]) -> xr.Dataset: ...
@overload
def extremal_index(data: LazyTable, **options: Unpack[ExtremalIndexOptions]) -> LazyTable: ...
def extremal_index(
    data: Table | Grid | LazyTable, **options: Unpack[ExtremalIndexOptions]
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Estimate the extremal index: 1 for lone exceedances, and 1/c for clusters of c.

    This is the intervals estimator of Ferro and Segers (2003). The parameters are those of `fit`.

    Returns
    -------
    DataFrame or Dataset
        `extremal_index` with its bounds, and `threshold`, `k`, `n`, `years` and `status`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> xtail.extremal_index(rain.rolling(2).max(), k=400).extremal_index.round(1).item()
    0.5
    """
    return _analyse("extremal_index", data, None, {}, options)


@overload
def maxima(data: Table, **options: Unpack[MaximaOptions]) -> pd.DataFrame: ...
@overload
def maxima(data: Grid, **options: Unpack[MaximaOptions]) -> xr.Dataset: ...
@overload
def maxima(data: LazyTable, **options: Unpack[MaximaOptions]) -> LazyTable: ...
def maxima(
    data: Table | Grid | LazyTable, **options: Unpack[MaximaOptions]
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """List the maximum of each year that is complete enough, as a block model would use them.

    The parameters are those of `fit`. With ``side="lower"`` these are the minima.

    Returns
    -------
    DataFrame or Dataset
        `time` and `value`: a row each in pandas; along `event`, padded with NaN, in xarray. A dask
        array stays lazy.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> len(xtail.maxima(rain)), len(xtail.maxima(rain, year_start="OCT"))
    (40, 39)
    """
    return _analyse("maxima", data, None, {}, options)


@overload
def describe(data: Table, **options: Unpack[DescribeOptions]) -> pd.DataFrame: ...
@overload
def describe(data: Grid, **options: Unpack[DescribeOptions]) -> xr.Dataset: ...
@overload
def describe(data: LazyTable, **options: Unpack[DescribeOptions]) -> LazyTable: ...
def describe(
    data: Table | Grid | LazyTable, **options: Unpack[DescribeOptions]
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Say what xtail takes each location's record to be, and screen it, without fitting anything.

    Parameters
    ----------
    data : Series, DataFrame, DataArray, Dataset or dask DataFrame
        The record. It is read once, and lazy data gives a lazy result.
    **options
        `record`, `quantity`, `missing`, `dim`, `by`, `value`, `time`, `side`, `years`, `per_year`,
        `year_start` and `min_valid`, as for `fit`.

    Returns
    -------
    DataFrame or Dataset
        For each location:

        - `record` and `quantity`, as stated or inferred;
        - `step_hours` (NaN for a list), `first_year`, `last_year`, `n` and `years`;
        - `years_complete` and `years_dropped`, the years with data that reach `min_valid` and those
          that do not;
        - `largest`, the most extreme value on the chosen side, and `largest_repeats`;
        - `trend_pvalue`, of the Mann–Kendall test on the maxima of the complete years;
        - `break_year`, `break_pvalue` and `break_ratio`, of Pettitt's test on them: the first year
          after the likeliest break, and the median after it over the median before;
        - `status`, the gravest of the doubts that need no fit.

    Warns
    -----
    TailWarning
        Once, if data in memory has locations that deserve doubt.

    Examples
    --------
    >>> import warnings, numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> values = np.random.default_rng(1).gamma(2, 9, (days.size, 2))
    >>> flows = pd.DataFrame(values, days, ["free", "dammed"])
    >>> flows.loc["2001":, "dammed"] /= 2
    >>> with warnings.catch_warnings(action="ignore"):
    ...     found = xtail.describe(flows)
    >>> found[["record", "step_hours", "years", "status"]]
              record  step_hours  years    status
    location
    free      series        24.0   40.0        ok
    dammed    series        24.0   40.0  changing
    >>> found.loc["dammed", ["break_year", "break_ratio"]].astype(float).round(1).tolist()
    [2002.0, 0.5]
    """
    return _analyse("describe", data, None, {}, options)
