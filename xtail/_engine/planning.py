"""Settle a plan against a record, or refuse what the record cannot answer."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xtail._arguments.suitability import check_models, usual_period
from xtail._arguments.trend import Trend, covariates_of
from xtail._common.arrays import Array
from xtail._engine.job import COVARIATES, Job, Maps
from xtail._plan.limits import check_resampling
from xtail._plan.plan import Plan
from xtail._record.covariates import align_covariates, whole_years
from xtail._record.places import GridPlaces, TablePlaces
from xtail._record.record import Dense, Record
from xtail._record.validity import valid_range
from xtail._request.request import Request
from xtail._sample.covariates import is_degenerate
from xtail._summary.fills import find_fill, looks_like_code
from xtail._time.calendars import spell, steps_in
from xtail._time.strata import Strata
from xtail._time.timeline import Years

# A year that has fewer days than this in the record is no season, and cannot be complete.
_SHORTEST_SEASON = 28
_DATES = (
    "convert the dates with pd.to_datetime(..., format=...), such as '%Y%m%d' for 19510131, and "
    "make them the index or name them with time="
)


def plan_job(record: Record, plan: Plan) -> Job:
    """Return the job, still without its covariates."""
    request, strata = plan.request, record.strata
    _check_time(record, request)
    if request.duration:
        _check_durations(record, request.duration.values)
        strata = strata.over(request.duration.values, request.duration.form == "sequence")
    if isinstance(record.data, Dense):
        shape = record.data.sample_shape
        rows = [math.prod(shape)] * strata.count
        if strata.codes is not None:
            each = np.bincount(strata.codes + 1, minlength=len(strata.slots) + 1)[1:]
            rows = (each * math.prod(shape[:-1])).tolist() * len(strata.durations)
    else:
        rows = [int(np.diff(record.data.offsets).max())] * strata.count
    annual = _is_annual(record, request, max(rows))
    if annual and not request.on_maxima and not (request.trend and request.trend.form == "rate"):
        request = replace(request, on_maxima=True)
        check_models(plan.verb, request, ", as the record has one value a year")
    period, valid = request.period or usual_period(request), valid_range(record.attrs, {})
    request = replace(request, period=period, valid_range=valid)
    timed = bool(record.timeline or request.years or request.per_year)
    plan = replace(plan, request=request, timed=timed, annual=annual)
    check_resampling(plan)
    by_blocks = any(not x.sample.marks for x in plan.estimators)
    if by_blocks and record.timeline is None and (timed or plan.verb.model) and not annual:
        raise ValueError(
            f"Block maxima need dates, but {record.without_time}. If these values are the maxima, "
            f"pass per_year=1; otherwise {_DATES}"
        )
    years = _years(record, request, strata) if by_blocks or request.trend else None
    return Job(plan, record.timeline, record.coverage, strata, tuple(rows), years)


def _is_annual(record: Record, request: Request, rows: int) -> bool:
    """Tell whether every value is a year's maximum."""
    if (coverage := record.coverage) is not None:
        known = ~np.isnan(coverage.step_days)
        return bool(known.any() and coverage.annual[known].all())
    if request.years and request.years.values:
        return abs(rows / request.years.values[0] - 1) < 0.02
    return bool(request.per_year and request.per_year.values == (1,))


def _check_time(record: Record, request: Request) -> None:
    coverage, stated = record.coverage, request.years or request.per_year
    if request.return_period is not None and not (record.timeline or stated):
        raise ValueError(
            f"A return period needs the record's length, but {record.without_time}. Pass years= or "
            f"per_year=, or {_DATES}"
        )
    for name in ("decluster", "duration"):
        if getattr(request, name) is not None and record.timeline is None:
            raise ValueError(
                f"{name}= works in clock time, but {record.without_time}. Convert the dates "
                "with pd.to_datetime"
            )
    if request.return_period and not stated and coverage and np.isnan(coverage.step_days).all():
        raise ValueError("The time axis has a single stamp, so no length: pass years= or per_year=")


def _check_durations(record: Record, durations: Sequence[float]) -> None:
    assert record.coverage is not None
    step = record.coverage.step_days * 86_400
    if record.coverage.repeats.all() or np.isnan(step).all():
        raise ValueError(
            "duration= needs values at a regular step, and these are a list of events. "
            "Resample them first"
        )
    for duration in (x for x in durations if not steps_in(x, step).any()):
        own = float(np.nanmin(step))
        how = "shorter than" if duration < own else "no whole number of"
        raise ValueError(
            f"duration={spell(duration)!r} is {how} the record's step{'s' * (duration >= own)} "
            f"of {spell(own)}. Use a "
            f"multiple of that, such as {spell(own * max(round(duration / own), 1))!r}, or finer data"
        )


