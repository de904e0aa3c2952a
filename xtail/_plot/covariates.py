"""The year of each event, and the covariates of that year, as the fit matched them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xtail._arguments.trend import covariates_of
from xtail._common.arrays import Array
from xtail._plot.study import Study
from xtail._record.covariates import align_covariates
from xtail._record.places import GridPlaces
from xtail._record.record import Dense, Record
from xtail._result.to_pandas import to_frame
from xtail._result.variables import Variable
from xtail._time.clock import read_clock
from xtail._time.timeline import Timeline, Years


@dataclass(frozen=True)
class Covariates:
    """One location's covariates, by member, year and covariate."""

    record: Record
    years: Years
    values: Array

    def years_of(self, events: pd.DataFrame) -> Array:
        """Return the year that each event counts in."""
        stamps = pd.Index(events[self.record.row_labels[-1][0]])
        if self.years.timeline is None or not len(stamps):
            return np.asarray(stamps).astype(np.int64)
        if (zone := getattr(self.record.row_labels[-1][1], "tz", None)) and not stamps.tz:  # type: ignore[attr-defined]
            # An xarray result lists its times in UTC, and the year turns by the local clock.
            stamps = pd.DatetimeIndex(stamps).tz_localize("UTC").tz_convert(zone)
        clock = read_clock(stamps)
        assert clock is not None
        own = Years(Timeline(clock), self.years.first_month)
        return own.numbers[own(np.arange(len(stamps)))]

    def of(self, events: pd.DataFrame) -> Array:
        """Return the covariates of each event, in rows."""
        member: Any = 0
        if isinstance(self.record.data, Dense) and len(self.values) > 1:
            for name, labels in self.record.row_labels[:-1]:
                member = member * len(labels) + pd.Index(labels).get_indexer(events[name])
        return self.values[member, self.years_of(events) - self.years.numbers[0]]

    def in_years(self, years: Array) -> Array:
        """Return the covariates of some years, as the mean over any members."""
        own = self.values[:, years - self.years.numbers[0]]
        with np.errstate(all="ignore"):
            return np.nansum(own, axis=0) / np.isfinite(own).sum(axis=0)


def read_covariates(study: Study, place: Any) -> Covariates:
    """Return those of the location of a panel."""
    record, places = study.record
    years = study.job.years
    assert years is not None
    given, needed = covariates_of(study.options["trend"]), np.zeros(years.numbers.size, bool)
    values, located = align_covariates(given, years, needed, record, places)
    if located:
        values = np.asarray(values).reshape(needed.size, len(given), -1)
        values = values[..., _location(record, places, place)]
    by_member = values.reshape(-1, np.unique(years.numbers).size, len(given))
    differ = any(not np.array_equal(x, by_member[0], equal_nan=True) for x in by_member)
    return Covariates(record, years, by_member if differ else by_member[:1])


def _location(record: Record, places: Any, place: Any) -> int:
    """Return the number of a panel's location in the record."""
    shape = record.data.location_shape
    numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    if isinstance(places, GridPlaces):
        return int(numbers[tuple(place[dim] for dim in places.sizes)])
    if numbers.size == 1:
        return 0
    table = to_frame({"number": Variable((), numbers, {})}, {}, places)
    strata = list(range(table.index.nlevels, place.nlevels))
    at = table.index.get_indexer(place.droplevel(strata) if strata else place)
    return int(table["number"].iloc[at[0]])
