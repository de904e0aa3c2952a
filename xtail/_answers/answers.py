"""What is asked of a fit: parameters, levels, moments and probabilities. Written once for all.

Fits run along the last axis. Levels come back in the data's own sign.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xtail._answers.intervals import Intervals, Target
from xtail._answers.scaled_moments import scaled_moments
from xtail._common.arrays import Array
from xtail._models.abilities import tail_moments
from xtail._models.base import Estimator
from xtail._models.log_tail import LogTail
from xtail._request.request import Request
from xtail._sample.kind import Fit

# exp(-700) is about the least probability that a float holds.
_GREATEST_RARITY = 700.0


@dataclass(frozen=True)
class Answers:
    """Some fits, and the means to give intervals for them."""

    estimator: Estimator
    fit: Fit
    intervals: Intervals | None
    request: Request

    def parameters(self) -> dict[str, Array]:
        """Return each parameter, its standard error and its bounds."""
        found: dict[str, Array] = {}
        for name in self.estimator.parameters:
            target = self._parameter(name)
            own = self._with_bounds(name, target)
            if self.intervals:
                own[f"{name}_se"] = self.intervals.error(target, own[name])
            if name in self.estimator.named("held"):
                own = {key: x if key == name else x * np.nan for key, x in own.items()}
            found |= {key: x[0] for key, x in own.items()}
        return found

    def targets(self, level: Array | None = None) -> dict[str, Array]:
        """Return all that the request asks beyond the parameters, and `_outside` the tail."""
        request, found = self.request, dict[str, Array]()
        outside = np.zeros(self.fit["k"].shape, bool)
        moment_prefix = ""
        for name, rarity in self.rarities().items():
            found |= self._with_bounds(name, self._level(rarity))
            outside |= np.isnan(rarity).any(axis=0)
            if request.beta is not None:
                found |= self._moments(moment_prefix, rarity)
                moment_prefix = "period_"
        if level is not None:
            found |= self._probabilities(level)
            outside |= (request.sign * level < self.fit["threshold"]).any(axis=0)
        return found | {"_outside": outside}

    def rarities(self) -> dict[str, Array]:
        """Return log(1/p) of the levels asked for, and NaN where that is outside the fitted tail."""
        request, sample, found = self.request, self.estimator.sample, {}
        if request.p is not None:
            found["extreme_quantile"] = sample.rarity(self.fit, request.p.column())
        if request.return_period is not None:
            found["return_level"] = np.log(request.return_period.column()) + sample.once_a_year(
                self.fit
            )
        least = sample.least_rarity(self.fit) - 1e-12
        return {name: np.where(w >= least, w, np.nan) for name, w in found.items()}

    @property
    def _positive(self) -> bool:
        return isinstance(self.estimator, LogTail)

    def _with_bounds(self, name: str, target: Target) -> dict[str, Array]:
        estimate = target.of(self.fit)
        if self.intervals is None:
            return {name: estimate}
        lower, upper = self.intervals.bounds(target, estimate)
        return {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper}

    def _parameter(self, name: str) -> Target:
        return Target(
            lambda fit: np.atleast_2d(fit[name]),
            positive=False,
            published_error=lambda laws: laws.limit_errors(self.fit)[name],
        )

    def _level(self, rarity: Array) -> Target:
        return Target(
            lambda fit: self.request.sign * self.estimator.level(fit, rarity),
            self._positive,
            lambda laws: laws.limit_log_error(self.fit, rarity),
        )

    def moments_at(self, rarity: Array) -> Callable[[Fit], list[Array]]:
        """Return a function that gives each moment asked for, and last the variance."""
        assert self.request.beta is not None
        betas, sign = self.request.beta.values, self.request.sign
        method = scaled_moments if self.request.ctm_method == "scaled" else tail_moments
        # The estimate and its gradient serve all the moments, so they are worked out once.
        known: list[tuple[Fit, list[Array]]] = []

        def moments(fit: Fit) -> list[Array]:
            if found := next((values for seen, values in known if seen is fit), None):
                return found
            found = method(self.estimator, fit, rarity, betas, sign)
            if len(known) < 2:
                known.append((fit, found))
            return found

        return moments

    def _moments(self, prefix: str, rarity: Array) -> dict[str, Array]:
        assert self.request.beta is not None
        moments = self.moments_at(rarity)

        def target(place: int, order: float, positive: bool) -> Target:
            return Target(
                lambda fit: moments(fit)[place],
                positive,
                lambda laws: order * laws.limit_moment_error(self.fit, rarity),
            )

        each = [
            self._with_bounds(f"{prefix}ctm", target(place, beta, self._positive))
            for place, beta in enumerate(self.request.beta.values)
        ]
        stacked = {name: np.stack([own[name] for own in each], axis=1) for name in each[0]}
        return stacked | self._with_bounds(f"{prefix}tail_variance", target(-1, 2, True))

    def _probabilities(self, level: Array) -> dict[str, Array]:
        """Invert the level and its band, so that the two kinds of interval agree."""
        sign, least = self.request.sign, self.estimator.sample.least_rarity(self.fit)
        wanted = np.where(sign * level >= self.fit["threshold"], sign * level, np.nan)

        def band(rarity: Array, side: int) -> Array:
            assert self.intervals is not None
            target = self._level(rarity)
            return (
                sign
                * self.intervals.bounds(target, target.of(self.fit))[side if sign > 0 else 1 - side]
            )

        lowest = np.maximum(least - 4 * np.sqrt(1 / self.fit["k"] - 1 / self.fit["n"]), least / 2)
        start = lowest if "anchor" in self.fit else least
        rarity = {"": _first_crossing(lambda w: self.estimator.level(self.fit, w), wanted, start)}
        if self.intervals:
            rarity["_lower"] = np.maximum(
                _first_crossing(lambda w: band(w, 0), wanted, least), rarity[""]
            )
            rarity["_upper"] = np.minimum(
                _first_crossing(lambda w: band(w, 1), wanted, lowest), rarity[""]
            )
        found = {f"probability{end}": np.exp(-w) for end, w in rarity.items()}
        if "years" in self.fit:
            opposite = {"": "", "_lower": "_upper", "_upper": "_lower"}
            for end, w in rarity.items():
                found[f"return_period{opposite[end]}"] = (
                    np.exp(w) * self.fit["years"] / self.fit["n"]
                )
        return found


def _first_crossing(curve: Callable[[Array], Array], wanted: Array, start: Array) -> Array:
    """Return the rarity from `start` on at which a curve first passes `wanted`; inf if never."""
    low = np.broadcast_to(start, wanted.shape).copy()
    high, step = np.full(wanted.shape, np.inf), 0.5
    unknown = np.isnan(wanted) | np.isnan(curve(low))
    while (open_ := np.isinf(high) & ~unknown).any() and step < _GREATEST_RARITY / 2:
        passed = curve(low + step) > wanted
        high = np.where(open_ & passed, low + step, high)
        low = np.where(open_ & ~passed, low + step, low)
        step *= 1.5
    never = np.isinf(high)
    high = np.where(never, low, high)
    for _ in range(48):
        middle = (low + high) / 2
        passed = curve(middle) > wanted
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return np.select([unknown, never], [np.nan, np.inf], (low + high) / 2)
