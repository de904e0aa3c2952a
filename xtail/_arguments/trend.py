"""The `trend` and `at` arguments."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xtail._arguments.numbers import as_array
from xtail._common.checks import check_choice
from xtail._record.grids.companions import with_companions
from xtail._record.names import unknown_name
from xtail._request.request import States, TrendForm


@dataclass(frozen=True, eq=False)
class Trend:
    """A tail that moves with one covariate or several.

    Parameters
    ----------
    x : "year", Series, DataFrame, DataArray or Dataset
        The covariates, labelled by whole years or by dates, and perhaps by location or member.
        Several values in one year are averaged.
    form : {"shift", "scale", "rate"}, optional
        What moves. "shift" adds slope·x to the `mu` of a block model, as suits temperature.
        "scale" multiplies its `mu` and `sigma` by exp(slope·x), as suits rain and flow. "rate"
        multiplies a threshold model's rate of exceedances by that. By default a block model takes
        the first and a threshold model the last.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> years = pd.date_range("1901", "2020", freq="YS")
    >>> heat = pd.Series(np.random.default_rng(1).gumbel(30 + 0.02 * np.arange(120)), years)
    >>> heat.tail.fit("gumbel", trend=xtail.Trend("year")).slope.round(2).item()
    0.02
    """

    x: Any = "year"
    form: Literal["shift", "scale", "rate"] | None = None

    def __post_init__(self) -> None:
        check_choice("form", self.form, ("shift", "scale", "rate", None))
        labelled = isinstance(self.x, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset)
        if not labelled and not (isinstance(self.x, str) and self.x == "year"):
            raise (ValueError if isinstance(self.x, str) else TypeError)(
                f"Trend: x={reprlib.repr(self.x)} must be 'year', or a Series, DataFrame, DataArray "
                "or Dataset that is labelled by whole years or by dates"
            )


def covariates_of(trend: Trend) -> dict[str, Any]:
    """Return each covariate by name: a Series, a DataArray, or None for the year."""
    x = trend.x
    if isinstance(x, str):
        return {"year": None}
    if isinstance(x, xr.Dataset):
        x = with_companions(x)
        x = x.drop_vars([name for name in x if str(name).endswith(("_bnds", "_bounds"))])
    named = x.items() if isinstance(x, pd.DataFrame | xr.Dataset) else [(x.name, x)]
    found = [("covariate" if name is None else str(name), own) for name, own in named]
    if not found or len(dict(found)) < len(found):
        raise ValueError("Trend: x must hold one or more covariates, each with a name of its own")
    return dict(found)


def parse_trend(trend: Any) -> TrendForm | None:
    """Check the `trend` argument."""
    if trend is None:
        return None
    if not isinstance(trend, Trend):
        raise TypeError(
            f"trend={reprlib.repr(trend)} must be xtail.Trend(...), such as xtail.Trend('year')"
        )
    each = covariates_of(trend)
    units = tuple("yr" if x is None else x.attrs.get("units") for x in each.values())
    return TrendForm(
        trend.form, tuple(each), tuple(x if isinstance(x, str) else None for x in units)
    )


def parse_states(at: Any, trend: TrendForm | None, name: str = "at") -> States | None:
    """Check the values of the covariates at which answers are wanted."""
    if at is None:
        return None
    if trend is None:
        raise ValueError(f"{name}={reprlib.repr(at)} needs a fit with trend=xtail.Trend(...)")
    names = trend.covariates
    if not isinstance(at, Mapping):
        if len(names) > 1:
            raise ValueError(
                f"{name}={reprlib.repr(at)} must be a dict with values for {list(names)}"
            )
        at = {names[0]: as_array(name, at, "[1950, 2020]")}
    for key in (key for key in at if str(key) not in names):
        raise unknown_name(name, key, names, "covariate")
    given = {str(key): as_array(name, x, "[1950, 2020]", distinct=False) for key, x in at.items()}
    if len({x.size for x in given.values() if x.ndim}) > 1:
        raise ValueError(f"{name}= pairs its sequences off, so they must be equally long")
    columns = np.broadcast_arrays(*(np.atleast_1d(given.get(key, np.nan)) for key in names))
    states = tuple(zip(*(x.tolist() for x in columns), strict=True))
    return States(states, any(x.ndim for x in given.values()))
