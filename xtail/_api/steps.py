"""The steps on a result, as typed functions."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, Unpack, overload

import numpy as np
import pandas as pd
import xarray as xr

from xtail._api.containers import LazyTable, Table, check_in_memory, in_memory, is_lazy_table
from xtail._arguments.options import OneOrMore, PerLocation, PredictOptions
from xtail._common.checks import Number


def _take(
    step: Callable[..., Any], result: Any, given: dict[str, Any], run: Callable[[], Any]
) -> Any:
    """Run a step; or, on a dask DataFrame, put off the public `step` with what it was `given`."""
    from xtail._plan.limits import within_memory

    check_in_memory(given)
    if is_lazy_table(result):
        from xtail._api.lazy_tables.steps import lazy_step

        return lazy_step(step, result, given)
    with within_memory():
        return run()


@overload
def predict(
    result: Table,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    level: OneOrMore | PerLocation | None = None,
    **options: Unpack[PredictOptions],
) -> pd.DataFrame: ...
@overload
def predict(
    result: xr.Dataset,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    level: OneOrMore | PerLocation | None = None,
    **options: Unpack[PredictOptions],
) -> xr.Dataset: ...
@overload
def predict(
    result: LazyTable,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    level: OneOrMore | PerLocation | None = None,
    **options: Unpack[PredictOptions],
) -> LazyTable: ...
def predict(
    result: Table | xr.Dataset | LazyTable,
    *,
    p: OneOrMore | None = None,
    return_period: OneOrMore | None = None,
    beta: OneOrMore | None = None,
    level: OneOrMore | PerLocation | None = None,
    **options: Unpack[PredictOptions],
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Give new levels and moments from an earlier result, without the data.

    Parameters
    ----------
    result : DataFrame, Dataset or dask DataFrame
        What `fit`, a verb like it or `predict` returned, also if read back from a file or
        narrowed to some locations, models or `k`. A lazy result stays lazy.
    p, return_period, beta : float or sequence, optional
        As for `fit`. They take the place of those in `result`.
    level : float, sequence, Series, dict or DataArray, optional
        As for `xtail.return_period`, in place of `return_period`.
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
    predictive, period, at, layer
        As for `fit`. Like the targets, a `layer` is not kept.

    Returns
    -------
    DataFrame or Dataset
        What `fit` gives at the stored `k`.

    Warns
    -----
    TailWarning
        Once, if a result in memory is asked for a level outside the fitted tail, or if a new
        answer deserves doubt.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> fitted = xtail.fit(rain, "gpd", k=300)
    >>> xtail.predict(fitted, return_period=[10, 100]).return_level.round().tolist()
    [65.0, 84.0]
    >>> xtail.predict(fitted, level=80).return_period.round().item()
    61.0
    """
    for name in options.keys() - PredictOptions.__optional_keys__:
        raise TypeError(
            f"{name}= is no option of predict(), which keeps the stored fit. It takes p, "
            f"return_period, beta, level, {', '.join(sorted(PredictOptions.__optional_keys__))}"
        )
    targets = {"p": p, "return_period": return_period, "beta": beta, "level": level}
    from xtail._steps.predict import predict as step

    return _take(predict, result, {**targets, **options}, partial(step, result, targets, options))


