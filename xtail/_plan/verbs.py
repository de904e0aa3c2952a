"""Each verb as a value: what it needs of the summary, what it computes and what it returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from xtail._answers.estimate import estimate
from xtail._answers.exceedances import extremal_index, list_peaks
from xtail._common.arrays import Array
from xtail._common.status import Status
from xtail._models.base import Estimator
from xtail._plan.fields import (
    FIT,
    Field,
    change_fields,
    description_fields,
    fit_fields,
    with_bounds,
)
from xtail._request.request import Request
from xtail._sample.observed import Observed


@dataclass(frozen=True)
class Verb:
    """A verb.

    Attributes
    ----------
    compute, fields
        Its arrays for one model; and the variables that they become, given whether time is known.
    rows, ranks
        Whether it needs each value's row, and its number among the valid values.
    fits
        Whether its result holds fits, which a step such as `predict` can start from.
    model, intervals
        The model whose sample it takes and the intervals that it has, if it takes no `model=`.
    lists
        Whether it lists events, along an axis whose length the data decides.
    describes
        Whether it describes the record and takes no model, so that it has nothing to `compute`.
    reasons
        What it means by a status, where that differs from a fit.
    first_format
        The oldest format of saved results that knows it.
    """

    name: str
    title: str
    compute: Callable[[Observed, Request, Estimator], dict[str, Array]] | None
    fields: Callable[[Request, bool], Iterable[Field]]
    rows: bool = False
    ranks: bool = False
    fits: bool = False
    model: str | None = None
    intervals: tuple[str, ...] | None = None
    lists: bool = False
    describes: bool = False
    reasons: tuple[tuple[Status, str], ...] = ()
    first_format: int = 1


def _peak_fields(request: Request, timed: bool) -> list[Field]:
    return [
        Field("value", ("event",), "peak", "data"),
        Field("_row", ("event",), "", dtype=np.int64),
    ]


def _index_fields(request: Request, timed: bool) -> Iterable[Field]:
    return with_bounds(Field("extremal_index", FIT, "extremal index"), request, error=True)


_TWO = "the index needs two or more exceedances. Change k or the threshold"
_ALL = (
    Verb("fit", "Fitted tail", estimate, fit_fields, fits=True),
    Verb("return_period", "Fitted tail", estimate, fit_fields, fits=True),
    Verb("peaks", "Peaks", list_peaks, _peak_fields, rows=True, intervals=(), lists=True),
    Verb(
        "maxima",
        "Block maxima",
        list_peaks,
        _peak_fields,
        rows=True,
        model="gumbel",
        intervals=(),
        lists=True,
        first_format=2,
    ),
    Verb(
        "describe",
        "Description",
        None,
        description_fields,
        intervals=(),
        describes=True,
        first_format=3,
    ),
    Verb(
        "extremal_index",
        "Extremal index",
        extremal_index,
        _index_fields,
        rows=True,
        ranks=True,
        model="gpd",
        intervals=("auto", "delta"),
        reasons=((Status.too_few, _TWO),),
    ),
)
# A step, which computes from fits and not from a summary.
CHANGE = Verb("change", "Change in the tail", estimate, change_fields, first_format=2)
VERBS = {verb.name: verb for verb in (*_ALL, CHANGE)}
