"""Fit some whole locations of a table, as they would be fitted among all the others."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from xtail._api.call import Call
from xtail._api.lazy_tables.days import among_days
from xtail._api.lazy_tables.parcels import unpack
from xtail._api.prepared import prepare
from xtail._api.tables import run_table, table_result
from xtail._common.arrays import Array
from xtail._plan.plan import Plan
from xtail._record.places import TablePlaces
from xtail._record.record import Ragged, Record
from xtail._request.request import Request
from xtail._time.clock import read_clock
from xtail._time.coverage import Coverage
from xtail._time.spacing import read_coverage
from xtail._time.timeline import Timeline

_ROWS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Fitted:
    """A batch's result, and what the checks of the whole table need of its record.

    `outline` is that record without its values, and with one row of its clock.
    """

    result: pd.DataFrame
    outline: Record
    labels: pd.Index


def fit_batches(
    call: Call, plan: Plan, fewest: float, parcels: pd.DataFrame, days: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return a `Fitted` for each batch, or its parcels if the last task must decide."""
    found: list[Fitted | pd.DataFrame] = []
    for own in _batches(parcels):
        read = unpack(own, call.options) if own["rows"].sum() >= fewest else None
        if read is None or not read[1].names or _may_be_annual(read[0], plan.request):
            found.append(own)
        else:
            found.append(fit_batch(call, plan, *read, days))
        del read
    batches = np.empty(len(found), object)
    for i, batch in enumerate(found):
        batches[i] = batch
    return pd.DataFrame({"batch": batches})


def _batches(parcels: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield whole buckets, a few million rows at a time."""
    rows = parcels.groupby("bucket")["rows"].sum()
    turn = (rows.cumsum() - rows) // _ROWS_AT_ONCE
    for _, own in parcels.groupby(parcels["bucket"].map(turn).to_numpy()):
        yield own


def lengths_of(record: Record) -> Array:
    """Return each location's number of rows."""
    assert isinstance(record.data, Ragged)
    return np.diff(record.data.offsets)


def _may_be_annual(record: Record, request: Request) -> bool:
    """Tell whether the table may be one of annual maxima, which only the whole can say."""
    if (coverage := record.coverage) is not None:
        return bool((coverage.annual | np.isnan(coverage.step_days)).all())
    years = request.years.values[0] if request.years and request.years.values else 0
    return bool(request.trend) or lengths_of(record).max() < 2 * years


def joined_coverage(parts: Sequence[Coverage]) -> Coverage:
    """Return the readings of some time axes side by side, for checks that need no row of them."""
    arrays = [x.name for x in fields(Coverage) if isinstance(getattr(parts[0], x.name), np.ndarray)]
    each = {x: np.concatenate([getattr(own, x) for own in parts]) for x in arrays if x != "slots"}
    return replace(parts[0], slots=None, **each)  # type: ignore[arg-type]


def fine_stamps(request: Request) -> pd.DatetimeIndex:
    """Return a few stamps at a step that suits every duration."""
    durations = request.duration.values if request.duration else ()
    step = math.gcd(10**6, *(round(x * 10**6) for x in durations))
    return pd.date_range("2001", periods=3, freq=f"{step}us", unit="us")


def _among_others(record: Record, request: Request) -> Record:
    """Add a location that passes each check which one location can pass for the whole table."""
    if record.coverage is None:
        assert isinstance(record.data, Ragged)
        offsets = np.r_[record.data.offsets, record.data.offsets[-1] + 2**40]
        return replace(record, data=replace(record.data, offsets=offsets))
    clock = read_clock(fine_stamps(request))
    assert clock is not None
    fine = read_coverage(clock, np.array([0, clock.ticks.size]))
    return replace(record, coverage=joined_coverage([record.coverage, fine]))


def fit_batch(
    call: Call, plan: Plan, record: Record, places: TablePlaces, days: pd.DataFrame | None
) -> Fitted:
    """Fit a batch of a table that is known not to be one of annual maxima."""
    record = among_days(record, days)
    planned = prepare(call, plan, _among_others(record, plan.request), places)
    longest = int(lengths_of(record).max())
    job = replace(planned.job, coverage=record.coverage, rows=(longest,) * len(planned.job.rows))
    prepared = replace(planned, job=job, record=replace(record, strata=job.strata))
    result = table_result(call, prepared, run_table(prepared))
    outline = replace(
        record,
        data=Ragged([], np.r_[0, lengths_of(record).cumsum()]),
        row_labels=[(name, None) for name, _ in record.row_labels],
        timeline=record.timeline and Timeline(record.timeline.clock.take(np.zeros(1, int))),
        coverage=record.coverage and joined_coverage([record.coverage]),
        strata=replace(record.strata, codes=None),
    )
    labels = places.axes[0]
    assert labels is not None
    return Fitted(result, outline, labels)
