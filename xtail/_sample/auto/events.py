"""The sample of model="auto": events that it finds itself, about three a year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from xtail._common.arrays import Array
from xtail._common.status import Status, flag, gravest
from xtail._request.request import Request
from xtail._sample.auto.clusters import cluster_sizes, dispersion
from xtail._sample.auto.depth import usual_tails, without_small_events
from xtail._sample.auto.logarithms import weight_and_origin
from xtail._sample.body import NEARLY_DRY, Body, Ranked
from xtail._sample.kind import Draw, Fit, Resamples, mean_period
from xtail._sample.observed import Bounds, Observed, Setting, along
from xtail._sample.peaks import Peaks
from xtail._sample.tails import Tails, is_dry, tails_above
from xtail._sample.ties import rounding_steps
from xtail._summary.summary import Need
from xtail._summary.tops import Keep

# An event is the largest value within this many days either side. That is longer than a storm or a
# heat wave keeps up, and short enough to leave several events in every season.
EVENT_DAYS = 5
# The window of low flows may grow to this many days.
DROUGHT_DAYS = 90
# Three events a year are fitted, and at least 30 in all.
_PER_YEAR, _FEWEST = 3, 30
# In a record of more years k grows as the root of its length, so that the bias falls with the error.
_LONG_RECORD = 50
# The summary holds this multiple of the usual k, so that it shows where a tie at the threshold ends.
_SEEN = 1.5
# A lower tail stays far from zero if the record's lowest value is over two thirds of its highest, as
# with kelvins or air pressure. Logarithms come in gradually as that ratio falls to a half.
_FAR_FROM_ZERO = (1 / 2, 2 / 3)
# Droughts differ too much in length for their rate to give the probability of a single value. So the
# order statistics answer for any probability that this many values of the record pass.
_ORDERED = 20
# Irregular readings count as weather, and not as losses, by a weight that rises from 0 to 1 as the
# number of values in a rare event goes from 1.25 to 1.75.
_STORMY = (1.25, 1.75)


@dataclass(frozen=True)
class Events(Peaks):
    """The values that are the largest within some days either side.

    The summary also keeps the largest raw values. They tell how many values an event holds, and
    answer for probabilities short of the threshold.

    Attributes
    ----------
    stormy
        The weight with which the irregular readings of each location count as weather. `draw` finds
        it, and then draws again with a copy of this sample that holds it.
    """

    least_k: int = 3
    stability_range: tuple[int, int] = (20, 200)
    stormy: Array | float = 0.0

    def window(self, request: Request, setting: Setting) -> float | None:
        if request.decluster or request.every_value or setting.times is None or setting.repeats:
            return request.window
        # Totals over a duration that overlap one storm are one event too.
        return EVENT_DAYS * 86_400.0 + setting.duration

    def _usual(
        self,
        request: Request,
        setting: Setting,
        bounds: Bounds,
        seconds: Array | None,
        years: Array | None,
    ) -> Array:
        """Return about three events a year for weather, and the GPD's usual k for other samples."""
        wet = self._wet(request, setting, bounds, seconds)
        usual = self.usual_k(bounds.n, np.where(self._dry(bounds), bounds.positive, bounds.n))
        usual = np.minimum(usual, wet / 2)
        if years is not None:
            by_years = np.maximum(_PER_YEAR * _counted_years(years), _FEWEST)
            # However short a season is against the window, each has its event.
            most = np.fmax(wet / 3, np.fmin(2 / 3 * years, bounds.n / 3))
            usual = usual ** (1 - self.stormy) * np.fmin(usual, by_years) ** self.stormy
            usual = np.where(setting.regular, np.fmin(by_years, most), usual)
        return np.fmax(usual, self.least_k)

    def _usual_of(self, observed: Observed, request: Request) -> Array:
        """Return the usual k of records that have been read."""
        summary = observed.summary
        bounds = Bounds(summary.n, summary.positive, summary.extremes[:, 1] == 0)
        return self._usual(request, observed.setting, bounds, observed.seconds, observed.years)

    def _weather(self, observed: Observed) -> Array:
        """Return the weight with which each record counts as weather: 1 for regular readings."""
        return np.where(observed.setting.regular, np.ones(observed.cells), self.stormy)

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

    def _tails(
        self, observed: Observed, request: Request, top: Array, leading: Callable[[Tails], Array]
    ) -> Tails:
        if request.depth_by == "auto":
            return self._choose(observed, request, top, self._usual_of(observed, request))
        return super()._tails(observed, request, top, leading)

    def _choose(self, observed: Observed, request: Request, top: Array, usual: Array) -> Tails:
        """Return the tails of about the `usual` number of events, or of fewer if they mix two kinds."""
        lowest = -observed.summary.extremes[:, 1]
        tails = usual_tails(top, usual, _seen(usual), lowest, observed.summary.n)
        logs = _logarithms(observed, request, tails.threshold, tails.cell)
        # In losses a very heavy tail may be real. Low flows on logarithms are bounded by their origin.
        most = self._weather(observed) * (1 - logs["on_logarithms"])
        return without_small_events(replace(tails, held={**tails.held, **logs}), most)

    def draw(self, observed: Observed, request: Request, leading: Callable[[Tails], Array]) -> Draw:
        draw = self._draw(observed, request, leading)
        if request.depth_by == "auto" and not observed.setting.regular.all():
            stormy = np.interp(draw.tails.held["far_cluster_size"], _STORMY, (0, 1))
            if (stormy := np.where(observed.setting.regular, 0, np.nan_to_num(stormy))).any():
                draw = replace(self, stormy=stormy)._draw(observed, request, leading)
        highest, lowest = observed.summary.extremes[draw.location].T
        flat = (highest == -lowest) & (draw.tails.n > 2) & (draw.status == Status.too_few)
        return replace(draw, status=np.where(flat, Status.constant, draw.status).astype(np.int8))

    def _draw(
        self, observed: Observed, request: Request, leading: Callable[[Tails], Array]
    ) -> Draw:
        """Return the tails, each with what its fit needs to know of the whole record."""
        window = self.window(request, observed.setting)

        def described(tails: Tails, location: Array) -> Tails:
            return self._described(observed, request, tails, location, window)

        draw = super().draw(observed, request, lambda tails: leading(described(tails, tails.cell)))
        return replace(draw, tails=described(draw.tails, draw.location))

    def _described(
        self,
        observed: Observed,
        request: Request,
        tails: Tails,
        location: Array,
        window: Array | float | None,
    ) -> Tails:
        """Add to the tails what each fit takes from its whole record. `window` is in seconds."""
        setting = observed.setting
        near = far = np.ones(location.size)
        if window is not None and None in observed.summary.tops:
            assert observed.years is not None
            years = np.fmin(observed.years, setting.most_years)
            depth = _cluster_depth(setting, observed.summary.n, years)
            near, far = cluster_sizes(observed, tails, location, depth)
        held = _logarithms(observed, request, tails.threshold, location) | {
            "_lowest": -observed.summary.extremes[location, 1],
            "_weather": self._weather(observed)[location],
            "_temperature": np.full(location.size, setting.temperature),
            "event_window": np.full(location.size, 0 if window is None else window / 86_400),
            "drought_weight": np.zeros(location.size),
            "cluster_size": near,
            "far_cluster_size": far,
        }
        if "_step" not in tails.held:
            held["_step"] = rounding_steps(tails.top, np.array(tails.cell), np.array(tails.k))
        return replace(tails, held=held | dict(tails.held))

    def resample(self, observed: Observed, draw: Draw, fit: int, seed: int) -> Resamples:
        tails = draw.tails
        if "_two_kinds" not in tails.held or not tails.held["_two_kinds"][fit]:
            return super().resample(observed, draw, fit, seed)
        # Such a fit also reads the events between its own threshold and the usual one.
        usual = tails_above(tails.top, tails.held["_usual_threshold"][None], tails.n)
        parts, units = super().resample(observed, replace(draw, tails=usual), fit, seed)
        threshold = tails.threshold[fit]
        raised = (tails_above(x.top, np.full((1, x.k.size), threshold), x.n) for x in parts)
        return Resamples(raised, units)

    def screen(self, tails: Tails, request: Request) -> Array:
        k, first = tails.k, tails.value(1)
        dry = is_dry(tails, request) & (tails.held["on_logarithms"] > 0)
        few = (k < self.least_k) | np.isnan(tails.threshold)
        few &= (tails.top[tails.cell, 0] > tails.held["_lowest"]) | (tails.n <= 2)
        # Half of the tail ties for highest, far more than rounding explains: the values are capped.
        capped = (tails.value(np.maximum(k // 2, 8)) == first) & (k >= 8) & ~dry
        return gravest(
            flag(few & ~(dry & (k > 0)), Status.too_few),
            flag((first == tails.value(np.maximum(k, 1))) & ~dry, Status.constant),
            flag(capped, Status.many_ties),
        )

    def log_cluster_size(self, fit: Fit, rarity: Array) -> tuple[Array, Array]:
        """Return the log of the mean cluster size at a rarity, and its excess over the far limit."""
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
        # The error is that of the log of the cluster size. The size far out in the tail is
        # extrapolated from the events among a fixed number of days, and the longer events last, the
        # fewer of them there are.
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
        if droughts.any():
            # For a period so short that the droughts are used up, the mildest one answers.
            mildest = np.where(tails.top > -np.inf, tails.top, np.inf).min(axis=1)[location]
            ranked[1] = ranked[1]._replace(lowest=np.where(droughts, mildest, lowest))
        return Body(
            ranked[0],
            ranked[1],
            np.where(
                droughts, values[location, min(_ORDERED, values.shape[1]) - 1], tails.threshold
            ),
            np.where(droughts, 0, tails.k * size),
            size,
            partial(dispersion, observed),
        )


def of_droughts(fit: Mapping[str, Array]) -> Array:
    """Tell which fits have droughts for their events: merged ones, or those of a window as long."""
    return (fit["drought_weight"] > 0) | (fit["event_window"] >= DROUGHT_DAYS)


def _logarithms(observed: Observed, request: Request, threshold: Array, location: Array) -> Fit:
    """Return the weight of logarithms in each fit, and their origin."""
    if request.sign > 0 or observed.setting.temperature:
        return {"on_logarithms": np.zeros(location.size), "log_origin": np.zeros(location.size)}
    extreme, opposite = (observed.summary.extremes[location] * [1, -1]).T
    near_zero = np.interp(np.nan_to_num(extreme / opposite), _FAR_FROM_ZERO, (1, 0))
    weight, origin = weight_and_origin(extreme, threshold, near_zero)
    return {"on_logarithms": weight, "log_origin": origin}


def _counted_years(years: Array) -> Array:
    """Return the years of a record, or fewer for a long one."""
    return np.fmin(years, np.sqrt(_LONG_RECORD * years))


def _seen(usual: Array) -> Array:
    return (_SEEN * usual).astype(np.int64) + 3


def _per_day(setting: Setting) -> Array:
    return np.where(setting.regular, np.fmax(86_400 / setting.step, 1), 1)


def _depth_for(rank: Array, n: Array, cluster_size: Array | float = 1) -> Array:
    """Return the depth of a list that holds the value at a rank and its confidence bounds."""
    return np.fmin(rank + 4 * np.sqrt(rank * cluster_size) + 3, n).astype(np.int64)


def _value_depth(request: Request, setting: Setting, n: Array) -> Array:
    rank = n * max(request.p.values if request.p else (0,))
    return _depth_for(rank * (2 if request.trend else 1), n, 8 * _per_day(setting))


def _event_depth(request: Request, years: Array, n: Array) -> Array:
    if request.return_period is None:
        return np.zeros(1, np.int64)
    shortest = np.array(min(request.return_period.values))
    shortest = np.fmax(mean_period(shortest), 0.2) if request.period == "annual" else shortest
    return _depth_for(years / shortest * (3 if request.trend else 1), n)


def _cluster_depth(setting: Setting, n: Array, years: Array) -> Array:
    """Return how many raw values to count the events among: those of five days a year."""
    days = 5 * np.fmax(_counted_years(years), 10)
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
