"""What is asked of a fit: parameters, levels, moments and probabilities. Written once for all.

Fits run along the last axis. Levels come back in the data's own sign.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xtail._answers.curve import Curve
from xtail._answers.doubts import doubt_levels
from xtail._answers.intervals import Intervals, Target, normal_reach
from xtail._answers.scaled_moments import moment_name, scaled_moments
from xtail._answers.short import short_chances, short_levels
from xtail._common.arrays import Array
from xtail._common.roots import first_crossing
from xtail._common.status import Status, flag, gravest
from xtail._models.abilities import LimitLaws, tail_moments
from xtail._models.base import Estimator, estimators
from xtail._models.log_tail import LogTail
from xtail._models.trend import moving, trend_extras
from xtail._models.zeros import share_bounds
from xtail._request.request import Request
from xtail._sample.body import Body
from xtail._sample.covariates import each
from xtail._sample.kind import Fit

Found = dict[str, Array]
_ENDS = ("", "_lower", "_upper")


def answer(
    estimator: Estimator,
    fit: Fit,
    intervals: Intervals | None,
    level: Array | None,
    body: Body | None = None,
) -> Found:
    """Return every variable that follows from some fits, and the `_doubt` that the answers raise.

    With a trend, what depends on the covariates has their states along a first axis.
    """
    request = estimator.request
    plain = Answers(Curve(estimator), fit, intervals, body)
    moves = {name for other in estimators(request) for name in moving(other)}
    found = plain.parameters(x for x in estimator.parameters if x not in moves) | _stored(
        estimator, fit
    )
    if request.trend is None:
        return found | plain.targets(level)
    slopes = plain.parameters(each("slope", request))
    for end in (*_ENDS, "_se") if intervals else ("",):
        found[f"slope{end}"] = np.stack([slopes[name + end] for name in each("slope", request)])
    states = []
    for state in request.at.values if request.at else [(np.nan,) * len(request.trend.covariates)]:
        own = replace(plain, curve=Curve(estimator, state))
        states.append(
            own.parameters(x for x in estimator.parameters if x in moves) | own.targets(level)
        )
    found |= {name: np.stack([x[name] for x in states]) for name in states[0]}
    return found | {"_doubt": gravest(*found["_doubt"]), "_outside": found["_outside"].max(axis=0)}


def _stored(estimator: Estimator, fit: Fit) -> Found:
    """Return what a step such as `predict` will need, besides the parameters."""
    request, found = estimator.request, {}
    fit = fit | {f"centre_{name}": fit[name] for name in moving(estimator)}
    for name, quantity in (dict(estimator.quantities) | trend_extras(estimator)).items():
        if quantity.role in ("extra", "covariance") and name in fit:
            found[name] = request.sign * fit[name] if quantity.unit == "data" else fit[name]
    for name in ("covariate_centre", "covariate_last") if request.trend else ():
        found[name] = np.stack([fit[key] for key in each(name, request)])
    if request.beta is not None and request.ctm_method == "scaled":
        found["sample_moment"] = np.stack([fit[moment_name(b)] for b in request.beta.values])
        found["sample_variance"] = fit["sample_variance"]
    return found


def sign_of(estimator: Estimator, name: str) -> int:
    """Return the factor between a parameter as it is fitted and as it is shown."""
    own = (dict(estimator.quantities) | trend_extras(estimator)).get(name)
    in_data_sign = (
        own.unit == "data" if own else name.startswith("slope[") and estimator.form == "shift"
    )
    return estimator.request.sign if in_data_sign else 1


@dataclass(frozen=True)
class Answers:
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
    def _least(self) -> Array:
        return self.estimator.sample.least_rarity(self.fit)

    @cached_property
    def _lowest(self) -> Array:
        """A rarity short of the threshold by as much as the threshold's own error allows."""
        error = np.sqrt(1 / self.fit["k"] - 1 / self.fit["n"])
        return np.maximum(self._least - 4 * error, self._least / 2)

    @property
    def _positive(self) -> bool:
        return isinstance(self.estimator, LogTail)

    def _with_bounds(self, name: str, target: Target) -> Found:
        estimate = target.of(self.fit)
        if self.intervals is None:
            return {name: estimate}
        lower, upper = self._bounds(target, estimate)
        return {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper}

    def _bounds(self, target: Target, estimate: Array) -> tuple[Array, Array]:
        assert self.intervals is not None
        lower, upper = self.intervals.bounds(target, estimate)
        for fit in self._with_other_zeros:
            other = target.of(fit)
            lower, upper = (
                np.where(other < lower, other, lower),
                np.where(other > upper, other, upper),
            )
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
            own = self._with_bounds(name, target)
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

    def targets(self, level: Array | None) -> Found:
        """Return all that the request asks beyond the parameters.

        `_outside` is the k that would hold every target: 0 if this one does, infinite if unknown.
        """
        request, found, doubts, prefix = self.request, Found(), [], ""
        needed = np.zeros(self.fit["k"].shape)
        for name, wanted in self.rarities().items():
            rarity = self.in_tail(wanted)
            own = self._levels(name, rarity)
            if request.beta is not None:
                beyond = (
                    self.curve.rarity(self.fit, request.sign * own[name], self._least)
                    if request.predictive
                    else rarity
                )
                own |= self._moments(prefix, beyond)
            if self.body is not None and np.isnan(rarity).any():
                own |= short_levels(self, self.body, own, name, prefix, wanted)
            rank = self.estimator.sample.population(self.fit) * np.exp(
                -self.curve.lifted(self.fit, wanted)
            )
            lacking = np.isnan(rarity) & np.isnan(own[name])
            needed = np.maximum(
                needed,
                np.where(lacking, np.nan_to_num(rank, nan=np.inf, posinf=np.inf), 0).max(axis=0),
            )
            doubts.append(
                doubt_levels(
                    self.estimator,
                    self.fit,
                    request.sign * own[name],
                    rarity,
                    name == "return_level",
                )
            )
            found, prefix = found | own, "period_"
        if level is not None:
            found |= self._probabilities(level)
            needed = np.where(
                (np.isnan(found["probability"]) & ~np.isnan(level)).any(axis=0), np.inf, needed
            )
        if request.layer is not None and "threshold" in self.fit:
            found |= self._layer(*sorted(request.sign * x for x in request.layer))
            needed = np.where(np.isnan(found["layer_mean"]), np.inf, needed)
        for name in found.keys() & {"ctm", "period_ctm", "layer_mean"}:
            infinite = (
                np.isinf(found[name]).reshape(-1, needed.size).any(axis=0) if needed.size else False
            )
            doubts.append(flag(infinite, Status.infinite_moment))
        return found | {
            "_outside": needed,
            "_doubt": gravest(np.zeros(needed.shape, np.int8), *doubts),
        }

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
        return np.where(self.curve.lifted(self.fit, rarity) >= self._least - 1e-12, rarity, np.nan)

    def _level(self, rarity: Array) -> Target:
        def level(fit: Fit) -> Array:
            found = self.curve.level(fit, rarity)
            return found if self.request.sign > 0 else -found

        return Target(level, self._positive, lambda laws: laws.limit_log_error(self.fit, rarity))

    def _levels(self, name: str, rarity: Array) -> Found:
        found = self._with_bounds(name, self._level(rarity))
        if not self.request.predictive:
            return found
        level = self.request.sign * self.curve.predictive_level(self.fit, rarity, self._lowest)
        joins = {name: lambda _, x: x, f"{name}_lower": np.minimum, f"{name}_upper": np.maximum}
        return {key: joins[key](x, level) for key, x in found.items()}  # type: ignore[operator]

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

    def _moments(self, prefix: str, rarity: Array) -> Found:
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
            self._with_bounds(f"{prefix}ctm", target(i, x, self._positive))
            for i, x in enumerate(betas)
        ]
        stacked = {name: np.stack([own[name] for own in every], axis=1) for name in every[0]}
        return stacked | self._with_bounds(f"{prefix}tail_variance", target(-1, 2, True))

    def moments_of_the_tail(self, betas: Sequence[float]) -> list[Found]:
        """Return the moments beyond the threshold, with their bounds."""
        moments = self.moments_at(
            self._least[None] - self.curve.lifted(self.fit, np.zeros(())), betas
        )

        def target(place: int) -> Target:
            return Target(lambda fit: moments(fit)[place], False, _no_law)

        return [self._with_bounds("", target(place)) for place in range(len(betas))]

    def _probabilities(self, level: Array) -> Found:
        """Invert the level and its band, so that the two kinds of interval agree."""
        request, fit, sample = self.request, self.fit, self.estimator.sample
        sign, lift = request.sign, self.curve.lifted(fit, np.zeros(()))
        level = np.broadcast_to(level, (len(level), fit["k"].size))
        wanted = np.where(sign * level >= fit.get("threshold", -np.inf), sign * level, np.nan)

        def band(rarity: Array, side: int) -> Array:
            target = self._level(rarity)
            return sign * self._bounds(target, target.of(fit))[side if sign > 0 else 1 - side]

        # A tail that is anchored above the threshold may pass that a little early.
        start = self._lowest if "anchor" in fit else self._least
        invert = self.curve.predictive_rarity if request.predictive else self.curve.rarity
        rarity = {"": invert(fit, wanted, start)}
        if self.intervals:
            rarest = first_crossing(lambda w: band(w, 0), wanted, self._least - lift)
            commonest = first_crossing(lambda w: band(w, 1), wanted, self._lowest - lift)
            rarity |= {
                "_lower": np.maximum(rarest, rarity[""]),
                "_upper": np.minimum(commonest, rarity[""]),
            }
        chances = {end: sample.probability(fit, w) for end, w in rarity.items()}
        if self.body is not None and self.body.values is not None:
            chances, rarity = short_chances(self, self.body, sign * level, chances, rarity)
        found = {f"probability{end}": np.minimum(p, 1) for end, p in chances.items()}
        if "years" in fit:
            opposite = dict(zip(_ENDS, ("", "_upper", "_lower"), strict=True))
            for end, w in rarity.items():
                found[f"return_period{opposite[end]}"] = sample.period(
                    fit, w, request.period == "annual"
                )
        return found

    def _layer(self, low: float, high: float) -> Found:
        threshold, body = self.fit["threshold"][None], self.body
        short: Array | float = np.where(low < threshold, np.nan, 0)
        if body is not None and body.values is not None and (low < threshold).any():
            reach = np.maximum(np.minimum(threshold, high) - low, 0).T
            short = np.clip(body.values.rows() - low, 0, reach).sum(axis=1) / self.fit["n"]
        ends = np.maximum(low, threshold), np.maximum(high, threshold)

        def mean(fit: Fit) -> Array:
            # The rate of the values short of the threshold is as uncertain as that of the tail.
            rate = np.exp(self.fit["start"] - fit["start"]) * np.exp(
                self.curve.lifted(fit, np.zeros(()))
            )
            return self.curve.layer(fit, *ends, self._lowest, self.fit) + short * rate

        def error(laws: LimitLaws) -> Array:
            # That of the level at the layer's foot, as one of its rarity.
            foot = self.curve.rarity(self.fit, ends[0], self._lowest)
            rise = np.log(
                self.curve.level(self.fit, foot + 0.01) / self.curve.level(self.fit, foot)
            )
            return np.hypot(
                laws.limit_log_error(self.fit, foot + 1) / (100 * rise), self.fit["k"] ** -0.5
            )

        found = {
            name: x[0]
            for name, x in self._with_bounds("layer_mean", Target(mean, True, error)).items()
        }
        if "years" in self.fit:
            per_year = self.fit["n"] / self.fit["years"]
            found |= {name.replace("mean", "per_year"): x * per_year for name, x in found.items()}
        return found


def _no_law(laws: LimitLaws) -> Array:
    return np.full((), np.nan)
