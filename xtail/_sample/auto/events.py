"""The sample of model="auto": events that it finds itself, about three a year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from xtail._common.arrays import Array
from xtail._common.status import Status, flag, gravest
from xtail._request.request import Request
from xtail._sample.auto.clusters import cluster_sizes, dispersion
from xtail._sample.auto.depth import between_ties, unmixed
from xtail._sample.body import NEARLY_DRY, Body, Ranked
from xtail._sample.kind import Draw, Fit, mean_period
from xtail._sample.observed import Bounds, Observed, Setting, along
from xtail._sample.peaks import Peaks
from xtail._sample.tails import Tails, is_dry
from xtail._summary.summary import Need
from xtail._summary.tops import Keep

# The window, in days either side, of events that are droughts.
DROUGHT_DAYS = 90
# In a longer record k grows as the root of its length, so that the bias falls with the error.
_LONG_RECORD = 50
# How far below its usual k the summary must see where a tie ends.
_SEEN = 1.5
# A lower tail is that of a positive quantity if the record reaches this many mean excesses the
# other way. Temperatures reach 15 to 30, and rivers hundreds.
_SKEWED = 40
# Or if it stays positive although its threshold is within so many mean excesses of zero.
_NEAR_ZERO = 15
# Droughts differ too much in length to tell the chance of a value. From this rank on, its order does.
_ORDERED = 20
# Marks irregular readings whose rare events hold so many values that they are weather, not losses.
_STORMY, _LASTING = "stormy", 1.5


@dataclass(frozen=True)
class Events(Peaks):
    """Window peaks, with as many of the raw values as tell how long an event lasts."""

    least_k: int = 3
    stability_range: tuple[int, int] = (20, 200)
    # Longer than a storm or a heat wave keeps up, and short enough to leave every season several.
    own_window: float = 5 * 86_400.0
    per_year: float = 3
    fewest: int = 30

    def window(self, request: Request, setting: Setting) -> float | None:
        if request.decluster or request.every_value or setting.times is None or setting.repeats:
            return request.window
        # Windows that overlap one storm are one event too.
        return self.own_window + setting.duration

    def _usual(
        self,
        request: Request,
        setting: Setting,
        bounds: Bounds,
        seconds: Array | None,
        years: Array | None,
    ) -> Array:
        wet = self._wet(request, setting, bounds, seconds)
        usual = self.usual_k(bounds.n, np.where(self._dry(bounds), bounds.positive, bounds.n))
        usual = np.minimum(usual, wet / 2)
        if years is not None:
            by_years = np.maximum(
                self.per_year * np.fmin(years, np.sqrt(_LONG_RECORD * years)), self.fewest
            )
            # However short a season is against the window, each has its event.
            most = np.fmax(wet / 3, np.fmin(2 / 3 * years, bounds.n / 3))
            usual = np.where(setting.maps.get(_STORMY, False), np.fmin(usual, by_years), usual)
            usual = np.where(setting.regular, np.fmin(by_years, most), usual)
        return np.fmax(usual, self.least_k)

    def _depth(self, request: Request, setting: Setting, bounds: Bounds) -> Array:
        if request.depth_by == "auto":
            depth = _seen(
                self._usual(request, setting, bounds, setting.most_seconds, setting.most_years)
            )
        else:
            depth = super()._depth(request, setting, bounds)
        return np.maximum(depth, _event_depth(request, setting.most_years, bounds.n))

    def need(self, request: Request, setting: Setting, bounds: Bounds, dated: bool) -> Need:
        need, window = super().need(request, setting, bounds, dated), self.window(request, setting)
        if request.depth_by == "auto" and window is not None:
            need = replace(need, keeps={window: replace(need.keeps[window], to_the_bottom=False)})
        if dated:
            return need
        floor = _floor(request, setting)
        events = Keep(np.zeros(1, np.int64), floor, window)
        depth = _value_depth(request, setting, bounds.n)
        if window is not None:
            depth = np.maximum(depth, _cluster_depth(setting, bounds.n, setting.most_years))
            need |= Need({window: replace(events, to_the_bottom=False)})
        # The bounds of a common value's probability take its spread over the years.
        spread = bool(window and request.interval and (request.p or floor is not None))
        return need | Need({None: Keep(depth, floor, dated=spread)}, by_month=spread)

    def _k(
        self, observed: Observed, request: Request, top: Array, leading: Callable[[Tails], Array]
    ) -> Array:
        if request.depth_by != "auto":
            return super()._k(observed, request, top, leading)
        summary = observed.summary
        bounds = Bounds(summary.n, summary.positive, summary.extremes[:, 1] == 0)
        usual = self._usual(request, observed.setting, bounds, observed.seconds, observed.years)
        lowest = -summary.extremes[:, 1]
        aim = np.where(observed.setting.regular, unmixed(top, usual, lowest), usual)
        return between_ties(top, aim, _seen(usual), lowest)

    def _tails(
        self, observed: Observed, request: Request, top: Array, leading: Callable[[Tails], Array]
    ) -> Tails:
        tails = super()._tails(observed, request, top, leading)
        if request.depth_by != "auto":
            return tails
        # A rounded value stands for all within half a step, so the tail starts between two.
        k, last = tails.k, tails.value(np.maximum(tails.k, 1))
        below = np.fmax(tails.threshold, -observed.summary.extremes[:, 1])
        rounded = (k > 1) & (tails.value(np.maximum(k - 1, 1)) == last)
        rounded |= top[tails.cell, np.minimum(k + 1, top.shape[1] - 1)] == np.where(
            k + 1 < top.shape[1], below, np.nan
        )
        return replace(
            tails,
            threshold=np.where(
                rounded & (below > -observed.summary.extremes[:, 1]), (last + below) / 2, below
            ),
        )

    def draw(self, observed: Observed, request: Request, leading: Callable[[Tails], Array]) -> Draw:
        def given(tails: Tails, location: Array) -> Tails:
            return replace(tails, held=self._held(observed, request, tails, location))

        draw = super().draw(observed, request, lambda tails: leading(given(tails, tails.cell)))
        tails, setting = given(draw.tails, draw.location), observed.setting
        stormy = ~tails.held["_weather"] & (tails.held["far_cluster_size"] > _LASTING)
        if request.depth_by == "auto" and stormy.any():
            setting = replace(setting, maps={**setting.maps, _STORMY: stormy})
            return self.draw(replace(observed, setting=setting), request, leading)
        highest, lowest = observed.summary.extremes[draw.location].T
        flat = (highest == -lowest) & (draw.tails.n > 2) & (draw.status == Status.too_few)
        status = np.where(flat, Status.constant, draw.status).astype(np.int8)
        return replace(draw, tails=tails, status=status)

    def _held(self, observed: Observed, request: Request, tails: Tails, location: Array) -> Fit:
        """Return what the record says besides its tail."""
        setting, window = observed.setting, self.window(request, observed.setting)
        highest, lowest = (observed.summary.extremes[location] * [1, -1]).T
        positive = np.zeros(location.size, bool)
        if request.sign < 0 and not setting.temperature:
            excess = (
                tails.mean(tails.used, np.clip(tails.k, 1, tails.used.shape[1])) - tails.threshold
            )
            skewed = (tails.threshold - lowest > _SKEWED * excess) | (tails.value(2) == 0)
            positive = (highest <= 0) & (skewed | (-tails.threshold < _NEAR_ZERO * excess))
        weather = setting.regular | setting.maps.get(_STORMY, False)
        near = far = np.ones(location.size)
        if window is not None and None in observed.summary.tops:
            assert observed.years is not None
            years = np.fmin(observed.years, setting.most_years)
            depth = _cluster_depth(setting, observed.summary.n, years)
            near, far = cluster_sizes(observed, tails, location, window, depth)
        return {
            "_lowest": lowest,
            "_weather": np.broadcast_to(weather, observed.cells)[location],
            "_temperature": np.full(location.size, setting.temperature),
            "on_logarithms": positive.astype(float),
            "event_window": np.full(location.size, (window or 0) / 86_400),
            "cluster_size": near,
            "far_cluster_size": far,
        }

    def screen(self, tails: Tails, request: Request) -> Array:
        k, first = tails.k, tails.value(1)
        dry = is_dry(tails, request) & (tails.held["on_logarithms"] > 0)
        few = (k < self.least_k) | np.isnan(tails.threshold)
        few &= (tails.top[tails.cell, 0] > tails.held["_lowest"]) | (tails.n <= 2)
        # Far more values tie for highest than a step of rounding would hold: a cap.
        capped = (tails.value(np.maximum(k // 2, 8)) == first) & (k >= 8) & ~dry
        return gravest(
            flag(few & ~(dry & (k > 0)), Status.too_few),
            flag((first == tails.value(np.maximum(k, 1))) & ~dry, Status.constant),
            flag(capped, Status.many_ties),
        )

    def log_cluster_size(self, fit: Fit, rarity: Array) -> tuple[Array, Array]:
        """Return it at a rarity, and how far that is above its value far out in the tail."""
        far = np.log(fit["far_cluster_size"])
        more = (np.log(fit["cluster_size"]) - far) * np.exp(
            np.minimum(self.least_rarity(fit) - rarity, 0)
        )
        return far + more, more

    def rarity(self, fit: Fit, p: Array) -> Array:
        # Newton's method, from below, on w - log(values in an event) = log(1/p).
        rarity = np.log(fit["far_cluster_size"] / p)
        for _ in range(6):
            size, more = self.log_cluster_size(fit, rarity)
            slope = 1 + more * (rarity > self.least_rarity(fit))
            rarity = rarity - (rarity - size + np.log(p)) / slope
        return np.where(of_droughts(fit) & (fit["n"] * p >= _ORDERED), 0, rarity)

    def rarity_error(self, fit: Fit, rarity: Array) -> Array:
        # That of the cluster size. Its limit is extrapolated from a quarter of the events among a
        # fixed number of days, which are the fewer the longer they last.
        out = -np.expm1(np.minimum(self.least_rarity(fit) - rarity, 0))
        size, a_day = fit["cluster_size"], fit["n"] / fit.get("years", np.inf) / 365.25
        days = np.fmax(size / np.fmax(a_day, 1), 1)
        return np.minimum(np.sqrt((1 - 1 / size) * days * (0.5 + 5 * out) / fit["k"]), 1)

    def probability(self, fit: Fit, rarity: Array) -> Array:
        return np.exp(self.log_cluster_size(fit, rarity)[0] - rarity)

    def body(self, observed: Observed, request: Request, draw: Draw) -> Body | None:
        setting, n, tails, location = (
            observed.setting,
            observed.summary.n,
            draw.tails,
            draw.location,
        )
        if request.by_runs or None not in observed.summary.tops:
            return None
        values, lowest, floor = observed.top(None), tails.held["_lowest"], _floor(request, setting)
        years = np.full(1, np.inf) if observed.years is None else observed.years
        depths = [_value_depth(request, setting, n), _event_depth(request, years, n)]
        ranked = []
        for top, depth in zip((values, tails.top), depths, strict=True):
            if floor is not None:
                depth = np.maximum(depth, (top > floor[:, None]).sum(axis=1))
            ranked.append(Ranked(top, location, np.broadcast_to(depth, n.shape)[location], lowest))
        size, droughts = tails.held["cluster_size"], of_droughts(tails.held)
        # Once the droughts are used up, the mildest stands for the rest.
        mildest = np.where(tails.top > -np.inf, tails.top, np.inf).min(axis=1)[location]
        return Body(
            ranked[0],
            ranked[1]._replace(lowest=np.where(droughts, mildest, lowest)),
            np.where(
                droughts, values[location, min(_ORDERED, values.shape[1]) - 1], tails.threshold
            ),
            np.where(droughts, 0, tails.k * size),
            size,
            partial(dispersion, observed),
        )


def of_droughts(fit: Mapping[str, Array]) -> Array:
    """Tell which fits have droughts for their events."""
    return fit["event_window"] >= DROUGHT_DAYS


def _seen(usual: Array) -> Array:
    return (_SEEN * usual).astype(np.int64) + 3


def _per_day(setting: Setting) -> Array:
    return np.where(setting.regular, np.fmax(86_400 / setting.step, 1), 1)


def _with_room(rank: Array, n: Array, cluster_size: Array | float = 1) -> Array:
    """Return the depth that holds a rank and its bounds."""
    return np.fmin(rank + 4 * np.sqrt(rank * cluster_size) + 3, n).astype(np.int64)


def _value_depth(request: Request, setting: Setting, n: Array) -> Array:
    rank = n * max(request.p.values if request.p else (0,))
    return _with_room(rank * (2 if request.trend else 1), n, 8 * _per_day(setting))


def _event_depth(request: Request, years: Array, n: Array) -> Array:
    if request.return_period is None:
        return np.zeros(1, np.int64)
    shortest = np.array(min(request.return_period.values))
    shortest = np.fmax(mean_period(shortest), 0.2) if request.period == "annual" else shortest
    return _with_room(years / shortest * (3 if request.trend else 1), n)


def _cluster_depth(setting: Setting, n: Array, years: Array) -> Array:
    """Return how many raw values to count the events among: those of five days a year."""
    days = 5 * np.fmax(np.fmin(years, np.sqrt(_LONG_RECORD * years)), 10)
    return (
        np.fmin(days * _per_day(setting) * (1 + setting.duration / 86_400 / 4), n // 4).astype(
            np.int64
        )
        + 1
    )


def _floor(request: Request, setting: Setting) -> Array | None:
    """Return the lowest level that is asked about."""
    levels = [np.array([min(request.sign * x for x in request.layer)])] if request.layer else []
    if request.level:
        levels.append((request.sign * along(request.level, setting.maps, "level")).min(axis=0))
    # To reach zero is to run dry.
    levels = [np.where(x == 0, NEARLY_DRY, x) for x in levels] if request.sign < 0 else levels
    return reduce(np.fmin, levels) if levels else None
