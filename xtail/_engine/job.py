"""The work on one tile of locations. In memory and under dask it is the same."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from xtail._answers.description import describe_record
from xtail._common.arrays import Array, batches
from xtail._facts.quantity import is_temperature
from xtail._facts.reading import Reading, read_record, stated
from xtail._facts.stamps import Stamps
from xtail._facts.time_observed import Group, counted_in_steps, find_facts, stated_years
from xtail._models.base import Estimator
from xtail._plan.fields import FIT, Field
from xtail._plan.plan import Plan
from xtail._request.request import Request
from xtail._sample.observed import Bounds, Observed, Setting
from xtail._summary.batch import Batch, empty_batch
from xtail._summary.outliers import Outliers
from xtail._summary.reduce import in_blocks, summarise
from xtail._summary.select import Keeps
from xtail._summary.summary import Bar, Need, Summary, TileSummary, merge
from xtail._time.calendars import SECONDS_PER_DAY, steps_in
from xtail._time.coverage import Coverage
from xtail._time.spacing import TOLERANCE
from xtail._time.strata import Strata
from xtail._time.timeline import Timeline, Years

# Arrays by variable, with the strata and then the locations as their last axes.
Arrays = dict[str, Array]
Maps = Mapping[str, Array]

# Few enough for the estimators' temporaries to stay in the cache, and enough that threads seldom
# wait for the GIL.
_FITS_AT_ONCE = 2**14
_VALUES_AT_ONCE = 2**22
_CLOUD_SIZES = {"bootstrap": 64, "profile": 16}


# The key among the maps of covariates that differ by location. Its first axis is not the strata.
COVARIATES = "covariates"


@dataclass(frozen=True)
class Job:
    """A plan, and all that is known of the record besides its values.

    `rows` is the most that one location has in each stratum. `covariates` has a row for each year,
    if they are the same everywhere.
    """

    plan: Plan
    timeline: Timeline | None
    coverage: Coverage | None
    strata: Strata
    rows: tuple[int, ...]
    years: Years | None = None
    covariates: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, to which another thread may be adding."""
        return {x.name: getattr(self, x.name) for x in fields(self)}

    @property
    def request(self) -> Request:
        return self.plan.request

    def group(self, stratum: int) -> Group:
        """Return the part of the record that a stratum covers."""
        slots = self.strata.slots[self.strata.group(stratum)]
        weights = self.coverage.calendar.weight if self.coverage else None
        share = 1.0 if slots.all() else float(np.average(slots, weights=weights))
        return Group(slots, share, self.strata.cuts_the_record)

    def setting(self, stratum: int, maps: Maps) -> Setting:
        """Return what is known of a tile before it is read."""
        with np.errstate(all="ignore"):
            return self._setting(stratum, maps) if maps else self._settings[stratum]

    @cached_property
    def _settings(self) -> list[Setting]:
        return [self._setting(stratum, {}) for stratum in range(len(self.rows))]

    def _setting(self, stratum: int, maps: Maps) -> Setting:
        coverage, unknown = self.coverage, np.full(1, np.inf)
        own = {name: x[stratum] for name, x in maps.items() if name != COVARIATES}
        covariates = None if self.covariates is None else self.covariates[None]
        if COVARIATES in maps and self.years is not None:
            covariates = maps[COVARIATES].T.reshape(
                -1, self.years.numbers.size, self.plan.covariates
            )
        step = unknown * np.nan if coverage is None else coverage.step_days * SECONDS_PER_DAY
        years = unknown if coverage is None else coverage.most_years
        seconds = years * 366 * SECONDS_PER_DAY
        if coverage is not None and coverage.gapless.all():
            # A location that is slower than its axis has fewer values by as much.
            seconds = np.where(coverage.regular, 1.03 * self.rows[stratum] * step, seconds)
        rows = self.rows[stratum]
        given = stated_years(self.request, own, np.array([rows]), self.group(stratum))
        return Setting(
            maps=own,
            times=self.timeline,
            years=self.years,
            covariates=covariates,
            regular=np.zeros(1, bool) if coverage is None else coverage.regular,
            step=step,
            most_seconds=seconds,
            most_years=years if given is None else np.where(np.isnan(given), years, given),
            most_maxima=self._most_maxima(rows, own, years if coverage else given),
            repeats=bool(coverage and coverage.repeats.all()),
            duration=self.strata.duration(stratum),
            temperature=is_temperature(self.request.kind),
        )

    def _most_maxima(self, rows: int, maps: Maps, years: Array | None) -> int:
        """Return the most values that a location can have, if it proves to be a record of maxima."""
        per_year = stated(self.request, maps, "per_year")
        if self.request.record == "maxima" or (per_year is not None and (per_year == 1).any()):
            return max(rows, 1)
        most = 0 if years is None else np.fmax.reduce(years, initial=0)
        return int(max(min(1.02 * most + 1, rows), 1))

    def need(self, setting: Setting, bounds: Bounds) -> Need:
        """Return what the summary must hold for all the models, however the record is then read."""
        verb, request = self.plan.verb, self.request
        may_be_events = self.coverage is not None and (
            request.record == "events" or not self.coverage.regular.all()
        )
        settings = [setting]
        if may_be_events:
            settings = [replace(setting, regular=np.full(1, x)) for x in (False, True)]
        each = (
            x.sample.need(x.request, one, bounds, verb.rows)
            for x in self.plan.estimators
            for one in settings
        )
        by_month = may_be_events and self.strata.cuts_the_record
        need = reduce(operator.or_, each, Need({}, by_month, repeats=verb.describes))
        ranked = {key: replace(x, ranks=True) for key, x in need.keeps.items() if verb.ranks}
        return replace(need, keeps={**need.keeps, **ranked})

    def _need_given(self, stratum: int, setting: Setting, *counts: Array) -> Need:
        """Return the most that can be needed, given the valid, positive and all rows of a stretch."""
        n, positive, length = counts
        rest = np.maximum(self.rows[stratum] - length, 0)
        most, dry = n + rest, np.where(positive > 0, n - positive, 0)
        if not setting.maps and setting.step.size == 1 and n.size > 2:
            # A list is as deep as its neediest location. Two bounds stand for all, one for the empty
            # and one for the rest, and are rounded so that tiles share them.
            kinds = [x for x in (n > 0, n == 0) if x.any()]
            key = (stratum, *((int(most[x].max()), int(dry[x].min()) & ~31) for x in kinds))
            if key not in (known := self._known_needs):
                known[key] = self._need_of(setting, *np.array(key[1:]).T)
            return known[key]
        return self._need_of(setting, most, dry)

    @cached_property
    def _known_needs(self) -> dict[tuple[Any, ...], Need]:
        return {}

    def _need_of(self, setting: Setting, most: Array, dry: Array) -> Need:
        with np.errstate(all="ignore"):
            need = self.need(setting, Bounds(most, most - dry, np.zeros(1, bool)))
        keeps = {key: replace(x, depth=x.depth.max(keepdims=True)) for key, x in need.keeps.items()}
        return replace(need, keeps=keeps)

    def _most(self, stratum: int, maps: Maps) -> Need:
        return self._need_given(stratum, self.setting(stratum, maps), *np.zeros((3, 1), np.int64))

    @cached_property
    def needs(self) -> list[Need]:
        """The most that any tile needs in each stratum, but for levels above which all counts."""
        return [self._most(stratum, {}) for stratum in range(len(self.rows))]

    @cached_property
    def summary_size(self) -> tuple[int, int]:
        """The values of a summary's longest list, and its bytes besides those of the values.

        Above a level, a list's length can only be guessed.
        """
        longest, size = 1, 0
        for need, rows in zip(self.needs, self.rows, strict=True):
            years = self.years.numbers.size if self.years else 0
            # Every value is kept only where the rows are few, or in the odd location that has few.
            every_value = rows * (need.every_value_up_to >= rows)
            longest = max(longest, years, every_value)
            size += 128 + (4 + 8 * need.maxima_rows) * years + 8 * every_value
            for keep in need.keeps.values():
                depth = max(int(keep.depth.max()), 0 if keep.floor is None else rows // 10)
                longest, size = (
                    max(longest, depth),
                    size + depth * (4 + 4 * keep.dated + 4 * keep.ranks),
                )
        return longest, size

    def in_blocks(self, batch: Batch) -> Batch:
        """Return a batch that knows the year of each row."""
        return in_blocks(batch, self.years, max(self.rows))

    def summarise(
        self,
        batch: Batch,
        stratum: int,
        maps: Maps,
        bar: Bar | None = None,
        whole: bool = True,
        outliers: Outliers | None = None,
    ) -> Summary:
        """Reduce one stratum of a tile, from the `whole` record or a stretch of it."""
        setting = self.setting(stratum, maps)

        def keeps(n: Array, positive: Array, dry: Array) -> Keeps:
            """The record's own counts tell how deep k will go."""
            if whole:
                return self.need(setting, Bounds(n, positive, dry)).keeps
            counts = [n, positive, batch.lengths]
            counts = [x + y for x, y in zip(counts, bar[2:], strict=True)] if bar else counts
            need = self._need_given(stratum, setting, *counts)
            # The lowest value of a stretch may be high in the whole record.
            return {key: replace(x, to_the_bottom=True) for key, x in need.keeps.items()}

        with np.errstate(all="ignore"):
            need = self._most(stratum, maps) if maps else self.needs[stratum]
            summary = summarise(self.in_blocks(batch), need, self.timeline, keeps, bar, outliers)
        if whole:
            return summary
        # A summary that waits for others is to be small.
        return replace(summary, tops={k: replace(x, ordered=None) for k, x in summary.tops.items()})

    def _need_after(self, stratum: int, maps: Maps, *parts: Summary) -> Need:
        counts = (
            np.sum([getattr(x, name) for x in parts], 0) for name in ("n", "positive", "length")
        )
        return self._need_given(stratum, self.setting(stratum, maps), *counts)

    def bars(self, tile: TileSummary, maps: Maps) -> list[Bar | None]:
        """Return the bar of each stratum of a tile."""
        return [self._bar(x, stratum, maps) if x else None for stratum, x in enumerate(tile.strata)]

    def _bar(self, summary: Summary, stratum: int, maps: Maps) -> Bar:
        bar = summary.bar(self._need_after(stratum, maps, summary))
        if summary.window_step is None or self.coverage is None:
            return bar
        # Windows at a slow step give way to any that a later stretch has at a finer one.
        slow = summary.window_step > (1 + TOLERANCE) * self.coverage.step_days * SECONDS_PER_DAY
        return bar._replace(level=np.where(slow, -np.inf, bar.level))

    def merge(self, early: TileSummary, late: TileSummary, maps: Maps) -> TileSummary:
        """Join two stretches of a tile, either of which may have no row of a stratum."""
        strata = [
            merge(a, b, self._need_after(stratum, maps, a, b)) if a and b else a or b
            for stratum, (a, b) in enumerate(zip(early.strata, late.strata, strict=True))
        ]
        return TileSummary(
            strata,
            early.presence.merged(late.presence),
            early.invalid + late.invalid,
            np.maximum(early.highest_invalid, late.highest_invalid),
        )

    def finish(self, tile: TileSummary, maps: Maps) -> Arrays:
        """Answer the request for a tile, from its summary."""
        cells, strata = tile.presence.n.size, []
        with np.errstate(all="ignore"):
            summaries, stamps = self._with_own_stamps(tile, maps)
            reading = None
            for stratum, summary in enumerate(summaries):
                setting = self.setting(stratum, maps)
                if reading is None or setting.maps:
                    reading = self._read(tile, summaries, stamps, setting.maps)
                has_data = self._has_no_window(tile, summaries, stratum)
                parts = []
                for some in batches(cells, self._cells_at_once(summary)):
                    observed = self._observed(
                        summary.take(some), setting.take(some), reading.take(some), stratum,
                        tile.highest_invalid[some], has_data[some],
                    )  # fmt: skip
                    parts.append(self._answer(observed, tile.invalid[some]))
                strata.append(self.join(parts, axis=-1))
        return self.join(strata, axis=-2)

    def _with_own_stamps(
        self, tile: TileSummary, maps: Maps
    ) -> tuple[list[Summary], Coverage | None]:
        """Read each location's own stamps, and return the summaries as those require."""
        summaries = [
            x or self.summarise(empty_batch(tile.presence.n.size), stratum, maps)
            for stratum, x in enumerate(tile.strata)
        ]
        if self.timeline is None or self.coverage is None or self.years is None:
            return summaries, None
        stamps = Stamps(self.timeline, self.coverage, tile.presence)
        own = stamps.read(self.request)
        if not self.request.duration:
            return counted_in_steps(summaries, stamps, own, self.strata, self.years), own
        for stratum, summary in enumerate(summaries):
            unsuited = steps_in(self.strata.duration(stratum), own.step_days * SECONDS_PER_DAY) == 0
            if summary.window_step is not None:
                # A stretch with few values may have shown another step than the whole record does.
                unsuited = unsuited | (
                    np.abs(summary.window_step / SECONDS_PER_DAY / own.step_days - 1) > 0.05
                )
            summaries[stratum] = summary.emptied(np.broadcast_to(unsuited, summary.n.shape))
        return summaries, own

    def _read(
        self, tile: TileSummary, summaries: Sequence[Summary], stamps: Coverage | None, maps: Maps
    ) -> Reading:
        side = int(self.request.sign > 0)
        lowest = -reduce(np.maximum, (x.outliers.ends[:, side] for x in summaries))
        n, rows, in_parts = tile.presence.n, tile.presence.length, self.strata.cuts_the_record
        return read_record(
            self.request, maps, stamps, n, rows, lowest, in_parts, self.plan.takes_blocks
        )

    def _has_no_window(
        self, tile: TileSummary, summaries: Sequence[Summary], stratum: int
    ) -> Array:
        """Tell which locations have values, but in no group a whole window of a stratum's duration."""
        first = stratum - self.strata.group(stratum)
        windows = sum(x.n for x in summaries[first : first + len(self.strata.slots)])
        return (tile.presence.n > 0) & (windows == 0) & bool(self.request.duration)

    def _cells_at_once(self, summary: Summary) -> int:
        request = self.request
        path = 500 if request.depth_by == "stability" else request.path_size
        targets = math.prod(x.size for key, x in self.plan.axes.items() if key not in FIT)
        cloud = max(_CLOUD_SIZES.get(request.interval or "", 1), 4 * request.predictive)
        copies = request.path_size if request.by_runs or request.trend else 1
        copies *= 4 if request.by_runs else 1
        by_fits = _FITS_AT_ONCE // (path * -(-targets // 4) * cloud)
        return min(by_fits, _VALUES_AT_ONCE // (summary.width * copies))

    def _observed(
        self,
        summary: Summary,
        setting: Setting,
        reading: Reading,
        stratum: int,
        highest_invalid: Array,
        has_data: Array,
    ) -> Observed:
        request, group = self.request, self.group(stratum)
        facts = find_facts(request, setting.maps, reading, summary, group, self.years)
        setting = replace(setting, regular=facts.regular, step=facts.step)
        return Observed(request, summary, setting, facts, highest_invalid, has_data)

    def _answer(self, observed: Observed, invalid: Array) -> Arrays:
        models = [self._of_model(observed, x) for x in self.plan.estimators_by_model]
        of_record = describe_record(observed, self.plan.verb.describes) | {"_invalid": invalid}
        arrays = {}
        for field in self.plan.fields:
            if not field.axes:
                values = of_record[field.name]
            elif "path" not in field.axes:
                values = models[0][field.name]
            else:
                values = _by_model_and_path(field, models or [of_record], self.plan)
            values = np.asarray(values, field.dtype)
            if values.shape[-1] != observed.cells:
                values = np.full(observed.cells, values)
            arrays[field.name] = values[..., None, :]
        return arrays

    def _of_model(self, observed: Observed, estimators: Sequence[Estimator]) -> Arrays:
        """Return the arrays of one model. If it has two estimators, the second is for maxima."""
        is_maxima, compute = observed.facts.is_maxima, self.plan.verb.compute
        assert compute is not None
        wanted = (~is_maxima.all(), is_maxima.any()) if len(estimators) > 1 else (True,)
        each = [
            compute(observed, x.request, x) for x, y in zip(estimators, wanted, strict=True) if y
        ]
        if len(each) == 1:
            return each[0]
        arrays = {}
        for field in self.plan.fields:
            if present := [x[field.name] for x in each if field.name in x]:
                pair = [x.get(field.name, np.full_like(present[0], field.missing)) for x in each]
                arrays[field.name] = np.where(is_maxima, *same_length(pair, field)[::-1])
        return arrays

    def join(self, parts: Sequence[Arrays], axis: int) -> Arrays:
        """Concatenate results, padding lists of events to the longest."""
        if len(parts) == 1:
            return parts[0]
        return {
            field.name: np.concatenate(
                same_length([part[field.name] for part in parts], field), axis
            )
            for field in self.plan.fields
        }


def same_length(arrays: Sequence[Array], field: Field, length: int = 0) -> Sequence[Array]:
    """Pad lists of events to the longest, and to at least `length`."""
    if "event" not in field.axes:
        return arrays
    length = max(length, *map(len, arrays))
    return [
        np.pad(x, [(0, length - len(x))] + [(0, 0)] * (x.ndim - 1), constant_values=field.missing)
        for x in arrays
    ]


def _by_model_and_path(field: Field, models: Sequence[Arrays], plan: Plan) -> Array:
    """Split the fits into path and location, and stack the models; NaN where one lacks a field."""
    present = next((own[field.name] for own in models if field.name in own), None)
    if present is None:
        # This belongs to an estimator that none of these locations has taken.
        present = np.full(
            (*(plan.axes[x].size for x in field.axes[2:]), *models[0]["status"].shape),
            field.missing,
        )
    each = [present]
    if "model" in field.axes:
        each = [
            own[field.name] if field.name in own else np.full_like(present, field.missing)
            for own in models
        ]
    stacked = np.stack(each) if len(each) > 1 else each[0][None]
    values = stacked.reshape(len(each), *present.shape[:-1], plan.request.path_size, -1)
    path = values.ndim - 2
    values = values.transpose(0, path, *range(1, path), path + 1)
    return values if "model" in field.axes else values[0]
