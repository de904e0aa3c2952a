"""The parameters, levels and moments of some fits, with their bounds. Written once for all.

Fits run along the last axis. Levels come back in the data's own sign.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xtail._answers.curve import Curve
from xtail._answers.intervals import Intervals, Target, normal_reach
from xtail._answers.predictive import Predictive
from xtail._answers.scaled_moments import scaled_moments
from xtail._common.arrays import Array
from xtail._models.abilities import LimitLaws, tail_moments
from xtail._models.base import Estimator
from xtail._models.log_tail import LogTail
from xtail._models.trend import trend_extras
from xtail._models.zeros import share_bounds
from xtail._request.request import Request
from xtail._sample.body import Body
from xtail._sample.kind import Fit

Found = dict[str, Array]


def sign_of(estimator: Estimator, name: str) -> int:
    """Return the factor between a parameter as it is fitted and as it is shown."""
    own = (dict(estimator.quantities) | trend_extras(estimator)).get(name)
    in_data_sign = (
        own.unit == "data" if own else name.startswith("slope[") and estimator.form == "shift"
    )
    return estimator.request.sign if in_data_sign else 1


@dataclass(frozen=True)
class Asked:
    """Some fits in one state, the means to give intervals, and what lies short of their tails."""

    curve: Curve
    fit: Fit
    intervals: Intervals | None
    body: Body | None = None

    @property
    def estimator(self) -> Estimator:
        return self.curve.estimator

    @property
    def request(self) -> Request:
        return self.estimator.request

    @cached_property
    def least(self) -> Array:
        return self.estimator.sample.least_rarity(self.fit)

    @cached_property
    def lowest(self) -> Array:
        """A rarity short of the threshold by as much as the threshold's own error allows."""
        error = np.sqrt(1 / self.fit["k"] - 1 / self.fit["n"])
        return np.maximum(self.least - 4 * error, self.least / 2)

    @property
    def _positive(self) -> bool:
        return isinstance(self.estimator, LogTail)

    def with_bounds(self, name: str, target: Target) -> Found:
        estimate = target.of(self.fit)
        if self.intervals is None:
            return {name: estimate}
        lower, upper = self.bounds(target, estimate)
        return {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper}

    def bounds(self, target: Target, estimate: Array) -> tuple[Array, Array]:
        assert self.intervals is not None
        lower, upper = self.intervals.bounds(target, estimate)
        for fit in self._with_other_zeros:
            other = target.of(fit)
            lower = np.where(other < lower, other, lower)
            upper = np.where(other > upper, other, upper)
        return lower, upper

    @cached_property
    def _with_other_zeros(self) -> list[Fit]:
        """The fits at both bounds of the share of zeros. A level jumps with that share."""
        if not np.any(self.fit.get("zero_share", 0) > 0):
            return []
        ends = share_bounds(
            self.fit["zero_share"], self.fit["k"], normal_reach(self.request.confidence)
        )
        return [self.fit | {"zero_share": x} for x in ends]

    def parameters(self, names: Iterable[str]) -> Found:
        """Return some parameters, their standard errors and their bounds."""
        found: Found = {}
        for name in names:
            target = self._parameter(name)
            own = self.with_bounds(name, target)
            if self.intervals:
                own[f"{name}_se"] = self.intervals.error(target, own[name])
            if name in self.estimator.named("held"):
                own = {key: x if key == name else x * np.nan for key, x in own.items()}
            found |= {key: x[0] for key, x in own.items()}
        return found

    def _parameter(self, name: str) -> Target:
        sign = sign_of(self.estimator, name)
        return Target(
            lambda fit: np.atleast_2d(
                self.curve.at(fit)[name] if sign > 0 else -self.curve.at(fit)[name]
            ),
            positive=False,
            published_error=lambda laws: laws.limit_errors(self.fit)[name],
        )

    def rarities(self) -> Found:
        """Return the rarities of the levels asked for."""
        request, sample, found = self.request, self.estimator.sample, {}
        if request.p is not None:
            found["extreme_quantile"] = sample.rarity(self.fit, request.p.column())
        if request.return_period is not None:
            periods, annual = request.return_period.column(), request.period == "annual"
            found["return_level"] = sample.rarity_of_period(self.fit, periods, annual)
        return found

    def in_tail(self, rarity: Array) -> Array:
        """Return NaN for the rarities that lie outside the fitted tail."""
        return np.where(self.curve.lifted(self.fit, rarity) >= self.least - 1e-12, rarity, np.nan)

    def level(self, rarity: Array) -> Target:
        def level(fit: Fit) -> Array:
            found = self.curve.level(fit, rarity)
            return found if self.request.sign > 0 else -found

        return Target(level, self._positive, lambda laws: laws.limit_log_error(self.fit, rarity))

    def levels(self, name: str, rarity: Array) -> Found:
        found = self.with_bounds(name, self.level(rarity))
        if self.request.interval == "delta" and np.any(self.fit.get("on_logarithms", 0)):
            # On the scale on which the tail was fitted.
            origin = self.request.sign * self.fit["log_origin"]
            distance = found[name] - origin
            logged = (self.fit["on_logarithms"] > 0) & (distance > 0)
            found = {
                key: np.where(logged, origin + distance * np.exp((x - origin) / distance - 1), x)
                for key, x in found.items()
            }
        if not self.request.predictive:
            return found
        level = self.request.sign * Predictive(self.curve).level(self.fit, rarity, self.lowest)
        joins = {f"{name}_lower": np.minimum, f"{name}_upper": np.maximum}
        return {key: joins[key](x, level) if key in joins else level for key, x in found.items()}

    def moments_at(self, rarity: Array, betas: Sequence[float]) -> Callable[[Fit], list[Array]]:
        """Return a function that gives the moments beyond a rarity, and last the variance."""
        method = scaled_moments if self.request.ctm_method == "scaled" else tail_moments
        # The estimate and its gradient serve all the moments, so they are worked out once.
        known: list[tuple[Fit, list[Array]]] = []

        def moments(fit: Fit) -> list[Array]:
            if found := next((values for seen, values in known if seen is fit), None):
                return found
            lifted = self.curve.lifted(fit, rarity)
            found = method(self.estimator, self.curve.at(fit), lifted, betas, self.request.sign)
            if len(known) < 3:
                known.append((fit, found))
            return found

        return moments

    def moments(self, prefix: str, rarity: Array) -> Found:
        assert self.request.beta is not None
        betas = self.request.beta.values
        moments = self.moments_at(rarity, betas)

        def target(place: int, order: float, positive: bool) -> Target:
            return Target(
                lambda fit: moments(fit)[place],
                positive,
                lambda laws: order * laws.limit_moment_error(self.fit, rarity),
            )

        every = [
            self.with_bounds(f"{prefix}ctm", target(i, x, self._positive))
            for i, x in enumerate(betas)
        ]
        stacked = {name: np.stack([own[name] for own in every], axis=1) for name in every[0]}
        return stacked | self.with_bounds(f"{prefix}tail_variance", target(-1, 2, True))

    def moments_of_the_tail(self, betas: Sequence[float]) -> list[Found]:
        """Return the moments beyond the threshold, with their bounds."""
        moments = self.moments_at(
            self.least[None] - self.curve.lifted(self.fit, np.zeros(())), betas
        )

        def target(place: int) -> Target:
            return Target(lambda fit: moments(fit)[place], False, _no_law)

        return [self.with_bounds("", target(place)) for place in range(len(betas))]


def _no_law(laws: LimitLaws) -> Array:
    return np.full((), np.nan)