@overload
def pool(
    result: Table,
    *,
    neighbours: int | np.integer[Any] = 30,
    within: Number | None = None,
    regions: Any = None,
    coords: Any = None,
) -> pd.DataFrame: ...
@overload
def pool(
    result: xr.Dataset,
    *,
    neighbours: int | np.integer[Any] = 30,
    within: Number | None = None,
    regions: Any = None,
    coords: Any = None,
) -> xr.Dataset: ...
@overload
def pool(
    result: LazyTable,
    *,
    neighbours: int | np.integer[Any] = 30,
    within: Number | None = None,
    regions: Any = None,
    coords: Any = None,
) -> LazyTable: ...
def pool(
    result: Table | xr.Dataset | LazyTable,
    *,
    neighbours: int | np.integer[Any] = 30,
    within: Number | None = None,
    regions: Any = None,
    coords: Any = None,
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Let each location borrow the shape of its tail from others.

    It takes the models "auto", "gpd", "gev" and "unified". Each k, group, duration, member and
    variable is pooled apart. A failed fit lends nothing and stays failed.

    Parameters
    ----------
    result : DataFrame, Dataset or dask DataFrame
        A fit of several locations: in memory, lazy or from a file. A lazy result stays lazy.
    neighbours : int, default 30
        How many of the nearest locations lend. The nearer weigh more.
    within : float, optional
        The greatest distance of a lender, in km.
    regions : name, Series, dict or DataArray, optional
        A label per location, or the coordinate that holds one. It takes the place of both.
    coords : DataFrame or Dataset, optional
        The positions by location, as lat and lon or as x and y, if the result has none.

    Returns
    -------
    DataFrame or Dataset
        The same variables, revised; `pool_size`, the number of lenders; and `pool_weight`, the
        share of the shape that came from them.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.DataFrame(np.random.default_rng(1).exponential(8, (days.size, 40)), days)
    >>> alone = xtail.return_level(rain, 100, "gpd")
    >>> pooled = xtail.pool(alone, coords=pd.DataFrame({"lat": 50.0, "lon": range(40)}))
    >>> bool(pooled.return_level.std() < 0.7 * alone.return_level.std())
    True
    """
    given = {"neighbours": neighbours, "within": within, "regions": regions, "coords": coords}
    from xtail._steps.pool import pool as step

    return _take(pool, result, given, partial(step, result, neighbours, within, regions, coords))


@overload
def change(
    result: Table,
    between: tuple[Any, Any],
    *,
    along: Hashable = "at",
    level: OneOrMore | PerLocation | None = None,
    return_period: OneOrMore | None = None,
    confidence: Number | None = None,
) -> pd.DataFrame: ...
@overload
def change(
    result: xr.Dataset,
    between: tuple[Any, Any],
    *,
    along: Hashable = "at",
    level: OneOrMore | PerLocation | None = None,
    return_period: OneOrMore | None = None,
    confidence: Number | None = None,
) -> xr.Dataset: ...
@overload
def change(
    result: LazyTable,
    between: tuple[Any, Any],
    *,
    along: Hashable = "at",
    level: OneOrMore | PerLocation | None = None,
    return_period: OneOrMore | None = None,
    confidence: Number | None = None,
) -> LazyTable: ...
def change(
    result: Table | xr.Dataset | LazyTable,
    between: tuple[Any, Any],
    *,
    along: Hashable = "at",
    level: OneOrMore | PerLocation | None = None,
    return_period: OneOrMore | None = None,
    confidence: Number | None = None,
) -> pd.DataFrame | xr.Dataset | LazyTable:
    """Say how much likelier an event has become, and how far its level has moved.

    Parameters
    ----------
    result : DataFrame, Dataset or dask DataFrame
        A fit with a trend, or one by groups such as eras. A lazy result stays lazy.
    between : pair
        The states a and b: two values of the covariate, two dicts of them by covariate, or two
        labels along `along`.
    along : name, default "at"
        The dimension or index level of groups that share no data, in place of the covariate.
    level, return_period : float, sequence or, for a level, one per location
        The event: a level, or the level of that period in state b. Give one.
    confidence : float, optional
        That of the bounds, by default as in `result`.

    Returns
    -------
    DataFrame or Dataset
        `probability_ratio` (b over a), and `level_change` (b less a) and `level_ratio` for events
        as rare as this one is in b, each with bounds. The ratio is infinite where the event was
        impossible in a. `level_before`, `period_after` and the like give both states.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> years = pd.date_range("1901", "2020", freq="YS")
    >>> heat = pd.Series(np.random.default_rng(1).gumbel(30 + 0.02 * np.arange(120)), years)
    >>> fit = xtail.fit(heat, "gumbel", trend=xtail.Trend("year"))
    >>> xtail.change(fit, (1920, 2020), return_period=100).level_change.round().item()
    2.0
    """
    event = {"level": level, "return_period": return_period}
    options = {} if confidence is None else {"confidence": confidence}
    given = {"between": between, "along": along, **event, **options}
    from xtail._steps.change import change as step

    return _take(change, result, given, partial(step, result, between, along, event, options))


def statuses(result: pd.DataFrame | xr.Dataset | LazyTable) -> pd.DataFrame:
    """Count the statuses of a result, and say what each means and what to do about it.

    Parameters
    ----------
    result : DataFrame, Dataset or dask DataFrame
        Any result with a `status`. That of a lazy result is computed, which reads the data.

    Returns
    -------
    DataFrame
        A row for each status that occurs: the `count` of fits, whether such a fit `has_estimate`,
        its `meaning` and its `remedy`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> gauges = pd.DataFrame({"open": np.random.default_rng(1).pareto(3, 5000), "shut": np.nan})
    >>> xtail.statuses(xtail.fit(gauges, "auto"))["count"].to_dict()
    {'ok': 1, 'no_data': 1}
    """
    from xtail._steps.statuses import statuses

    return statuses(in_memory(result))
