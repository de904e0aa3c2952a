"""Block maxima: the largest value of each year that is complete enough.

In a record of maxima every value is used, and a block may be other than a year. A rarity is
log(1/q), where q is the chance that a block's maximum passes the level.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xtail._common.arrays import Array, widen
from xtail._common.status import Status, flag, gravest
from xtail._facts.reading import stated
from xtail._request.request import Request
from xtail._sample.body import Body, Ranked
from xtail._sample.bootstrap import resample_maxima
from xtail._sample.covariates import covariate_marks, is_degenerate
from xtail._sample.kind import Draw, Fit, Resamples, SampleKind, annual_period, mean_period
from xtail._sample.observed import Bounds, Observed, Setting
from xtail._sample.tails import Tails, is_dry
from xtail._sample.yearly import last_covariates
from xtail._summary.summary import Need
from xtail._summary.tops import Top


def _from_rate(rate: Array) -> Array:
    return -np.log(-np.expm1(-rate))


def _to_rate(rarity: Array) -> Array:
    return -np.log1p(-np.exp(-rarity))


def _blocks_per_year(fit: Fit) -> Array | float:
    return fit.get("blocks_per_year", 1.0)


def _values_per_block(fit: Fit) -> Array | float:
    if "years" not in fit:
        return 1.0
    return np.maximum(fit["n"] / fit["years"] / _blocks_per_year(fit), 1)


@dataclass(frozen=True)
class Maxima(SampleKind):
    """The maxima, of which a model needs `least_k`. A record of one value a year is its own."""

    forms = ("shift", "scale")
    usual_period = "annual"
    least_k: int = 3

    def need(self, request: Request, setting: Setting, bounds: Bounds, dated: bool) -> Need:
        # Values without dates can only be the maxima themselves.
        undated = setting.times is None and not (request.years or request.per_year)
        most = max(int(bounds.n.max()), 1) if undated else setting.most_maxima
        return Need({}, maxima_rows=dated, every_value_up_to=most)

    def _blocks(self, observed: Observed, request: Request) -> tuple[Top, Array | None]:
        """Return the maxima in the order of time, and under a trend the year of each."""
        summary, years, is_maxima = (
            observed.summary,
            observed.setting.years,
            observed.facts.is_maxima,
        )
        given = summary.every_value
        assert given is not None and given.rows is not None
        year = years(given.rows) if years and request.trend else None
        if is_maxima.all() or years is None or years.timeline is None:
            return given, year
        found = Top(np.where(observed.facts.complete, summary.maxima, -np.inf), summary.maxima_rows)
        every_year = np.arange(years.numbers.size)[None]
        if not is_maxima.any():
            return found, every_year

        def either(of_maxima: Array | None, of_series: Array | None, fill: float = 0) -> Any:
            if of_maxima is None or of_series is None:
                return None
            width = max(of_maxima.shape[1], of_series.shape[1])
            pair = (widen(x, width, fill) for x in (of_maxima, of_series))
            return np.where(is_maxima[:, None], *pair)

        values, rows = either(given.values, found.values, -np.inf), either(given.rows, found.rows)
        return Top(values, rows), either(year, every_year)

    def draw(self, observed: Observed, request: Request, leading: Callable[[Tails], Array]) -> Draw:
        blocks, year = self._blocks(observed, request)
        status, held, covariates = observed.status, {}, None
        if request.has_other_blocks:
            per_year = stated(request, observed.setting.maps, "per_year")
            # A season holds fewer blocks than a year, unless the blocks are years.
            in_group = np.where(per_year == 1, 1, observed.summary.n / observed.years)
            held["blocks_per_year"] = np.broadcast_to(in_group, observed.cells)
        if (table := observed.setting.covariates) is None or year is None:
            top = Top(blocks.values).descending()
        else:
            order = np.argsort(-blocks.values, axis=1, kind="stable")
            top = np.take_along_axis(blocks.values, order, axis=1).astype(np.float64)
            year = np.take_along_axis(np.broadcast_to(year, order.shape), order, axis=1)
            covariates = table[np.arange(len(table))[:, None], year]
            used = (top > -np.inf)[..., None]
            centre = np.where(used, covariates, 0).sum(axis=1) / used.sum(axis=1)
            covariates = np.where(used, covariates - centre[:, None], 0)
            bad = is_degenerate(covariates, used[..., 0]) & (used.sum(axis=(1, 2)) > 2)
            status = gravest(status, flag(bad, Status.bad_covariate))
            held |= covariate_marks(request, centre, last_covariates(observed))
        k, cell = (top > -np.inf).sum(axis=1), np.tile(np.arange(len(top)), request.path_size)
        held |= {"_temperature": np.full(len(top), observed.setting.temperature)}
        held = {name: x[cell] for name, x in held.items()}
        none = np.full(cell.size, np.nan)
        tails = Tails(top, cell, k[cell], none, observed.summary.n[cell], held, covariates)
        return Draw(tails, blocks, cell, status[cell])

    def screen(self, tails: Tails, request: Request) -> Array:
        slopes = 0 if tails.covariates is None else tails.covariates.shape[2]
        return gravest(
            flag(tails.k < self.least_k + 2 * slopes, Status.too_few),
            flag(tails.value(1) == tails.value(np.maximum(tails.k, 1)), Status.constant),
        )

    def resample(self, observed: Observed, draw: Draw, fit: int, seed: int) -> Resamples:
        return resample_maxima(draw, fit, seed)

    def complete(self, fit: Fit) -> Fit:
        return fit

    def population(self, fit: Fit) -> Array:
        return fit["k"]

    def rarity(self, fit: Fit, p: Array) -> Array:
        return _from_rate(-_values_per_block(fit) * np.log1p(-p))

    def probability(self, fit: Fit, rarity: Array) -> Array:
        return -np.expm1(-_to_rate(rarity) / _values_per_block(fit))

    def rarity_of_period(self, fit: Fit, period: Array, annual: bool) -> Array:
        if annual and "blocks_per_year" not in fit:
            return np.log(period)
        return _from_rate(1 / (mean_period(period) if annual else period) / _blocks_per_year(fit))

    def period(self, fit: Fit, rarity: Array, annual: bool) -> Array:
        if annual and "blocks_per_year" not in fit:
            return np.exp(rarity)
        mean = 1 / _to_rate(rarity) / _blocks_per_year(fit)
        return annual_period(mean) if annual else mean

    def least_rarity(self, fit: Fit) -> Array:
        return np.full(fit["k"].shape, 1e-9)

    def doubts(self, observed: Observed, request: Request) -> Array:
        facts, years = observed.facts, observed.setting.years
        doubts = flag(observed.drops_many_years, Status.many_years_dropped)
        is_list = ~facts.regular & ~facts.is_maxima
        if not (is_list.any() and years and years.timeline and years.timeline.members == 1):
            return doubts
        # A list of peaks may have none in some years, whose low maxima are then missing.
        seen = facts.by_year > 0
        empty = ((facts.shares >= 1) & ~seen).sum(axis=1)
        return gravest(
            doubts, flag(is_list & (empty > 0.05 * seen.sum(axis=1)), Status.scattered_gaps)
        )


@dataclass(frozen=True)
class EveryMaximum(Maxima):
    """Maxima whose smallest answers for the period of one year, where no law has a level."""

    def screen(self, tails: Tails, request: Request) -> Array:
        return np.where(
            is_dry(tails, request) & (tails.k >= self.least_k), 0, super().screen(tails, request)
        )

    def body(self, observed: Observed, request: Request, draw: Draw) -> Body:
        tails = draw.tails
        smallest = Ranked(tails.top, tails.cell, tails.k, tails.value(np.maximum(tails.k, 1)))
        return Body(
            None,
            smallest,
            np.full(tails.k.shape, np.inf),
            np.zeros(tails.k.shape),
            np.ones(tails.k.shape),
        )
