"""The lines of the warning that tell how a record was read, where that may not be what was meant."""

from collections.abc import Mapping

import numpy as np

from xtail._common.arrays import Array
from xtail._common.kinds import RecordKind
from xtail._facts.reading import Remark
from xtail._models.base import takes_either_sample
from xtail._plan.plan import Plan
from xtail._time.calendars import SECONDS_PER_DAY, spell

# The arrays that `describe_remarks` reads.
REMARKED = ("_remarks", "record", "_step_days", "_span", "_as_series")
# So large a share of the values outside their valid range points to a change of unit.
_MANY_INVALID = 0.05


def describe_remarks(arrays: Mapping[str, Array], plan: Plan) -> list[str]:
    """Return a line for each remark that some location has. The arrays run along the locations."""
    if not (remarks := arrays["_remarks"]).any():
        return []
    lines = []
    for remark, describe in _WORDS.items():
        if (found := np.flatnonzero(remarks & remark)).size:
            first = {name: x[min(found[0], x.size - 1)].item() for name, x in arrays.items()}
            where = f" at {found.size} of {remarks.size} locations" * (remarks.size > 1)
            lines.append(describe(first, plan, where))
    return [line for line in lines if line]


def describe_invalid(invalid: Array, n: Array, plan: Plan) -> list[str]:
    """Return a line if a valid range has removed much of the data, on either side."""
    lost, limits = int(invalid.sum()), plan.request.valid_range
    if limits is None or lost <= _MANY_INVALID * (given := lost + int(n.sum())):
        return []
    return [
        f"{lost:,} of the {given:,} values lie outside the data's valid range, {limits[0]:.5g} to "
        f"{limits[1]:.5g}, and are left out. If you have changed their unit, delete the attributes "
        "valid_range, valid_min and valid_max."
    ]


def _frequency(step_days: float) -> str:
    """Name a step as pandas does."""
    if step_days > 27.5 and abs((months := step_days / 30.4) - round(months)) < 0.02 * months:
        return f"{round(months)}MS" if months > 1.5 else "MS"
    text = spell(round(step_days * SECONDS_PER_DAY, 6))
    return text[1:] if text[0] == "1" and text[1].isalpha() else text


def _step_in_words(first: Mapping[str, float]) -> str:
    return spell(round(first["_step_days"] * SECONDS_PER_DAY))


def _restoring_zeros(step_days: float) -> str:
    """Return the call that gives each absent step a zero."""
    # Monthly stamps may fall on any day of the month, which `asfreq` would miss.
    if (frequency := _frequency(step_days)).endswith("MS"):
        return f".resample({frequency!r}).sum()"
    return f".asfreq({frequency!r}, fill_value=0)"


def _list_or_series(first: Mapping[str, float], plan: Plan, where: str) -> str:
    if plan.verb.lists:
        return ""
    remarks, span, as_series = int(first["_remarks"]), first["_span"], first["_as_series"]
    start = (
        f"The time axis has irregular or repeated stamps or many absent rows{where}: it is read as"
    )
    if first["record"] == RecordKind.series:
        reading = f"a series with gaps, which holds {as_series:.4g} years. As a list of events it "
        reading += f"would span {span:.4g}."
    else:
        reading = f"a list of events over {span:.4g} years."
        if as_series > 0.01 * span:
            reading += f" As a series with gaps it would hold {as_series:.4g}."
    advice = "Say which is true with record='events' or record='series', or pass years=."
    if remarks & Remark.repeated_stamps:
        advice += " If it holds several stations, name them with by=; pool members with dim=."
    elif remarks & Remark.nearly_one_a_year:
        advice += " If the values are annual maxima, pass record='maxima'."
    elif as_series > 0.01 * span:
        restoring = _restoring_zeros(first["_step_days"])
        advice += f" If dry times were left out, restore them with {restoring}."
    return f"{start} {reading} {advice}"


