"""The months in which a whole table has rows. They decide which seasons, months or years are groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from xtail._api.lazy_tables.parcels import coded
from xtail._record.tables.roles import assign_roles
from xtail._time.clock import read_clock

NO_MONTHS = pd.DataFrame({"month": np.zeros(0, np.int64)})


def find_months(options: Mapping[str, Any], partition: pd.DataFrame) -> pd.DataFrame:
    """Return the months of a partition's rows, counted from the year 0."""
    roles = assign_roles(partition, options)
    time = coded(roles.time)
    kept = time.codes >= 0
    for key in (*roles.keys, *roles.members):
        kept &= key.notna().to_numpy()
    stamps = time.labels[np.bincount(time.codes[kept], minlength=len(time.labels)) > 0]
    if not len(stamps) or (clock := read_clock(stamps)) is None:
        return NO_MONTHS
    return pd.DataFrame({"month": 12 * clock.first_year + np.unique(clock.months).astype(np.int64)})
