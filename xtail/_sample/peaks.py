"""Peaks over a threshold: k or a threshold says which, and runs may then decluster them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from xtail._common.arrays import Array
from xtail._common.status import Status, flag, gravest
from xtail._facts.reading import one_a_year
from xtail._request.request import Request
from xtail._sample.auto_k import auto_depth, auto_k, most_peaks
from xtail._sample.bootstrap import resample_peaks
from xtail._sample.dependence import STORMS, is_clustered, run_peaks, storm_depth
from xtail._sample.kind import Draw, Fit, Resamples, SampleKind, annual_period, mean_period
from xtail._sample.observed import Bounds, Observed, Setting, along
from xtail._sample.published_k import GUILLOU_HALL_DEPTH, guillou_hall_k, stable_k
from xtail._sample.tails import Tails, tails_above, tails_of
from xtail._summary.rolling import SAME_TOTAL
from xtail._summary.summary import Need
from xtail._summary.tops import Keep


def _share_of(share: Array | float, n: Array) -> Array:
    # 0.29 * 100 is just under 29.
    return np.floor(share * n * (1 + 1e-12)).astype(np.int64)


def root_rule(factor: float, least: int, part: int) -> Callable[[Array, Array], Array]:
    """Return a usual k that grows as the root of the values, and takes one `part` at most."""
    return lambda n, wet: np.minimum(np.maximum(factor * wet**0.5, least), wet / part)


@dataclass(frozen=True)
class Peaks(SampleKind):
    """The values above a threshold, as one model takes them.

    Attributes
    ----------
    usual_k
        The k that suits n values, of which `wet` are not zero. It grows with both.
    least_k, least_below, least_depth
        How many values must lie in the tail, below it, and in the summary whatever k is.
    rank_offset, anchor_share
        1 where the model counts the threshold among the tail; and the upper share of the tail
        from which it extrapolates, if not from the threshold.
    spacing_weights
        What makes the log-spacings equally distributed, for Guillou and Hall's rule.
    """

    marks = ("threshold",)
    options = ("k", "threshold", "decluster", "layer", "scaled moments")
    forms = ("rate",)
    usual_period = "mean"
    usual_k: Callable[[Array, Array], Array] = root_rule(2.5, 50, 2)  # noqa: RUF009
    least_k: int = 1
    on_logarithms: bool = False
    least_below: int = 0
    least_depth: int = 0
    rank_offset: int = 0
    anchor_share: float | None = None
    stability_range: tuple[int, int] = (5, 50)
    spacing_weights: Callable[[Array, Array], Array | float] | None = None

    def anchor_rank(self, k: Array) -> Array:
        """Return the rank of the value from which the tail is extrapolated."""
        if self.anchor_share is None:
            return k + self.rank_offset
        return np.minimum(np.floor(self.anchor_share * (k + 1) + 1e-9), k).astype(np.int64)

    def start_error(self, fit: Fit) -> Array:
        """Return the standard error of `start`, which stands for that of the threshold or rate."""
        return np.sqrt(np.maximum(1 / self.anchor_rank(fit["k"]) - 1 / fit["n"], 0))

    def complete(self, fit: Fit) -> Fit:
        return {**fit, "start": np.log(fit["n"] / self.anchor_rank(fit["k"]))}

    def rarity(self, fit: Fit, p: Array) -> Array:
        return -np.log(p)

    def probability(self, fit: Fit, rarity: Array) -> Array:
        return np.exp(-rarity)

    def population(self, fit: Fit) -> Array:
        return fit["n"]

    def rarity_of_period(self, fit: Fit, period: Array, annual: bool) -> Array:
        if annual:
            period = np.where(one_a_year(fit["n"], fit["years"]), period, mean_period(period))
        return np.log(period * fit["n"] / fit["years"])

    def period(self, fit: Fit, rarity: Array, annual: bool) -> Array:
        mean = np.exp(rarity) * fit["years"] / fit["n"]
        return (
            np.where(one_a_year(fit["n"], fit["years"]), mean, annual_period(mean))
            if annual
            else mean
        )

    def least_rarity(self, fit: Fit) -> Array:
        return np.log(fit["n"] / (fit["k"] + self.rank_offset))

    def window(self, request: Request, setting: Setting) -> float | None:
        """Return the seconds either side within which a value must be the largest, if any."""
        return request.window

    def need(self, request: Request, setting: Setting, bounds: Bounds, dated: bool) -> Need:
        window, timed = self.window(request, setting), setting.times is not None
        by_month, floor = request.interval == "bootstrap" and timed, None
        if request.depth_by == "threshold" and request.path:
            floor = (request.sign * along(request.path, setting.maps, "threshold")).min(axis=0)
        ranks = request.decluster is not None and request.decluster.rule == "auto"
        depth = np.minimum(
            np.maximum(self._depth(request, setting, bounds), self.least_depth), bounds.n.max()
        )
        rows = dated or by_month or request.by_runs or request.trend is not None
        keeps: dict[Hashable, Keep] = {
            window: Keep(depth.astype(np.int64), floor, window, rows, ranks)
        }
        # Values without dates are a series in their own order, if they come daily or faster.
        series = timed or bool(request.per_year and min(request.per_year.values, default=0) >= 300)
        series &= request.record != "maxima"
        if series and not (dated or window or request.by_runs or setting.repeats):
            keeps[STORMS] = Keep(storm_depth(bounds.n), dated=True, to_the_bottom=False)
        return Need(keeps, by_month)

    def _depth(self, request: Request, setting: Setting, bounds: Bounds) -> Array:
        largest = max(request.path.values, default=0) if request.path else 0
        if request.depth_by == "auto":
            return auto_depth(
                self._usual(request, setting, bounds, setting.most_seconds, setting.most_years)
            )
        if request.depth_by == "share":
            return _share_of(largest, bounds.n) + 1
        depths = {"stability": self.stability_range[1] + 1, "guillou-hall": GUILLOU_HALL_DEPTH}
        return np.array([(depths | {"k": int(largest) + 1, "threshold": 0})[request.depth_by]])

    def _dry(self, bounds: Bounds) -> Array:
        """Tell where dry days are left out: they are no part of the law whose tail is sought."""
        return (self.on_logarithms | bounds.dry) & (bounds.positive > 0)

    def _wet(
        self, request: Request, setting: Setting, bounds: Bounds, seconds: Array | None
    ) -> Array:
        wet = np.where(self._dry(bounds), bounds.positive, bounds.n).astype(float)
        window = self.window(request, setting)
        return (
            wet if window is None or seconds is None else np.fmin(wet, most_peaks(seconds, window))
        )

    def _usual(
        self,
        request: Request,
        setting: Setting,
        bounds: Bounds,
        seconds: Array | None,
        years: Array | None,
    ) -> Array:
        wet = self._wet(request, setting, bounds, seconds)
        return np.fmax(self.usual_k(bounds.n, wet), self.least_k)

    def _k(
        self, observed: Observed, request: Request, top: Array, leading: Callable[[Tails], Array]
    ) -> Array:
        summary = observed.summary
        if request.path is not None:
            given = request.path.column()
            return _share_of(given, summary.n) if request.depth_by == "share" else given
        if request.depth_by == "auto":
            bounds = Bounds(summary.n, summary.positive, summary.extremes[:, 1] == 0)
            usual = self._usual(request, observed.setting, bounds, observed.seconds, observed.years)
            floor = np.where(self._dry(bounds), 0, -np.inf)
            return auto_k(top, usual, floor, self.least_k, self.anchor_rank)
        if request.depth_by == "stability":
            return stable_k(
                summary.n, *self.stability_range, lambda k: leading(tails_of(top, k, summary.n))
            )
        assert self.spacing_weights is not None
        return guillou_hall_k(top, summary.n, self.spacing_weights)

    def _tails(
        self, observed: Observed, request: Request, top: Array, leading: Callable[[Tails], Array]
    ) -> Tails:
        shape, n = (request.path_size, observed.cells), observed.summary.n
        if request.depth_by != "threshold" or request.path is None:
            return tails_of(
                top, np.broadcast_to(self._k(observed, request, top, leading), shape), n
            )
        threshold = request.sign * along(request.path, observed.setting.maps, "threshold")
        threshold = np.broadcast_to(threshold, shape).astype(float)
        if request.duration:
            # A total that equals the threshold but for floating-point error is no exceedance.
            above = tails_above(top, threshold + SAME_TOTAL * np.abs(threshold), n)
            next_below = tails_of(top, above.k.reshape(shape), n).threshold.reshape(shape)
            threshold = np.where(next_below > threshold, next_below, threshold)
        return tails_above(top, threshold, n)

    def draw(self, observed: Observed, request: Request, leading: Callable[[Tails], Array]) -> Draw:
        window = self.window(request, observed.setting)
        tails, dated = (
            self._tails(observed, request, observed.top(window), leading),
            observed.summary.tops[window],
        )
        status = flag(np.isnan(tails.threshold), Status.too_few)
        if request.depth_by == "threshold":
            status = flag(tails.k == 0, Status.no_exceedances)
        location = tails.cell
        if request.decluster is not None and request.by_runs:
            length = request.decluster.seconds if request.decluster.rule == "runs" else None
            dated, top, k = run_peaks(observed, dated, tails.threshold, length)
            tails = Tails(top, np.arange(len(top)), k, tails.threshold, tails.n)
        return Draw(tails, dated, location, gravest(observed.status[location], status))

    def screen(self, tails: Tails, request: Request) -> Array:
        k, threshold = tails.k, tails.threshold
        few = (k < self.least_k) | (tails.n < np.maximum(k + self.least_below, 3))
        # One value above the threshold, or many equal ones, say nothing of a shape.
        flat = (tails.value(np.minimum(k, 2)) == threshold) | (
            (k > 1) & (tails.value(1) == tails.value(k))
        )
        # A threshold that was put in the middle of its tie bears twice as many ties as any other.
        tied = tails.value(k - k // (2 if request.depth_by == "auto" else 4)) == threshold
        return gravest(
            flag(few | np.isnan(threshold), Status.too_few),
            flag(flat, Status.constant),
            flag(self.on_logarithms & (threshold <= 0), Status.not_positive),
            flag(tied, Status.many_ties),
        )

    def resample(self, observed: Observed, draw: Draw, fit: int, seed: int) -> Resamples:
        return resample_peaks(observed, draw, fit, seed)

    def doubts(self, observed: Observed, request: Request) -> Array:
        is_maxima, own_events = observed.facts.is_maxima, self.window(request, observed.setting)
        return gravest(
            flag(observed.has_scattered_gaps, Status.scattered_gaps),
            flag(own_events is None and is_clustered(observed) & ~is_maxima, Status.clustered),
            flag(is_maxima & (not request.has_other_blocks), Status.annual_maxima),
        )
