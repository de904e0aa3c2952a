"""The last task: check the call against the whole table, and join the results of its batches."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from xtail._api.call import Call
from xtail._api.lazy_tables.batches import Fitted, fit_batch, joined_coverage, lengths_of
from xtail._api.lazy_tables.days import among_days
from xtail._api.lazy_tables.parcels import unpack
from xtail._api.prepared import Prepared, prepare
from xtail._api.tables import call_attrs, run_table, table_result
from xtail._common.status import TailWarning
from xtail._plan.plan import Plan
from xtail._record.places import TablePlaces
from xtail._record.record import Ragged
from xtail._record.units import RATE
from xtail._result.durations import uncrossed
from xtail._result.messages import warn


def join_batches(
    call: Call, plan: Plan, batches: pd.DataFrame, days: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return what the pandas path gives for the whole table."""
    if not len(batches):
        raise ValueError(
            "The DataFrame is empty, or every row lacks a value of by=: there is nothing to fit"
        )
    fitted = [x for x in batches["batch"] if isinstance(x, Fitted)]
    left = [x for x in batches["batch"] if not isinstance(x, Fitted)]
    if not fitted:
        whole = prepare(call, plan, *unpack(pd.concat(left), call.options))
        result = table_result(call, whole, run_table(whole))
    else:
        if left:
            fitted.append(fit_batch(call, plan, *unpack(pd.concat(left), call.options), days))
        # The first batch speaks for the table, whose sums stay rates if those of any batch do.
        fitted.sort(key=lambda x: not RATE.fullmatch(str(x.outline.attrs.get("units"))))
        whole = _outline(call, plan, fitted, days)
        result = _in_order([x.result for x in fitted], fitted[0].labels.nlevels)
        result.attrs = fitted[0].result.attrs | call_attrs(call, whole)
    _warn(whole.doubts())
    return uncrossed(result) if plan.request.duration else result


def _outline(
    call: Call, plan: Plan, fitted: Sequence[Fitted], days: pd.DataFrame | None
) -> Prepared:
    """Prepare the call for the whole table, without its values."""
    records = [x.outline for x in fitted]
    coverages = [x.coverage for x in records if x.coverage]
    notes = next((x.notes for x in records if x.notes), [])
    record = replace(
        records[0],
        data=Ragged([], np.r_[0, np.concatenate([lengths_of(x) for x in records]).cumsum()]),
        coverage=joined_coverage(coverages) if coverages else None,
        notes=["In a part of the table: " * (len(records) > 1) + x for x in notes],
    )
    labels = fitted[0].labels.append([x.labels for x in fitted[1:]])
    return prepare(call, plan, among_days(record, days), TablePlaces([labels, None]))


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
