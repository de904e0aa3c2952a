"""Peaks over a threshold: k or a threshold says which, and runs may then decluster them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xtail._common.arrays import Array
from xtail._common.status import Status, flag, gravest
from xtail._request.request import Request
from xtail._sample.auto_k import auto_depth, auto_k, most_peaks
from xtail._sample.bootstrap import resample
from xtail._sample.dependence import run_peaks
from xtail._sample.kind import Draw, Fit, SampleKind
from xtail._sample.observed import Observed
from xtail._sample.published_k import GUILLOU_HALL_DEPTH, guillou_hall_k, stable_k
from xtail._sample.tails import Tails


def _share_of(share: Array | float, n: Array | int) -> Array:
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

    def once_a_year(self, fit: Fit) -> Array:
        return np.log(fit["n"] / fit["years"])

    def least_rarity(self, fit: Fit) -> Array:
        return np.log(fit["n"] / (fit["k"] + self.rank_offset))

    def depth(self, request: Request, n: Array, wet: Array) -> int:
        rows, largest = int(n.max()), max(request.path.values, default=0) if request.path else 0
        depth = {
            "k": int(largest) + 1,
            "share": int(_share_of(min(abs(largest), 1), rows)) + 1,
            "threshold": 0,
            "auto": int(auto_depth(self._usual(n, wet)).max()),
            "stability": self.stability_range[1] + 1,
            "guillou-hall": GUILLOU_HALL_DEPTH,
        }[request.depth_by]
        return min(max(depth, self.least_depth), rows)

    def _usual(self, n: Array, wet: Array) -> Array:
        return np.fmax(self.usual_k(n, wet), self.least_k)

    def _auto_k(self, observed: Observed, window: float | None) -> Array:
        summary = observed.summary
        # Dry days are no part of the law whose tail is sought.
        dry = (self.on_logarithms | (summary.extremes[:, 1] == 0)) & (summary.positive > 0)
        count = np.where(dry, summary.positive, summary.n).astype(float)
        if window is not None and observed.duration is not None:
            count = np.fmin(count, most_peaks(observed.duration, window))
        usual, floor = self._usual(summary.n, count), np.where(dry, 0, -np.inf)
        return auto_k(observed.top, usual, floor, self.least_k, self.anchor_rank)

    def _k(self, observed: Observed, request: Request, leading: Callable[[Array], Array]) -> Array:
        if request.path is not None:
            given = request.path.column()
            return _share_of(given, observed.summary.n) if request.depth_by == "share" else given
        if request.depth_by == "auto":
            return self._auto_k(observed, request.window)
        if request.depth_by == "stability":
            return stable_k(observed, *self.stability_range, leading)
        assert self.spacing_weights is not None
        return guillou_hall_k(observed, self.spacing_weights)

    def draw(self, observed: Observed, request: Request, leading: Callable[[Array], Array]) -> Draw:
        shape = (request.path_size, observed.cells)
        if request.depth_by == "threshold":
            assert request.path is not None
            threshold = request.sign * request.path.column(observed.maps.get("threshold"))
            tails = observed.tails_above(np.broadcast_to(threshold, shape).astype(float))
            status = flag(tails.k == 0, Status.no_exceedances)
        else:
            tails = observed.tails_of(np.broadcast_to(self._k(observed, request, leading), shape))
            status = flag(np.isnan(tails.threshold), Status.too_few)
        location, dated = tails.cell, observed.summary.values
        if request.decluster is not None and request.by_runs:
            length = request.decluster.seconds if request.decluster.rule == "runs" else None
            dated = run_peaks(observed, tails, length)
            top = np.sort(dated, axis=1)[:, ::-1].copy()
            k = (top > -np.inf).sum(axis=1)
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

    def resample(
        self, observed: Observed, draw: Draw, fits: Array, seed: int
    ) -> tuple[Tails, Array]:
        return resample(observed, draw, fits, seed)
