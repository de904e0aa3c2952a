"""Settle a plan against a record, or refuse what the record cannot answer."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xtail._arguments.suitability import check_models, usual_period
from xtail._common.arrays import Array
from xtail._common.kinds import RecordKind
from xtail._engine.job import Job
from xtail._facts.reading import one_a_year
from xtail._models.base import takes_either_sample
from xtail._plan.limits import check_resampling
from xtail._plan.plan import Plan
from xtail._record.covariates import whole_years
from xtail._record.record import Dense, Record
from xtail._record.validity import valid_range
from xtail._request.request import Request
from xtail._time.calendars import spell, steps_in
from xtail._time.coverage import Coverage
from xtail._time.timeline import Years

# A year that has fewer days than this in the record is no season, and cannot be complete.
SHORTEST_SEASON = 28
_DATES = (
    "convert the dates with pd.to_datetime(..., format=...), such as '%Y%m%d' for 19510131, and "
    "make them the index or name them with time="
)


def plan_job(record: Record, plan: Plan, whole: bool = True) -> Job:
    """Return the job, still without its covariates.

    Unless the record is the `whole` table, what depends on the other locations is left open, and
    `check_whole` must follow.
    """
    request, strata = plan.request, record.strata
    if request.duration:
        strata = strata.over(request.duration.values, request.duration.form == "sequence")
    if isinstance(record.data, Dense):
        shape = record.data.sample_shape
        rows = [math.prod(shape)] * strata.count
        if strata.codes is not None:
            each = np.bincount(strata.codes + 1, minlength=len(strata.slots) + 1)[1:]
            rows = (each * math.prod(shape[:-1])).tolist() * len(strata.durations)
    else:
        rows = [int(record.data.lengths.max())] * strata.count
    plan = settle_plan(plan, record.timeline is not None, record.without_time)
    if whole:
        plan = check_whole(plan, record.coverage, record.data.lengths, record.without_time)
    valid, masks = record.valid_range, record.valid_range is not None
    request = replace(
        plan.request, valid_range=valid or valid_range(record.attrs, {}), masks_invalid=masks
    )
    plan = with_period(replace(plan, request=request))
    return Job(plan, record.timeline, record.coverage, strata, tuple(rows), _years(record, plan))


def settle_plan(plan: Plan, dated: bool, without_time: str) -> Plan:
    """Settle what follows from whether a record has time, or refuse what it cannot answer without."""
    request = plan.request
    timed = bool(dated or request.years or request.per_year or request.record == "maxima")
    if request.return_period is not None and not timed:
        raise ValueError(
            f"A return period needs the record's length, but {without_time}. Pass years= or "
            f"per_year=, or record='maxima' for annual maxima, or {_DATES}"
        )
    for name in ("decluster", "duration"):
        if getattr(request, name) is not None and not dated:
            raise ValueError(
                f"{name}= works in clock time, but {without_time}. Convert the dates "
                "with pd.to_datetime"
            )
    by_blocks = [not x.sample.marks for x in plan.estimators]
    if any(by_blocks) and not dated and request.record != "maxima":
        # The values can only be the maxima themselves.
        if request.record or (plan.verb.model and not timed):
            raise _needs_dates(without_time)
        if timed or all(by_blocks):
            plan = replace(plan, request=replace(request, record="maxima"), assumes_maxima=True)
            check_blocks(
                plan, np.array(request.per_year.values if request.per_year else ()), without_time
            )
    plan = replace(plan, timed=timed)
    if plan.request.record == "maxima":
        plan = _on_maxima(plan)
    elif _may_take_maxima(plan, dated):
        plan = replace(plan, request=replace(plan.request, on_maxima=None))
    check_resampling(plan)
    return plan


def check_blocks(plan: Plan, per_year: Array, without_time: str) -> None:
    """Refuse to take more than twelve values a year for block maxima, unless the user said so."""
    if plan.assumes_maxima and (per_year > 12).any():
        raise _needs_dates(without_time)


def with_period(plan: Plan) -> Plan:
    """Settle what a period means, unless that differs between the locations."""
    period = plan.request.period or usual_period(plan.request)
    return replace(plan, request=replace(plan.request, period=period))


def narrowed(plan: Plan, kinds: Array) -> Plan:
    """Return a plan without the sample that no location took, given the kind of each one's record."""
    is_maxima = kinds == RecordKind.maxima
    if plan.request.on_maxima is not None or 0 < is_maxima.sum() < is_maxima.size:
        return plan
    return with_period(
        replace(plan, request=replace(plan.request, on_maxima=bool(is_maxima.any())))
    )


def plan_of_all(plans: Sequence[Plan]) -> Plan:
    """Return the plan that the result of a Dataset records, whose variables may differ in sample."""
    request = plans[0].request
    if all(x.request.on_maxima == request.on_maxima for x in plans):
        return plans[0]
    period = request.period if all(x.request.period == request.period for x in plans) else None
    return replace(plans[0], request=replace(request, on_maxima=None, period=period))


