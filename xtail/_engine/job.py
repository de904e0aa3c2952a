"""The work on one tile of locations. In memory and under dask it is the same."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from xtail._answers.doubts import is_temperature
from xtail._common.arrays import Array, batches
from xtail._plan.fields import FIT, Field
from xtail._plan.plan import Plan
from xtail._request.request import Request
from xtail._sample.observed import Bounds, Observed, Setting, along
from xtail._summary.batch import Batch, empty_batch
from xtail._summary.pace import own_steps
from xtail._summary.reduce import Clocked, summarise
from xtail._summary.select import Keeps
from xtail._summary.summary import Bar, Need, Summary, merge
from xtail._time.coverage import Coverage
from xtail._time.seasons import evened
from xtail._time.strata import Strata
from xtail._time.timeline import Timeline, Years

# Arrays by variable, with the strata and then the locations as their last axes.
Arrays = dict[str, Array]
Maps = Mapping[str, Array]

# Few enough for the estimators' temporaries to stay in the cache, and enough that threads seldom
# wait for the GIL.
_FITS_AT_ONCE = 2**14
_VALUES_AT_ONCE = 2**22
_DAY = 86_400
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

    @cached_property
    def axis(self) -> Clocked:
        axis = Clocked(self.timeline, self.years, self.years.numbers.size if self.years else 0)
        if self.coverage is None:
            return axis
        gapless = self.coverage.gapless | (not self.coverage.dated)
        return replace(axis, step=self.coverage.step_days * _DAY, gapless=gapless)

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
        step = unknown * np.nan if coverage is None else coverage.step_days * _DAY
        years = unknown if coverage is None else coverage.most_years
        seconds = years * 366 * _DAY
        if coverage is not None and coverage.gapless.all():
            # A location that is slower than its axis has fewer values by as much.
            seconds = np.where(coverage.regular, 1.03 * self.rows[stratum] * step, seconds)
        stated = self._stated_years(np.array([self.rows[stratum]]), stratum, own)
        return Setting(
            maps=own,
            times=self.timeline,
            years=self.years,
            covariates=covariates,
            regular=np.zeros(1, bool) if coverage is None else coverage.regular,
            step=step,
            most_seconds=seconds,
            most_years=years if stated is None else stated,
            annual=self.plan.annual or bool(coverage and coverage.annual.all()),
            repeats=bool(coverage and coverage.repeats.all()),
            duration=self.strata.duration(stratum),
            temperature=is_temperature(self.request.kind),
        )

    def need(self, setting: Setting, bounds: Bounds) -> Need:
        """Return what the summary must hold for all the models."""
        verb = self.plan.verb
        each = (
            x.sample.need(self.request, setting, bounds, verb.rows) for x in self.plan.estimators
        )
        need = reduce(operator.or_, each)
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
            size += 128 + 12 * self.axis.year_count * need.maxima
            for keep in need.keeps.values():
                depth = max(int(keep.depth.max()), 0 if keep.floor is None else rows // 10)
                longest, size = (
                    max(longest, depth),
                    size + depth * (4 + 4 * keep.dated + 4 * keep.ranks),
                )
        return longest, size

    def summarise(
        self, batch: Batch, stratum: int, maps: Maps, bar: Bar | None = None, whole: bool = True
    ) -> Summary:
        """Reduce one stratum of a tile, from the `whole` record or a stretch of it."""
        setting = self.setting(stratum, maps)

        def keeps(n: Array, positive: Array, dry: Array) -> Keeps:
            """The record's own counts tell how deep k will go."""
            if whole:
                return self.need(setting, Bounds(n, positive, dry)).keeps
            counts = [n, positive, batch.lengths]
            counts = [x + y for x, y in zip(counts, bar[1:], strict=True)] if bar else counts
            need = self._need_given(stratum, setting, *counts)
            # The lowest value of a stretch may be high in the whole record.
            return {key: replace(x, to_the_bottom=True) for key, x in need.keeps.items()}

        with np.errstate(all="ignore"):
            summary = summarise(batch, self.needs[stratum], self.axis, keeps, bar)
        if whole:
            return summary
        # A summary that waits for others is to be small.
        return replace(summary, tops={k: replace(x, ordered=None) for k, x in summary.tops.items()})

    def _need_after(self, stratum: int, maps: Maps, *parts: Summary) -> Need:
        counts = (
            np.sum([getattr(x, name) for x in parts], 0) for name in ("n", "positive", "length")
        )
        return self._need_given(stratum, self.setting(stratum, maps), *counts)

    def bars(self, summaries: Sequence[Summary | None], maps: Maps) -> list[Bar | None]:
        """Return the bar of each stratum of a tile."""
        return [x.bar(self._need_after(i, maps, x)) if x else None for i, x in enumerate(summaries)]

    def merge(
        self, early: Summary | None, late: Summary | None, stratum: int, maps: Maps
    ) -> Summary | None:
        """Join two stretches of one stratum, either of which may have no row of it."""
        if early is None or late is None:
            return early or late
        step = np.ones(1) if self.axis.step is None else self.axis.step
        return merge(early, late, self._need_after(stratum, maps, early, late), step)

    def finish(self, summaries: Sequence[Summary | None], maps: Maps) -> Arrays:
        """Answer the request for a tile, from a summary of each stratum."""
        strata, cells = [], next(x.n.size for x in summaries if x)
        for stratum, summary in enumerate(summaries):
            summary = summary or self.summarise(empty_batch(cells), stratum, maps)
            setting = self.setting(stratum, maps)
            with np.errstate(all="ignore"):
                parts = [
                    self._answer(self._observed(summary, setting, some, stratum))
                    for some in batches(cells, self._cells_at_once(summary))
                ]
            strata.append(self.join(parts, axis=-1))
        return self.join(strata, axis=-2)

    def _cells_at_once(self, summary: Summary) -> int:
        request = self.request
        path = 500 if request.depth_by == "stability" else request.path_size
        targets = math.prod(x.size for key, x in self.plan.axes.items() if key not in FIT)
        cloud = max(_CLOUD_SIZES.get(request.interval or "", 1), 4 * request.predictive)
        copies = request.path_size if request.by_runs or request.trend else 1
        copies *= 4 if request.by_runs else 1
        by_fits = _FITS_AT_ONCE // (path * -(-targets // 4) * cloud)
        return min(by_fits, _VALUES_AT_ONCE // (summary.width * copies))

    def _share(self, stratum: int) -> float:
        """Return the share of a year that a stratum can hold."""
        allowed = self.strata.slots[self.strata.group(stratum)]
        return float(
            np.average(allowed, weights=self.coverage.calendar.weight if self.coverage else None)
        )

    def _years_of_events(self, summary: Summary, stratum: int) -> Array:
        """Return the years of a list of events in a group such as an era: those it has rows in."""
        assert self.timeline is not None
        months = self.timeline.clock.months[self.strata.codes == self.strata.group(stratum)]
        if not months.size:
            return np.zeros(1)
        years = np.unique(months // 12).size
        if self._share(stratum) == 1:
            # Unless the group begins or ends within a year, as an era may.
            years -= (months.min() % 12 + 11 - months.max() % 12) / 12 * (months.size > 50 * years)
        return years * self.timeline.members * summary.n / np.maximum(summary.length, 1)

    def _stated_years(self, n: Array, stratum: int, maps: Maps) -> Array | None:
        if self.request.years is not None:
            return along(self.request.years, maps, "years")[0].astype(float)
        if self.request.per_year is not None:
            return n / (along(self.request.per_year, maps, "per_year")[0] * self._share(stratum))
        return None

    def _observed(self, summary: Summary, setting: Setting, cells: slice, stratum: int) -> Observed:
        summary, setting = summary.take(cells), setting.take(cells)
        observed = Observed(summary, setting, own_steps(summary.pace, summary.n, setting.step))
        if self.coverage is not None and summary.seasons is not None:
            coverage, n = self.coverage.take(cells), summary.n
            allowed, step = (
                self.strata.slots[self.strata.group(stratum)],
                coverage.steps(observed.steps.mean),
            )
            seasons = summary.seasons
            if (mixed := (observed.steps.mean < observed.steps.slowest) & coverage.regular).any():
                seasons = np.where(mixed[:, None], evened(seasons), seasons)
            years, season = coverage.years(n, summary.length, seasons, allowed, step)
            if self.strata.cuts_the_record and not coverage.regular.all():
                years = np.where(coverage.regular, years, self._years_of_events(summary, stratum))
            years = np.where(n > 0, years, 0)
            days = np.where(
                coverage.regular,
                n * step,
                years * self._share(stratum) * coverage.calendar.year_days,
            )
            in_season = n if season.all() else (summary.seasons * season).sum(axis=1)
            observed = replace(
                observed,
                years=years,
                seconds=days * _DAY,
                season=season,
                per_year=in_season * step / coverage.step_days / years,
            )
        if (stated := self._stated_years(summary.n, stratum, setting.maps)) is not None:
            observed = replace(observed, years=np.broadcast_to(stated, summary.n.shape))
        return observed

    def _answer(self, observed: Observed) -> Arrays:
        request = self.request
        models = [self.plan.verb.compute(observed, request, x) for x in self.plan.estimators]
        extremes, given = request.sign * observed.summary.extremes, observed.summary.codes[:, 0]
        if request.duration:
            given = np.where(observed.summary.n > 0, observed.summary.extremes[:, 0], given)
        whole = {
            "n": observed.summary.n,
            "years": observed.years,
            "_fill": request.sign * observed.fill,
            "_extreme": np.where(given > -np.inf, request.sign * given, np.nan),
            "observed_extreme": np.where(observed.summary.n > 0, extremes[:, 0], np.nan),
            "opposite_extreme": np.where(observed.summary.n > 0, -extremes[:, 1], np.nan),
            "asked_level": observed.setting.maps.get("level"),
        }
        arrays = {}
        for field in self.plan.fields:
            if not field.axes:
                values = whole[field.name]
            elif "path" not in field.axes:
                values = models[0][field.name]
            else:
                values = _by_model_and_path(field, models, request.path_size)
            arrays[field.name] = np.asarray(values, field.dtype)[..., None, :]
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


def _by_model_and_path(field: Field, models: Sequence[Arrays], path_size: int) -> Array:
    """Split the fits into path and location, and stack the models; NaN where one lacks a field."""
    present = next(own[field.name] for own in models if field.name in own)
    each = [present]
    if "model" in field.axes:
        each = [
            own[field.name] if field.name in own else np.full_like(present, field.missing)
            for own in models
        ]
    stacked = np.stack(each) if len(each) > 1 else each[0][None]
    values = np.moveaxis(stacked.reshape(len(each), *present.shape[:-1], path_size, -1), -2, 1)
    return values if "model" in field.axes else values[0]
