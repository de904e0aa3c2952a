"""Weibull-type to Pareto-type tails in one family: El Methni, Gardes, Girard and Guillou (2011)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xtail._common.arrays import Array, box_cox, inverse_box_cox
from xtail._common.checks import Number, is_number
from xtail._common.elementary import exp, log, log1p
from xtail._common.status import Status, flag, gravest
from xtail._models.abilities import Evidence, Invertible, LimitLaws, Poolable
from xtail._models.base import Estimator, estimates
from xtail._models.laws import Law, along_shape, gaussian, shape_error
from xtail._models.log_tail import LogTail
from xtail._models.quantity import Quantity
from xtail._models.solvers.unified_errors import error_loadings
from xtail._models.solvers.unified_moments import growth_means
from xtail._models.solvers.unified_solver import TAU_LIMIT, log_mu, solve_tau
from xtail._request.model import Model
from xtail._request.request import Request
from xtail._sample.kind import Fit
from xtail._sample.peaks import Peaks, root_rule
from xtail._sample.tails import Tails


@dataclass(frozen=True)
class Unified(Model):
    """A tail between Weibull-type (`tau` = 0) and Pareto-type (`tau` = 1), or beyond either.

    Parameters
    ----------
    tau : float or (float, float), optional
        A known value, or bounds for the estimate. By default it is estimated freely.
    ratio : float
        `tau` is read from the contrast between the whole tail and this upper share of it.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> losses = pd.Series(1 + np.random.default_rng(0).pareto(2, 50_000))
    >>> losses.tail.fit(xtail.Unified(tau=1), k=2000).theta.round(1).item()
    0.5
    """

    _name = "unified"
    tau: Number | tuple[Number, Number] | None = None
    ratio: Number = 0.1

    def __post_init__(self) -> None:
        if not (is_number(self.ratio) and 0 < self.ratio < 1):
            raise ValueError(f"ratio={self.ratio!r} must lie between 0 and 1, such as 0.1")
        object.__setattr__(self, "ratio", float(self.ratio))
        if self.tau is None:
            return
        bounded = isinstance(self.tau, tuple | list) and len(self.tau) == 2
        ends = list(self.tau) if isinstance(self.tau, tuple | list) and bounded else [self.tau] * 2
        numbers = all(is_number(end) or end in (math.inf, -math.inf) for end in ends)
        low, high = np.array(ends, float) if numbers else (1, 0)
        if not max(low, -TAU_LIMIT) <= min(high, TAU_LIMIT):
            raise ValueError(
                f"tau={self.tau!r} must be None, a number such as 0.5, or (low, high) such as (0, 1)"
            )
        object.__setattr__(self, "tau", (float(low), float(high)) if bounded else float(low))


def _usual_k(n: Array, wet: Array) -> Array:
    # Real rain mixes storms with drizzle, and bears less depth than a record without dry days.
    deep = (7 + 5 * (wet / n) ** 6) * n**0.5
    return np.minimum(deep, np.maximum(wet / 5, np.minimum(0.65 * wet, 120)))


class UnifiedEstimator(LogTail, LimitLaws, Invertible):
    """In the paper's notation m' = k + 1, t = log(n/m) is `start`, and t' is `wide`."""

    def __init__(self, model: Unified, request: Request) -> None:
        super().__init__(model, request)
        self.known = isinstance(model.tau, float)
        self.quantities = {
            "theta": Quantity("tail coefficient"),
            "tau": Quantity("tail family index", role="fixed" if self.known else "free"),
            "anchor": Quantity(
                "order statistic from which the tail is extrapolated", "data", "extra"
            ),
        }
        self.sample = Peaks(
            root_rule(0.45, 20, 3), on_logarithms=True, least_below=2, rank_offset=1
        )
        if not self.known:
            self.sample = replace(
                self.sample,
                usual_k=_usual_k,
                least_k=math.ceil(2 / model.ratio - 1e-9) - 1,
                anchor_share=float(model.ratio),
                stability_range=(round(5 / model.ratio), round(50 / model.ratio)),
            )

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        k, m = tails.k, self.sample.anchor_rank(tails.k)
        start, upper = log(tails.n / m), tails.hill(m - 1)
        status = np.zeros(k.shape, np.int8)
        if self.known:
            tau = np.full(k.shape, self.model.tau)
        else:
            ratio = upper / tails.hill(k)
            wide = log(tails.n / (k + 1))
            tau = solve_tau(log(ratio), start, wide)
            fallback = ratio >= (k + 1) / m
            status = flag(fallback, Status.tau_fallback)
            if self.model.tau is not None:
                tau = np.where(np.isnan(tau), np.where(ratio < 1, -TAU_LIMIT, TAU_LIMIT), tau)
            tau = np.clip(np.where(fallback, 0, tau), *(self.model.tau or (-np.inf, np.inf)))
            if self.model.tau is None:
                # Hardly anything real outgrows every Pareto tail; outliers or one long event do.
                errors_above_one = (tau - 1) * np.sqrt(m) * log((start + 1) / (wide + 1))
                status = gravest(status, flag(errors_above_one > 4, Status.heavier_than_pareto))
        theta = upper * exp(-log_mu(np.nan_to_num(tau), start))
        # Before any other verdict: without spread among the largest values there is no theta.
        tied = tails.value(1) == tails.value(m)
        fit = {"theta": theta, "tau": tau, "anchor": tails.value(m)}
        status = gravest(status, flag(~(theta > 0), Status.no_solution))
        flat = np.where(tails.value(1) == tails.value(k // 4 + 3), Status.constant, Status.tied_top)
        return fit, np.where(tied, flat, status)

    def _slope(self, fit: Fit, rarity: Array) -> Array:
        return fit["theta"] * exp((fit["tau"] - 1) * log(rarity))

    def level(self, fit: Fit, rarity: Array) -> Array:
        tau, log_start = fit["tau"], log(fit["start"])
        curve = box_cox(log(rarity) - log_start, tau)
        return fit["anchor"] * exp(fit["theta"] * exp(tau * log_start) * curve)

    def rarity_at(self, fit: Fit, level: Array) -> Array:
        curve = (
            log(np.maximum(level / fit["anchor"], 0)) / fit["theta"] / fit["start"] ** fit["tau"]
        )
        return fit["start"] * exp(inverse_box_cox(curve, fit["tau"]))

    def growth(self, fit: Fit, rarity: Array, beyond: Array) -> Array:
        # With tau above 1 no moment would exist, so the tail goes on as a Pareto tail.
        curve = box_cox(log1p(beyond / rarity), np.minimum(fit["tau"], 1))
        return self._slope(fit, rarity) * rarity * curve

    def growth_means(
        self, fit: Fit, rarity: Array, betas: Sequence[float], size: int
    ) -> tuple[Array, Sequence[Array]]:
        slope = self._slope(fit, rarity)
        # Above 1 the tail goes on as in `growth`.
        return slope, list(growth_means(slope, rarity, np.minimum(fit["tau"], 1), betas, size))

    def tail_index(self, fit: Fit, rarity: Array) -> Array:
        return self.index_at(fit, rarity, self._slope(fit, rarity))

    def index_at(self, fit: Fit, rarity: Array, slope: Array) -> Array:
        return np.where(fit["tau"] >= 1, slope, 0)

    def sampling_law(self, fit: Fit) -> Law:
        start, logs = fit["start"], ("theta", "start")
        if self.known:
            loadings = {
                "theta": [fit["k"] ** -0.5],
                "start": [0, self.sample.start_error(fit) / start],
            }
            return gaussian(fit, loadings, logs)
        tau, m, n = np.broadcast_arrays(fit["tau"], self.sample.anchor_rank(fit["k"]), fit["n"])
        found = error_loadings(*(np.array(x, float) for x in (tau, m, fit["k"] + 1, n)))
        return gaussian(fit, {"tau": found[:1], "theta": found[1:3], "start": found[3:]}, logs)

    def limit_errors(self, fit: Fit) -> Mapping[str, Array]:
        root_m, start = np.sqrt(self.sample.anchor_rank(fit["k"])), fit["start"]
        if self.known:
            return {"theta": fit["theta"] / root_m, "tau": np.zeros_like(root_m)}
        tau_error = 1 / (root_m * log(start / log(fit["n"] / (fit["k"] + 1))))
        return {"theta": fit["theta"] * np.abs(log(start)) * tau_error, "tau": tau_error}

    def limit_log_error(self, fit: Fit, rarity: Array) -> Array:
        errors, tau = self.limit_errors(fit), fit["tau"]
        low, high = log(fit["start"]), log(rarity)
        if self.known:
            return errors["theta"] * np.abs(box_cox(high, tau) - box_cox(low, tau))
        integral = np.zeros(())
        for node, weight in zip(*np.polynomial.legendre.leggauss(24), strict=True):
            log_v = (high + low) / 2 + node * (high - low) / 2
            integral = integral + weight * (high - low) / 2 * log_v * exp(tau * log_v)
        return fit["theta"] * np.abs(integral) * errors["tau"]

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        if self.known:
            return 1.0, 1.0
        # On unbounded laws a deep tail errs low more often than high.
        return 0.92, 1.3


class _WithFreeTau(UnifiedEstimator, Poolable):
    shape = "tau"

    def evidence(self, fit: Fit) -> list[Evidence]:
        return [Evidence(fit["tau"], shape_error(self.sampling_law(fit), "tau") ** 2)]

    def pooled(self, fit: Fit, values: Sequence[Array], narrower: Array) -> Fit:
        moved = along_shape(self.sampling_law(fit), fit, "tau", values[0])
        return moved | {"anchor": self.level(moved, fit["start"]), "start": fit["start"]}


@estimates(Unified)
def _estimator(model: Unified, request: Request) -> Estimator:
    return (UnifiedEstimator if isinstance(model.tau, float) else _WithFreeTau)(model, request)