def _needs_dates(without_time: str) -> ValueError:
    return ValueError(
        f"Block maxima need dates, but {without_time}. If these values are annual maxima, pass "
        "record='maxima' or per_year=1; if they are the maxima of shorter blocks, record='maxima' and "
        f"their number a year as per_year=. Otherwise {_DATES}"
    )


def needs_years(without_time: str) -> ValueError:
    """Return the error for a trend on values that have no year."""
    return ValueError(
        f"trend= needs the year of each value, but {without_time}. Either index the values "
        f"by their year and pass per_year= or years=, or {_DATES}"
    )


def _on_maxima(plan: Plan) -> Plan:
    """Return the plan for a record of maxima. Only a trend in the rate makes events of those."""
    request = plan.request
    if request.on_maxima or (request.trend and request.trend.form == "rate"):
        return plan
    request = replace(request, on_maxima=True)
    check_models(plan.verb, request, ", as the record has one value a year")
    return replace(plan, request=request)


def _may_take_maxima(plan: Plan, dated: bool) -> bool:
    """Tell whether a model must wait for each location's record to choose its sample."""
    request = plan.request
    may_be_maxima = dated or request.years or (request.per_year and not request.per_year.values)
    if request.record or request.on_maxima or not may_be_maxima or request.depth_by != "auto":
        return False
    try:
        return takes_either_sample(request) and bool(_on_maxima(plan).request.on_maxima)
    except ValueError:  # an option such as decluster= asks for events
        return False


def has_only_maxima(request: Request, coverage: Coverage | None, lengths: Array) -> bool:
    """Tell whether the options or the rows show, before any value is read, that all are maxima."""
    if request.record is not None:
        return request.record == "maxima"
    if coverage is not None:
        known = ~np.isnan(coverage.step_days)
        return bool(known.any() and coverage.annual[known].all())
    years = request.years.values if request.years else ()
    return bool(years and one_a_year(lengths, years[0]).all())


def check_whole(plan: Plan, coverage: Coverage | None, lengths: Array, without_time: str) -> Plan:
    """Refuse what no location can answer, and return the plan for what all their rows show."""
    request = plan.request
    years = request.years.values if request.years else ()
    if plan.assumes_maxima and years and not one_a_year(lengths.max(), years[0]):
        raise _needs_dates(without_time)
    if coverage is not None:
        stated = request.years or request.per_year or request.record == "maxima"
        if request.return_period and not stated and np.isnan(coverage.step_days).all():
            raise ValueError(
                "The time axis has a single stamp, so no length: pass years= or per_year="
            )
        if request.duration:
            _check_durations(coverage, request.duration.values)
    return _on_maxima(plan) if has_only_maxima(request, coverage, lengths) else plan


def _check_durations(coverage: Coverage, durations: Sequence[float]) -> None:
    step = coverage.step_days * 86_400
    if coverage.repeats.all() or np.isnan(step).all():
        raise ValueError(
            "duration= needs values at a regular step, and these are a list of events. "
            "Resample them first"
        )
    for duration in durations:
        # An irregular time axis may hold several stations, each with a regular step. Those steps are
        # not known yet, so only a duration that is shorter than the axis's own step is refused.
        if np.where(coverage.regular, steps_in(duration, step), duration > 0.99 * step).any():
            continue
        own = float(np.nanmin(step))
        how = "shorter than" if duration < own else "no whole number of"
        raise ValueError(
            f"duration={spell(duration)!r} is {how} the record's step{'s' * (duration >= own)} "
            f"of {spell(own)}. Use a "
            f"multiple of that, such as {spell(own * max(round(duration / own), 1))!r}, or finer data"
        )


def _years(record: Record, plan: Plan) -> Years | None:
    """Return the year of each row: from its date, or else from a label that is a year."""
    request, lengths = plan.request, record.data.lengths
    if record.timeline is not None:
        return Years(record.timeline, record.strata.first_month or request.year_start)
    if not (request.trend or plan.verb.describes or has_only_maxima(request, None, lengths)):
        return None
    rows = record.data.sample_shape[-1] if isinstance(record.data, Dense) else lengths.sum()
    named = whole_years(record.row_labels[-1][1].take(np.arange(rows)))
    if request.trend is None:
        # Other whole numbers may merely count the rows, whose order says nothing.
        are_years = named is not None and named.min() >= 1000 and named.max() <= 2999
        return Years(None, named=named) if are_years else None
    if named is None or named.min() == 0 or not plan.timed:
        raise needs_years(record.without_time)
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
    request, longest = job.request, 0
    if any(not x.sample.marks for x in job.plan.estimators):
        longest = max(job.rows)
        if job.coverage and not has_only_maxima(request, job.coverage, np.array(job.rows)):
            longest = max(int(years_with_data(job, SHORTEST_SEASON * request.min_valid).sum()), 1)
        if not job.needs[0].keeps:
            return longest
    if request.depth_by == "threshold":
        return None
    if request.path is not None:
        given = request.path.values[0]
        return min(
            int(given * max(job.rows) * (1 + 1e-12) if request.depth_by == "share" else given),
            max(job.rows),
        )
    return max(longest, *(int(x.depth.max()) for need in job.needs for x in need.keeps.values()))
