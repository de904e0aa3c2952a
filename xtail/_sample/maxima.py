"""Block maxima: the largest value of each year that is complete enough.

A rarity is log(1/q), where q is the chance that a year's maximum passes the level.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xtail._common.arrays import Array
from xtail._common.status import Status, flag, gravest
from xtail._request.request import Request
from xtail._sample.body import Body, Ranked
from xtail._sample.bootstrap import resample_maxima
from xtail._sample.covariates import covariate_marks, is_degenerate
from xtail._sample.kind import Draw, Fit, Resamples, SampleKind
from xtail._sample.observed import Bounds, Observed, Setting
from xtail._sample.tails import Tails, is_dry
from xtail._sample.years import last_covariates, year_shares
from xtail._summary.summary import Need
from xtail._summary.tops import Keep, Top

_EVERY = "every value"


def _from_rate(rate: Array) -> Array:
    return -np.log(-np.expm1(-rate))


def _to_rate(rarity: Array) -> Array:
    return -np.log1p(-np.exp(-rarity))


def _per_year(fit: Fit) -> Array | float:
    return np.maximum(fit["n"] / fit["years"], 1) if "years" in fit else 1.0


@dataclass(frozen=True)
class Maxima(SampleKind):
    """The maxima, of which a model needs `least_k`. A record of one value a year is its own."""

    forms = ("shift", "scale")
    usual_period = "annual"
    least_k: int = 3

    def need(self, request: Request, setting: Setting, bounds: Bounds, dated: bool) -> Need:
        if setting.annual or setting.times is None:
            keep = Keep(bounds.n.astype(np.int64), dated=True)
            return Need({_EVERY: keep}, by_year=request.trend is not None)
        return Need({}, by_year=True, maxima=True, maxima_rows=dated)

    def _blocks(self, observed: Observed, request: Request) -> tuple[Top, Array | None, Array]:
        """Return the maxima in the order of time, the year of each, and how many were left out."""
        summary, years = observed.summary, observed.setting.years
        if summary.maxima is None:
            top = summary.tops[_EVERY]
            year = years(top.rows) if years and request.trend and top.rows is not None else None
            return top, year, np.zeros(observed.cells, np.int64)
        shares = year_shares(observed)
        complete = shares >= request.min_valid - 1e-9
        values = np.where(complete, summary.maxima, -np.inf)
        left_out = ((summary.maxima > -np.inf) & ~complete).sum(axis=1)
        return Top(values, summary.maxima_rows), np.arange(values.shape[1])[None], left_out

    def draw(self, observed: Observed, request: Request, leading: Callable[[Tails], Array]) -> Draw:
        blocks, year, left_out = self._blocks(observed, request)
        status, held, covariates = observed.status, {"_left_out": left_out}, None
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
        return _from_rate(-_per_year(fit) * np.log1p(-p))

    def probability(self, fit: Fit, rarity: Array) -> Array:
        return -np.expm1(-_to_rate(rarity) / _per_year(fit))

    def rarity_of_period(self, fit: Fit, period: Array, annual: bool) -> Array:
        return np.log(period) if annual else _from_rate(1 / period)

    def period(self, fit: Fit, rarity: Array, annual: bool) -> Array:
        return np.exp(rarity) if annual else 1 / _to_rate(rarity)

    def least_rarity(self, fit: Fit) -> Array:
        return np.full(fit["k"].shape, 1e-9)

    def doubts(self, observed: Observed, request: Request) -> Array:
        """A list of peaks may have none in some years, whose low maxima are then missing."""
        maxima, setting = observed.summary.maxima, observed.setting
        timeline = setting.years and setting.years.timeline
        if maxima is None or setting.regular.all() or (timeline and timeline.members > 1):
            return np.zeros(observed.cells, np.int8)
        seen = maxima > -np.inf
        empty = ((year_shares(observed) >= 1) & ~seen).sum(axis=1)
        return flag(~setting.regular & (empty > 0.05 * seen.sum(axis=1)), Status.scattered_gaps)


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
