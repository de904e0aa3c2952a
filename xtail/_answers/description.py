"""The variables that describe a record, whatever is fitted to it."""

import numpy as np

from xtail._common.arrays import Array, first_to_last
from xtail._common.kinds import QuantityKind, RecordKind
from xtail._common.status import Status, flag, gravest
from xtail._facts.changes import annual_maxima, find_changes
from xtail._facts.reading import Reading, stated
from xtail._sample.observed import Observed

_HOURS_IN_A_YEAR = 8766
_UNKNOWN = np.full(1, np.nan)


def describe_record(observed: Observed, in_full: bool) -> dict[str, Array]:
    """Return what every result says of its records; `in_full`, also the rest of `describe`."""
    request, summary, facts = observed.request, observed.summary, observed.facts
    extremes = np.where(summary.n[:, None] > 0, request.sign * summary.extremes, np.nan)
    found = {
        "record": facts.reading.kind,
        "n": summary.n,
        "years": _UNKNOWN if facts.years is None else facts.years,
        "years_dropped": observed.years_dropped,
        "observed_extreme": extremes[:, 0],
        "opposite_extreme": -extremes[:, 1],
        "asked_level": observed.setting.maps.get("level", _UNKNOWN),
        "_dropped": observed.years_dropped,
        "_extreme": extremes[:, 0],
        "_suspect": request.sign
        * np.where(np.isnan(observed.fill), observed.suspect, observed.fill),
        **quoted_reading(facts.reading),
    }
    if facts.year_numbering is not None and observed.has_scattered_gaps.any():
        found["_span"] = np.where(
            observed.has_scattered_gaps, _years_spanned(observed), found["_span"]
        )
    if not in_full:
        return found
    quantity = QuantityKind.temperature if observed.setting.temperature else QuantityKind.other
    doubts = (
        observed.doubts,
        flag(observed.drops_many_years, Status.many_years_dropped),
        flag(observed.has_scattered_gaps, Status.scattered_gaps),
    )
    return (
        found
        | _describe_years(observed)
        | {
            "quantity": np.full(1, quantity),
            "step_hours": np.where(summary.n > 0, _step_hours(observed), np.nan),
            "years_complete": observed.years_complete,
            "largest": extremes[:, 0],
            "largest_repeats": summary.outliers.repeats,
            "status": gravest(observed.status, *doubts),
        }
    )


def quoted_reading(reading: Reading) -> dict[str, Array]:
    """Return the remarks on a reading, and the figures that the warning quotes with them."""
    stamps = reading.stamps
    return {
        "record": reading.kind,
        "_remarks": reading.remarks,
        "_step_days": _UNKNOWN if stamps is None else stamps.step_days,
        "_span": _UNKNOWN if stamps is None else stamps.span_years,
        "_as_series": _UNKNOWN if stamps is None else stamps.series_years,
    }


def _years_spanned(observed: Observed) -> Array:
    """Return the years from each location's first to its last, as far as the time axis reaches."""
    facts = observed.facts
    assert facts.year_numbering is not None and facts.reading.stamps is not None
    numbers, seen = facts.year_numbering.numbers, facts.by_year > 0
    seen = seen.reshape(len(seen), -1, numbers[-1] - numbers[0] + 1)
    spanned = first_to_last(seen).sum(axis=(1, 2))
    if facts.season is not None and not facts.season.all():
        return spanned
    return np.minimum(spanned, observed.setting.most_years - 2 * seen.shape[1])


def _step_hours(observed: Observed) -> Array:
    facts, per_year = observed.facts, stated(observed.request, observed.setting.maps, "per_year")
    stamps = facts.reading.stamps
    by_dates = facts.is_series | (facts.is_maxima & (stamps is not None and stamps.annual))
    if per_year is None:
        per_year = np.where(facts.is_maxima, 1, np.nan)
        if observed.request.record == "series" and facts.years is not None:
            per_year = observed.summary.n / facts.years
    is_list = facts.reading.kind == RecordKind.events
    return np.where(
        by_dates, facts.step / 3600, np.where(is_list, np.nan, _HOURS_IN_A_YEAR / per_year)
    )


def _describe_years(observed: Observed) -> dict[str, Array]:
    """Return the first and the last year, and the tests of the annual maxima."""
    facts, has_data = observed.facts, observed.summary.n > 0
    if facts.year_numbering is None:
        names = (
            "first_year",
            "last_year",
            "trend_pvalue",
            "break_year",
            "break_pvalue",
            "break_ratio",
        )
        return dict.fromkeys(names, _UNKNOWN)
    timeline = facts.year_numbering.timeline
    # Lengths of time, such as lead times, have years but no dates to name them by.
    named = 1.0 if timeline is None or timeline.clock.dated else np.nan
    with_data = np.where(facts.by_year > 0, facts.year_numbering.numbers * named, np.nan)
    maxima, usable, numbers = annual_maxima(observed.summary.maxima, facts)
    changes = find_changes(maxima, usable, everywhere=True)
    tested, first_after = (
        ~np.isnan(changes.after_break),
        np.nan_to_num(changes.after_break).astype(int),
    )
    after, usable = np.arange(numbers.size) >= first_after[:, None], usable & np.isfinite(maxima)
    ratio = _median(maxima, usable & after) / _median(maxima, usable & ~after)
    return {
        "first_year": np.where(has_data, np.fmin.reduce(with_data, axis=1), np.nan),
        "last_year": np.where(has_data, np.fmax.reduce(with_data, axis=1), np.nan),
        "trend_pvalue": changes.trend_pvalue,
        "break_year": np.where(tested, numbers[first_after] * named, np.nan),
        "break_pvalue": changes.break_pvalue,
        "break_ratio": np.where(tested, ratio, np.nan),
    }


def _median(values: Array, chosen: Array) -> Array:
    """Return the median of the chosen values of each row. It is far quicker than `np.nanmedian`."""
    ordered = np.sort(np.where(chosen, values, np.inf).astype(values.dtype, order="C"), axis=1)
    count, rows = chosen.sum(axis=1), np.arange(len(values))
    return (
        ordered[rows, (count - 1) // 2].astype(float) + ordered[rows, count // 2 % values.shape[1]]
    ) / 2
