"""The work on one tile of locations. In memory and under dask it is the same."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._plan.fields import Field
from xtail._plan.plan import Plan
from xtail._request.request import Request
from xtail._sample.auto_k import most_peaks
from xtail._sample.observed import Observed
from xtail._summary.batch import Batch
from xtail._summary.select import summarise
from xtail._summary.summary import Bar, Need, Summary, merge
from xtail._time.coverage import Coverage
from xtail._time.timeline import Strata, Timeline

# Arrays by variable, with the strata and then the locations as their last axes.
Arrays = dict[str, Array]
Maps = Mapping[str, Array]

# Few enough for the estimators' temporaries to stay in the cache, and enough that threads seldom
# wait for the GIL.
_FITS_AT_ONCE = 2**13
_VALUES_AT_ONCE = 2**21
_CLOUD_SIZES = {"bootstrap": 64, "profile": 16}


@dataclass(frozen=True)
class Job:
    """A plan, and all that is known of the record besides its values.

    `rows` is the most that one location has in each stratum.
    """

    plan: Plan
    timeline: Timeline | None
    coverage: Coverage | None
    strata: Strata | None
    rows: tuple[int, ...]

    @property
    def request(self) -> Request:
        return self.plan.request

    @cached_property
    def needs(self) -> list[Need]:
        request, timed = self.request, self.timeline is not None
        blocks = request.interval == "bootstrap" and timed
        ranks = self.plan.verb.ranks or (
            request.decluster is not None and request.decluster.rule == "auto"
        )
        rows = blocks or ranks or request.by_runs or self.plan.verb.rows
        need = Need(0, request.sign, request.window, rows, ranks, seasons=timed, blocks=blocks)
        counts = (np.array([count]) for count in self.rows)
        return [replace(need, depth=self._depth(n, n)) for n in counts]

    def _depth(self, n: Array, wet: Array) -> int:
        coverage, window = self.coverage, self.request.window
        if coverage is not None and window is not None:
            span = coverage.span_years * coverage.calendar.year_days
            days = np.where(coverage.regular, n.max() * coverage.step_days, span)
            wet = np.fmin(wet, most_peaks(86_400 * days.max(), window))
        return max(x.sample.depth(self.request, n, wet) for x in self.plan.estimators)

    @property
    def typical_depth(self) -> int:
        """The width of a summary, for sizing tiles. Above a threshold it can only be guessed."""
        guess = max(self.rows) // 10 if self.request.depth_by == "threshold" else 0
        return max(guess, *(need.depth for need in self.needs), 1)

    def _floor(self, maps: Maps, stratum: int, cells: int) -> Array | None:
        request = self.request
        if request.depth_by != "threshold" or request.path is None:
            return None
        own = maps["threshold"][stratum] if "threshold" in maps else None
        return np.broadcast_to((request.sign * request.path.column(own)).min(axis=0), cells).astype(
            float
        )

    def summarise(self, batch: Batch, stratum: int, maps: Maps, bar: Bar | None = None) -> Summary:
        """Reduce one stratum of a tile."""
        floor = self._floor(maps, stratum, batch.cells)
        with np.errstate(all="ignore"):
            # With the whole record at hand, its own counts tell how deep k will go.
            whole = len(batch.own_places) == self.rows[stratum]
            depth_for = self._depth if whole and self.request.depth_by == "auto" else None
            return summarise(batch, self.needs[stratum], floor, self.timeline, bar, depth_for)

    def bars(self, summaries: Sequence[Summary | None]) -> list[Bar | None]:
        """Return the bar of each stratum of a tile. A threshold needs none."""
        return [
            summary.bar(need.depth) if summary and self.request.depth_by != "threshold" else None
            for summary, need in zip(summaries, self.needs, strict=True)
        ]

    def merge(
        self, early: Summary | None, late: Summary | None, stratum: int, maps: Maps
    ) -> Summary | None:
        """Join two stretches of one stratum, either of which may have no row of it."""
        if early is None or late is None:
            return early or late
        return merge(
            early, late, self.needs[stratum].depth, self._floor(maps, stratum, early.n.size)
        )

    def finish(self, summaries: Sequence[Summary | None], maps: Maps) -> Arrays:
        """Answer the request for a tile, from a summary of each stratum."""
        strata = []
        for stratum, summary in enumerate(summaries):
            assert summary is not None
            with np.errstate(all="ignore"):
                parts = [
                    self._answer(self._sample(summary, cells, stratum, maps))
                    for cells in batches(summary.n.size, self._cells_at_once(summary))
                ]
            strata.append(self.join(parts, axis=-1))
        return self.join(strata, axis=-2)

    def _cells_at_once(self, summary: Summary) -> int:
        request = self.request
        path = 500 if request.depth_by == "stability" else request.path_size
        targets = max(axis.size for key, axis in self.plan.axes.items() if key != "path")
        by_fits = _FITS_AT_ONCE // (
            path * -(-targets // 4) * _CLOUD_SIZES.get(request.interval or "", 1)
        )
        copies = request.path_size if request.by_runs else 1
        return min(by_fits, _VALUES_AT_ONCE // (summary.values.shape[1] * copies))

    def _sample(self, summary: Summary, cells: slice, stratum: int, maps: Maps) -> Observed:
        request, summary = self.request, summary.take(cells)
        sample = Observed(
            summary, {name: x[stratum, cells] for name, x in maps.items()}, self.timeline
        )
        allowed, share = np.ones(366, bool), 1.0
        if self.coverage is not None and summary.seasons is not None:
            coverage = self.coverage.take(cells)
            if self.strata:
                allowed = self.strata.slots[stratum]
                share = np.average(allowed, weights=coverage.calendar.weight)
            years = coverage.years(summary.n, summary.length, summary.seasons, allowed)
            years = np.where(summary.n > 0, years, 0)
            step = coverage.step_days * 86_400
            span = years * share * coverage.calendar.year_days * 86_400
            sample = replace(
                sample,
                years=years,
                duration=np.where(coverage.regular, summary.n * step, span),
                event_step=np.where(coverage.regular, np.nan, step),
            )
        if request.years is not None:
            given = request.years.column(sample.maps.get("years"))[0]
            sample = replace(sample, years=np.broadcast_to(given, summary.n.shape).astype(float))
        elif request.per_year is not None:
            per_year = request.per_year.column(sample.maps.get("per_year"))[0]
            sample = replace(sample, years=summary.n / (per_year * share))
        return sample

    def _answer(self, sample: Observed) -> Arrays:
        request = self.request
        models = [self.plan.verb.compute(sample, request, x) for x in self.plan.estimators]
        whole = {
            "n": sample.summary.n,
            "years": sample.years,
            "_fill": request.sign * sample.fill,
            "_extreme": request.sign * sample.summary.extremes[:, 0],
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

    def result_bytes(self, locations: int) -> int:
        """Return the size of the result, with a list of events at its likely length."""
        sizes = {key: axis.size for key, axis in self.plan.axes.items()}
        each = sum(
            math.prod(sizes.get(axis, 1) for axis in field.axes) * np.dtype(field.dtype).itemsize
            for field in self.plan.fields
        )
        return each * locations * len(self.rows)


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
    each = [
        own[field.name] if field.name in own else np.full_like(present, np.nan)
        for own in (models if "model" in field.axes else models[:1])
    ]
    values = np.moveaxis(
        np.stack(each).reshape(len(each), *present.shape[:-1], path_size, -1), -2, 1
    )
    return values if "model" in field.axes else values[0]
