"""A table of forecasts: a pooled lead time moves the dates, and is no member."""

from dataclasses import replace

import numpy as np
import pandas as pd

from xtail._record.tables.roles import Roles
from xtail._time.clock import holds_dates
from xtail._time.leads import (
    Lead,
    as_lead,
    describe_members,
    describe_overlap,
    most_at_once,
    without_unit,
)


def _plain(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.astype(column.dtype.categories.dtype)
    return column


def along_valid_time(roles: Roles) -> Roles:
    """Return the roles with the valid time as time, if one of the members is a lead time."""
    if not (roles.members and roles.along_time and holds_dates(roles.time)):
        return roles
    leads = [
        (x, lead) for x in roles.members if (lead := as_lead(x.name, _plain(x), {}, roles.time))
    ]
    if not leads:
        return replace(roles, notes=roles.notes + describe_members(x.name for x in roles.members))
    column, lead = leads[0]
    if len(leads) > 1 or not lead.known:
        return replace(roles, timed=False, without_time=without_unit(column.name, roles.time.name))
    time = _plain(roles.time)
    if isinstance(time.dtype, pd.DatetimeTZDtype):
        time = time.dt.tz_convert(None)
    given = np.asarray(time.dt.start_time if isinstance(time.dtype, pd.PeriodDtype) else time)
    # The dates are the valid ones already if the forecasts have fewer starts than that.
    starts, valid = Lead(-lead.values, lead.unit).after(given), given
    if pd.unique(starts).size >= pd.unique(given).size:
        starts, valid = given, lead.after(given)
    members = [x for x in roles.members if x is not column and not holds_dates(x)]
    each = pd.Series(valid).groupby(starts).agg(["min", "max"])
    notes = list(roles.notes)
    if (count := most_at_once(each["min"].to_numpy(), each["max"].to_numpy())) > 1:
        members.append(pd.Series(starts, name="start"))
        notes.append(describe_overlap(count))
    time = pd.Series(valid, name=roles.time.name)
    return replace(roles, time=time, members=members, notes=notes, forecasts=True)
