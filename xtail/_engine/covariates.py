"""Give a job the covariates of its trend, and refuse those that can have no slope."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xtail._arguments.trend import Trend, covariates_of
from xtail._common.arrays import Array
from xtail._engine.job import COVARIATES, Job, Maps
from xtail._engine.planning import SHORTEST_SEASON, has_only_maxima, years_with_data
from xtail._plan.plan import Plan
from xtail._record.covariates import align_covariates
from xtail._record.places import GridPlaces, TablePlaces
from xtail._record.record import Record
from xtail._sample.covariates import is_degenerate
from xtail._summary.fills import find_fill, looks_like_code


def _years_in_use(job: Job) -> Array:
    """Tell which years of the time axis can enter a fit."""
    assert job.years is not None
    within, min_valid = ~job.years.beyond_the_record, job.request.min_valid
    only_maxima = has_only_maxima(job.request, job.coverage, np.array(job.rows))
    if only_maxima or any(x.form == "rate" for x in job.plan.estimators):
        return years_with_data(job) & within
    whole = years_with_data(job, 365 * min_valid)
    if job.coverage is not None and job.coverage.unbroken.all() and job.strata.slots.all():
        return whole
    return whole | (years_with_data(job, SHORTEST_SEASON * min_valid) & within)


def with_covariates(
    job: Job, trend: Trend, record: Record, places: TablePlaces | GridPlaces
) -> tuple[Job, Maps, Array]:
    """Return the job with its covariates, those that differ by location, and the values in use.

    The last have a row for each year in use, or for each such year and location.
    """
    years = job.years
    assert years is not None
    needed = _years_in_use(job)
    values, located = align_covariates(covariates_of(trend), years, needed, record, places)
    in_use = np.zeros((0, values.shape[1]))
    if isinstance(values, np.ndarray):
        in_use = np.moveaxis(values[needed], 1, -1).reshape(-1, values.shape[1])
    if located:
        return job, {COVARIATES: values.reshape(-1, *values.shape[2:])}, in_use
    return replace(job, covariates=values), {}, in_use


def with_ranges(plan: Plan, in_use: Array, by_location: bool) -> Plan:
    """Check the values of the covariates that the whole record uses, and note their ranges."""
    trend = plan.request.trend
    if trend is None or not len(in_use):
        return plan
    _check_codes(in_use.T, trend.covariates)
    if not by_location:
        _check_variation(in_use[np.isfinite(in_use).all(axis=1)], trend.covariates)
    ranges = zip(np.fmin.reduce(in_use).tolist(), np.fmax.reduce(in_use).tolist(), strict=True)
    return replace(plan, request=replace(plan.request, trend=replace(trend, ranges=tuple(ranges))))


def _check_codes(values: Array, names: Sequence[str]) -> None:
    for name, own in zip(names, values, strict=True):
        ends = [
            [[np.max(sign * x, initial=-np.inf) for sign in (1, -1)]]
            for x in (own[np.isfinite(own)], own[np.isfinite(own) & ~looks_like_code(own)])
        ]
        with np.errstate(all="ignore"):
            code = find_fill(*np.array(ends)).item()
        if not np.isnan(code):
            raise ValueError(
                f"The covariate {name!r} holds {code:.7g}, which looks like a code for missing "
                "data. Fill in those years, or cut them from the data"
            )


def _check_variation(values: Array, names: Sequence[str]) -> None:
    if len(values) < 2:
        return  # too few years for any fit, as its status will say
    for name, own in zip(names, values.T, strict=True):
        if np.ptp(own) <= 1e-12 * np.abs(own).max():
            raise ValueError(
                f"The covariate {name!r} is constant over the record's years, so it can have no slope"
            )
    with np.errstate(all="ignore"):
        collinear = is_degenerate(
            (values - values.mean(axis=0))[None], np.ones((1, len(values)), bool)
        )
    if collinear.item():
        raise ValueError(
            f"The covariates {list(names)} are collinear over the record's years: drop one"
        )