def _nearly_one_a_year(first: Mapping[str, float], plan: Plan, where: str) -> str:
    either_sample = plan.verb.describes or takes_either_sample(plan.request)
    if int(first["_remarks"]) & Remark.list_or_series or not either_sample:
        return ""
    return (
        f"There is about one value for each of the years={where}, but not just one, so they are read "
        "as a list of events. If they are annual maxima, pass record='maxima'; if not, say "
        "record='events'."
    )


def _more_values_than_blocks(first: Mapping[str, float], plan: Plan, where: str) -> str:
    block = "block, as per_year= gives it" if plan.request.has_other_blocks else "year"
    return (
        f"Each value is taken for the extreme of one {block}, as record='maxima' or per_year=1 says, "
        f"but the stamps are {_step_in_words(first)} apart{where}. If they are "
        "the extremes of shorter blocks, pass record='maxima' and their number a year as per_year=. "
        "If they are readings, leave out both, and a block model takes the annual maxima itself."
    )


def _no_series(first: Mapping[str, float], plan: Plan, where: str) -> str:
    return (
        f"record='series' is obeyed, but the stamps are irregular or repeated{where}, so the years "
        f"that it counts mean little. They span {first['_span']:.4g} years: pass that as years=, or "
        "say record='events'."
    )


def _other_length(first: Mapping[str, float], plan: Plan, where: str) -> str:
    name = "years" if plan.request.years else "per_year"
    if first["record"] == RecordKind.maxima:
        return (
            f"years= is far from the number of maxima{where}. Each is still taken for that of one "
            "year. If the blocks are shorter or longer, pass their number a year as per_year= instead."
        )
    ignored = ""
    if plan.takes_blocks:
        ignored = (
            " A block model takes one maximum for each year of the dates, so its return levels "
        )
        ignored += f"do not change with {name}=."
    return (
        f"{name}= gives a length that is far from that of the time axis{where}, and is reported as "
        f"you gave it.{ignored} Leave it out if the dates are right."
    )


def _windows_lack_rows(first: Mapping[str, float], plan: Plan, where: str) -> str:
    return (
        f"The time axis has many absent rows{where}, and duration= leaves out every window that has "
        "one. If they were dry, that loses most storms whatever years= says: restore them with "
        f"{_restoring_zeros(first['_step_days'])}. If they were not observed, say so with "
        "record='series'."
    )


def _windows_at_finest_step(first: Mapping[str, float], plan: Plan, where: str) -> str:
    return (
        f"The step changes along the record{where}, and duration= leaves out the time at any but the "
        f"finest, {_step_in_words(first)}. To use it all, resample to the coarsest "
        "step first."
    )


def _windows_have_extra_rows(first: Mapping[str, float], plan: Plan, where: str) -> str:
    step, hours = _frequency(first["_step_days"]), 24 * first["_step_days"]
    # Bins of days start at midnight whatever `origin` says, and bins of hours do not.
    bins = f"{hours:g}h" if step.endswith("D") else step
    return (
        f"There are extra rows between the steps of {_step_in_words(first)}, or on "
        f"the same stamp{where}, and duration= leaves out every window that has one. Let the record "
        "start with a regular row. If the regular rows hold the whole of their step, keep only those, "
        f"as with .asfreq({step!r}). If each row holds its own part, add them up with "
        f".resample({bins!r}, origin='start', closed='right', label='right').sum(min_count=1)."
    )


_WORDS = {
    Remark.list_or_series: _list_or_series,
    Remark.nearly_one_a_year: _nearly_one_a_year,
    Remark.more_values_than_blocks: _more_values_than_blocks,
    Remark.no_series: _no_series,
    Remark.other_length: _other_length,
    Remark.windows_lack_rows: _windows_lack_rows,
    Remark.windows_at_finest_step: _windows_at_finest_step,
    Remark.windows_have_extra_rows: _windows_have_extra_rows,
}
