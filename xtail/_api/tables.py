"""A verb on a Series or DataFrame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from xtail._api.call import Call
from xtail._api.prepared import Prepared, prepare
from xtail._engine.job import Arrays
from xtail._engine.run import run, run_in_parts
from xtail._plan.limits import check_size
from xtail._record.tables.from_pandas import read_table
from xtail._record.units import is_quantity
from xtail._result.attributes import result_attrs
from xtail._result.events import list_events
from xtail._result.to_pandas import describe_columns, to_frame
from xtail._result.variables import moment_units


def analyse_table(data: pd.Series | pd.DataFrame, call: Call, notes: list[str]) -> pd.DataFrame:
    """Return the result, and add the lines of its warning to `notes`."""
    call = in_units_of(data, call)
    prepared = prepare(call, call.plan(), *read_table(data, call.options))
    parts = run_table(prepared)
    prepared = prepared.as_it_turned_out(joined := joined_parts(prepared, parts))
    notes += prepared.notes(joined)
    return table_result(call, prepared, parts)


def in_units_of(data: pd.Series | pd.DataFrame, call: Call) -> Call:
    """Return a call whose quantities are plain numbers in the table's units."""
    if any(is_quantity(x) for x in (*call.targets.values(), *call.options.values())):
        return call.for_variable(None, data.attrs.get("units"))
    return call


def run_table(prepared: Prepared) -> list[Arrays]:
    """Return the result's arrays: in several parts, if they list events."""
    check_size(prepared.size(), as_table=True)
    work = prepared.job, prepared.record, prepared.maps
    return list(run_in_parts(*work)) if prepared.job.plan.verb.lists else [run(*work)]


def joined_parts(prepared: Prepared, parts: Sequence[Arrays]) -> Arrays:
    """Join all but the lists of events."""
    names = [field.name for field in prepared.job.plan.fields if "event" not in field.axes]
    if len(parts) == 1:
        return {name: parts[0][name] for name in names}
    return {name: np.concatenate([x[name] for x in parts], axis=-2) for name in names}


def table_result(call: Call, prepared: Prepared, parts: Sequence[Arrays]) -> pd.DataFrame:
    """Give the arrays their labels and attributes."""
    variables, dimensions = prepared.variables(parts[0]), prepared.axes()[0]
    if prepared.job.plan.verb.lists:
        result = list_events(parts, prepared.record, dimensions, prepared.places)
        result.attrs["variables"] = describe_columns({"value": variables["value"]})
    else:
        result = to_frame(variables, dimensions, prepared.places)
    result.attrs |= call_attrs(call, prepared)
    return result


def call_attrs(call: Call, prepared: Prepared) -> dict[str, Any]:
    """Return the attributes that record the call."""
    plan, source = prepared.job.plan, prepared.source
    units = moment_units(plan.request, source.get("units"))
    return ({"ctm_units": units} if units else {}) | result_attrs(plan, {"": source}, call.options)
