"""The last task: check the call against the whole table, and join the results of its batches."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from xtail._api.call import Call
from xtail._api.lazy_tables.batches import Fitted, fit_batch
from xtail._api.lazy_tables.parcels import unpack
from xtail._api.prepared import Prepared, prepare
from xtail._api.tables import call_attrs, joined_parts, run_table, table_result
from xtail._common.status import TailWarning
from xtail._engine.covariates import with_ranges
from xtail._engine.job import COVARIATES
from xtail._engine.planning import check_whole
from xtail._plan.plan import Plan
from xtail._record.places import TablePlaces
from xtail._record.record import Ragged
from xtail._record.units import RATE
from xtail._result.durations import uncrossed
from xtail._result.messages import warn
from xtail._time.coverage import Coverage


def join_batches(
    call: Call, plan: Plan, batches: pd.DataFrame, months: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return what the pandas path gives for the whole table."""
    if not len(batches):
        raise ValueError(
            "The DataFrame is empty, or every row lacks a value of by=: there is nothing to fit"
        )
    fitted = [x for x in batches["batch"] if isinstance(x, Fitted)]
    left = [x for x in batches["batch"] if not isinstance(x, Fitted)]
    if fitted:
        if left:
            fitted.append(fit_batch(call, plan, *unpack(pd.concat(left), call.options, months)))
        whole, parts = _as_one([x.prepared for x in fitted]), [x.arrays for x in fitted]
    else:
        whole = prepare(call, plan, *unpack(pd.concat(left), call.options))
        parts = run_table(whole)
    whole = whole.as_it_turned_out(arrays := joined_parts(whole, parts))
    if events := [x.events for x in fitted if x.events is not None]:
        result = _in_order(events, len(whole.places.names))
        result.attrs = events[0].attrs | call_attrs(call, whole)
    else:
        result = table_result(call, whole, parts if plan.verb.lists else [arrays])
    _warn(whole.notes_on_reading(arrays))
    return uncrossed(result) if plan.request.duration else result


def _as_one(batches: Sequence[Prepared]) -> Prepared:
    """Join the batches of a table, and make the checks that need all its locations."""
    # The table's sums stay rates if those of any batch do.
    first = next(
        (x for x in batches if RATE.fullmatch(str(x.record.attrs.get("units")))), batches[0]
    )
    lengths = np.concatenate([x.record.data.lengths for x in batches])
    coverages = [x.record.coverage for x in batches if x.record.coverage]
    plan, coverage = first.job.plan, Coverage.joined(coverages) if coverages else None
    check_whole(plan, coverage, lengths, first.record.without_time)
    if covariates := [x.covariates for x in batches if x.covariates is not None]:
        plan = with_ranges(plan, np.concatenate(covariates), COVARIATES in first.maps)
    notes = next((x.record.notes for x in batches if x.record.notes), [])
    record = replace(
        first.record,
        data=Ragged([lengths[:0]], np.r_[0, lengths.cumsum()]),
        notes=["In a part of the table: " * (len(batches) > 1) + x for x in notes],
    )
    labels = [x.places.axes[0] for x in batches]
    places = TablePlaces([labels[0].append(labels[1:]), None], sort_first=True)
    return replace(first, job=replace(first.job, plan=plan), record=record, places=places)


def _in_order(results: Sequence[pd.DataFrame], keys: int) -> pd.DataFrame:
    """Join results, and sort them by their first levels alone."""
    result = pd.concat(results)
    with suppress(TypeError):  # keys of mixed types have no order
        ranks = [pd.factorize(result.index.get_level_values(i), sort=True)[0] for i in range(keys)]
        result = result.take(np.lexsort(ranks[::-1]))
    return result


def _warn(lines: list[str]) -> None:
    """Tell of doubts about the time axis, which no status holds. A worker tells its client."""
    if lines and (distributed := sys.modules.get("distributed")):
        with suppress(ValueError):  # not on a worker
            distributed.get_worker()
            distributed.warn("\n".join(lines), TailWarning)
            return
    warn(lines)