def _years(record: Record, request: Request, strata: Strata) -> Years | None:
    if record.timeline is not None:
        return Years(record.timeline, strata.first_month or request.year_start)
    if request.trend is None:
        return None
    labels = record.row_labels[-1][1]
    rows = (
        record.data.sample_shape[-1] if isinstance(record.data, Dense) else record.data.offsets[-1]
    )
    named = whole_years(labels.take(np.arange(rows)))
    counts_rows = named is not None and named.min() == 0
    if named is None or counts_rows or not (request.years or request.per_year):
        raise ValueError(
            f"trend= needs the year of each value, but {record.without_time}. Either index the values "
            f"by their year and pass per_year= or years=, or {_DATES}"
        )
    return Years(None, named=named)


def years_with_data(job: Job, least_days: float = 0) -> Array:
    """Tell which years the time axis reaches into, for so many days."""
    assert job.years is not None
    if job.timeline is None or job.coverage is None:
        return np.isin(job.years.numbers, job.years.named)  # type: ignore[arg-type]
    clock, coverage = job.timeline.clock, job.coverage
    if coverage.starts.size == 1 and job.timeline.member_of_row is None:
        rows = np.arange(clock.ticks.size)
    else:
        # The stations of a table do not add up to a longer year.
        rows = np.flatnonzero(~pd.Index(clock.ticks).duplicated())
    names = job.years.numbers[job.years(rows)]
    counts = np.bincount(names - job.years.numbers[0])
    days = counts * np.nanmax(coverage.step_days, initial=0)
    enough = (counts > 0) & (days >= least_days * coverage.regular.all())
    return np.isin(job.years.numbers - job.years.numbers[0], np.flatnonzero(enough))


def longest_list(job: Job) -> int | None:
    """Return the most events that a location can have, unless only the data can tell."""
    request, need = (
        job.request,
        max(job.needs, key=lambda x: max((y.depth.max() for y in x.keeps.values()), default=0)),
    )
    if need.maxima:
        return max(int(years_with_data(job, _SHORTEST_SEASON * request.min_valid).sum()), 1)
    if request.depth_by == "threshold":
        return None
    if request.path is not None:
        given = request.path.values[0]
        return min(
            int(given * max(job.rows) * (1 + 1e-12) if request.depth_by == "share" else given),
            max(job.rows),
        )
    return max(int(x.depth.max()) for x in need.keeps.values())


def _years_in_use(job: Job) -> Array:
    """Tell which years of the time axis can enter a fit."""
    assert job.years is not None
    within, min_valid = ~job.years.beyond_the_record, job.request.min_valid
    if job.plan.annual or any(x.form == "rate" for x in job.plan.estimators):
        return years_with_data(job) & within
    whole = years_with_data(job, 365 * min_valid)
    if job.coverage is not None and job.coverage.unbroken.all() and job.strata.slots.all():
        return whole
    return whole | (years_with_data(job, _SHORTEST_SEASON * min_valid) & within)


def with_covariates(
    job: Job, trend: Trend, record: Record, places: TablePlaces | GridPlaces
) -> tuple[Job, Maps]:
    """Return the job with its covariates, and those that differ by location."""
    request, years = job.request, job.years
    assert years is not None and request.trend is not None
    needed, given = _years_in_use(job), covariates_of(trend)
    values, located = align_covariates(given, years, needed, record, places)
    ranges: tuple[tuple[float, float], ...] = ()
    if isinstance(values, np.ndarray) and needed.any():
        used = np.moveaxis(values[needed], 1, 0).reshape(values.shape[1], -1)
        ranges = tuple(
            zip(np.fmin.reduce(used, 1).tolist(), np.fmax.reduce(used, 1).tolist(), strict=True)
        )
        _check_codes(used, request.trend.covariates)
        if not located:
            known = values[needed & np.isfinite(values).all(axis=1)]
            _check_variation(known, request.trend.covariates)
    plan = replace(job.plan, request=replace(request, trend=replace(request.trend, ranges=ranges)))
    if located:
        return replace(job, plan=plan), {COVARIATES: values.reshape(-1, *values.shape[2:])}
    return replace(job, plan=plan, covariates=values), {}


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
