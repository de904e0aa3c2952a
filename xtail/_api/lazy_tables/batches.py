"""Fit the locations of a table in batches. Each is fitted as it would be among all the others."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xtail._api.call import Call
from xtail._api.lazy_tables.parcels import unpack
from xtail._api.prepared import Prepared, prepare
from xtail._api.tables import joined_parts, run_table, table_result
from xtail._engine.job import Arrays
from xtail._engine.planning import has_only_maxima
from xtail._plan.plan import Plan
from xtail._record.places import TablePlaces
from xtail._record.record import Ragged, Record

_ROWS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Fitted:
    """A batch without its rows: what was prepared, its arrays, and the events that the verb lists."""

    prepared: Prepared
    arrays: Arrays
    events: pd.DataFrame | None


def fit_batches(
    call: Call, plan: Plan, fewest: float, parcels: pd.DataFrame, months: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return a `Fitted` for each batch, or its parcels if the last task must decide."""
    found: list[Fitted | pd.DataFrame] = []
    for batch in _batches(parcels):
        read = unpack(batch, call.options, months) if batch["rows"].sum() >= fewest else None
        if read is None or not read[1].names or _may_settle_the_sample(read[0], plan):
            found.append(batch)
        else:
            found.append(fit_batch(call, plan, *read))
        del read
    batches = np.empty(len(found), object)
    for i, one in enumerate(found):
        batches[i] = one
    return pd.DataFrame({"batch": batches})


def _batches(parcels: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield whole buckets, a few million rows at a time."""
    rows = parcels.groupby("bucket")["rows"].sum()
    turn = (rows.cumsum() - rows) // _ROWS_AT_ONCE
    for _, batch in parcels.groupby(parcels["bucket"].map(turn).to_numpy()):
        yield batch


def _may_settle_the_sample(record: Record, plan: Plan) -> bool:
    """Tell whether the table may hold only annual maxima, for which some options are errors."""
    unstated = plan.request.record is None
    return unstated and has_only_maxima(plan.request, record.coverage, record.data.lengths)


def fit_batch(call: Call, plan: Plan, record: Record, places: TablePlaces) -> Fitted:
    """Fit some of the locations of a table."""
    prepared = prepare(call, plan, record, places, whole=False)
    parts, job, record = run_table(prepared), prepared.job, prepared.record
    events = table_result(call, prepared, parts) if plan.verb.lists else None
    assert isinstance(record.data, Ragged)
    strata = replace(job.strata, codes=None)
    without_rows = replace(
        prepared,
        job=replace(job, timeline=None, years=None, strata=strata),
        record=replace(
            record,
            data=Ragged([], record.data.offsets),
            row_labels=[],
            timeline=None,
            strata=strata,
        ),
        maps=dict.fromkeys(prepared.maps),
    )
    return Fitted(without_rows, joined_parts(prepared, parts), events)
