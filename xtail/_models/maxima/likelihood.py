"""Fit the generalised extreme value law by maximum likelihood, with or without a trend."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xtail._common.arrays import Array
from xtail._common.status import Status, flag
from xtail._models.abilities import Profiled, Regressed, Span
from xtail._models.laws import Law, as_triangle, cholesky, inverse, triangle, triangle_quantities
from xtail._models.maxima.gev_law import GEVLaw, by_l_moments
from xtail._models.solvers.gev_likelihood import maximise, to_contour
from xtail._models.solvers.lmoments import l_moments
from xtail._request.request import Request
from xtail._sample.covariates import each
from xtail._sample.kind import Fit
from xtail._sample.tails import Tails

_PROFILE_STEPS = 60


class Summit(NamedTuple):
    """Points by fit, their log-likelihoods, and minus the Hessians."""

    points: Array
    heights: Array
    bends: Array


@dataclass(frozen=True)
class Surface:
    """The likelihood of some samples, each less its `origin` and over its `unit`.

    The covariates are over their `spreads`, so that nothing depends on anyone's units.
    """

    values: Array
    covariates: Array
    k: Array
    scaled: bool
    origin: Array
    unit: Array
    spreads: Array

    @classmethod
    def of(cls, tails: Tails, form: str | None) -> "Surface":
        top, k = tails.top[tails.cell], np.array(tails.k)
        origin, unit, _ = l_moments(top, k)
        origin = origin * (form != "scale")
        x = np.zeros((*top.shape, 0)) if tails.covariates is None else tails.covariates[tails.cell]
        spreads = np.sqrt(np.einsum("fic,fic->fc", x, x) / k[:, None])
        values = (top - origin[:, None]) / unit[:, None]
        return cls(values, x / spreads[:, None], k, form == "scale", origin, unit, spreads)

    def where(self, chosen: Array) -> "Surface":
        names = ("values", "covariates", "k", "origin", "unit", "spreads")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def climb(self, points: Array, free_shape: bool, precision: float = 0.0) -> Summit:
        """Return the maxima above some points, which may lack the slopes."""
        points, size = np.array(points, order="C"), points.shape[1]
        heights, bends = np.empty(self.k.size), np.zeros((self.k.size, size, size))
        maximise(
            self.values, self.covariates, self.k, self.scaled, int(not free_shape), precision,
            points, heights, bends,
        )  # fmt: skip
        return Summit(points, heights, _symmetric(bends))

    def _best(self, start: Array, free_shape: bool, precision: float) -> Summit:
        """Climb from a start, and from others wherever the shape is odd or has no maximum."""
        summit = self.climb(start, free_shape, precision)
        odd = np.isnan(summit.heights) | (np.abs(summit.points[:, 0]) > 0.5) | (self.k < 25)
        if free_shape and (some := np.flatnonzero(odd)).size:
            surface = self.where(some)
            for gamma in (-0.6, 0.0, 0.6, 1.5):
                again = start[some].copy()
                again[:, 0] = gamma
                other = surface.climb(surface.climb(again, False).points, True, precision)
                better = other.heights > np.nan_to_num(summit.heights[some], nan=-np.inf) + 1e-7
                for whole, part in zip(summit, other, strict=True):
                    whole[some[better]] = part[better]
        return summit

    def summit(self, free_shape: bool, precision: float = 0.0) -> tuple[Summit, Array]:
        """Return the maximum, and twice the log-likelihood that the trend gains."""
        start = by_l_moments(self.values, self.k, free_shape).T
        plain = by_l_moments(self.values, self.k, False).T
        start = np.where(np.abs(start[:, :1]) < 0.7, start, plain)
        flat = self._best(start, free_shape, precision)
        if not self.spreads.shape[1]:
            return flat, np.zeros(self.k.size)
        start = np.where(
            np.abs(flat.points[:, :1]) + 0 * flat.heights[:, None] < 0.7, flat.points, plain
        )
        summit = self._best(np.hstack([start, np.zeros(self.spreads.shape)]), free_shape, precision)
        return summit, 2 * (summit.heights - flat.heights)

    def fit(self, points: Array, request: Request) -> Fit:
        """Return the parameters of points, which run along the last axis but one."""
        gamma, log_sigma, mu, *slopes = np.moveaxis(points, -1, 0)
        found = {
            "gamma": gamma,
            "sigma": np.exp(log_sigma) * self.unit,
            "mu": self.origin + mu * self.unit,
        }
        unit = 1 if self.scaled else self.unit
        names = zip(each("slope", request), slopes, self.spreads.T, strict=True)
        return found | {name: slope * unit / spread for name, slope, spread in names}

    def points(self, fit: Fit, request: Request) -> Array:
        """Invert `fit`."""
        unit = 1 if self.scaled else self.unit
        slopes = [
            fit[x] / unit * y for x, y in zip(each("slope", request), self.spreads.T, strict=True)
        ]
        own = np.log(fit["sigma"] / self.unit), (fit["mu"] - self.origin) / self.unit
        return np.stack([fit.get("gamma", 0 * own[0]), *own, *slopes], axis=1)

    def in_sigmas(self, points: Array) -> Array:
        """Return the factors that take errors of a point to the coordinates of the sampling law."""
        factors, per_sigma = np.ones(points.shape), np.exp(-points[:, 1:2])
        factors[:, 2:3] = per_sigma
        factors[:, 3:] = (1 if self.scaled else per_sigma) / self.spreads
        return factors


def _symmetric(lower: Array) -> Array:
    return lower + np.tril(lower, -1).swapaxes(1, 2)


def trend_test(statistic: Array, request: Request) -> Fit:
    """Return the p-value of a likelihood ratio, if there is a trend."""
    from scipy.special import chdtrc

    slopes = len(each("slope", request))
    return {"trend_pvalue": chdtrc(slopes, np.maximum(statistic, 0))} if slopes else {}


class ByLikelihood(GEVLaw, Regressed, Profiled):
    def __init__(self, model: Any, request: Request) -> None:
        super().__init__(model, request)
        self.quantities = {**self.quantities, **triangle_quantities(self.coordinates)}

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        surface, free = Surface.of(tails, self.form), slice(not self.free_shape, None)
        summit, statistic = surface.summit(self.free_shape)
        root = (
            cholesky(inverse(summit.bends[:, free, free]))
            * surface.in_sigmas(summit.points)[:, free, None]
        )
        fit = surface.fit(summit.points, self.request) | as_triangle(root)
        fit = {name: x for name, x in fit.items() if self.free_shape or name != "gamma"}
        return fit | trend_test(statistic, self.request), flag(
            np.isnan(summit.heights), Status.no_maximum
        )

    def sampling_law(self, fit: Fit) -> Law:
        return self.law_from(
            fit, [[fit[x] for x in row] for row in triangle(len(self.coordinates))]
        )

    def profile(self, tails: Tails, fit: Fit, drop: float) -> Span:
        surface = Surface.of(tails, self.form)

        def span(of: Callable[[Fit], Array]) -> tuple[Array, Array]:
            lower, upper = (way * self._highest(surface, fit, drop, of, way) for way in (-1, 1))
            return lower, upper

        return span

    def _highest(
        self, surface: Surface, fit: Fit, drop: float, of: Callable[[Fit], Array], way: int
    ) -> Array:
        """Walk along the contour, by Newton steps, to where `way` times a function is highest."""
        summits, free = surface.points(fit, self.request), slice(not self.free_shape, None)
        size = summits.shape[1]

        def height(points: Array) -> Array:
            return way * of(fit | surface.fit(points, self.request))

        def slope(points: Array) -> Array:
            steps = 1e-6 * np.eye(size)[free]
            return np.stack([height(points + x) - height(points - x) for x in steps], axis=-1)

        def on_contour(points: Array) -> tuple[Array, Array, Array]:
            flat = np.where(np.isfinite(points), points, summits + 0.01 * np.eye(size)[1]).reshape(
                -1, size
            )
            rises, bends = np.zeros(flat.shape), np.zeros((*flat.shape, size))
            to_contour(
                surface.values,
                surface.covariates,
                surface.k,
                surface.scaled,
                summits,
                drop,
                flat,
                rises,
                bends,
            )
            bends = np.nan_to_num(_symmetric(bends)).reshape(*points.shape, size)[..., free, free]
            return flat.reshape(points.shape), rises.reshape(points.shape)[..., free], bends

        def solve(bends: Array, vector: Array) -> tuple[Array, Array]:
            """Return the step against a curvature that is made positive, and its length."""
            scales, axes = np.linalg.eigh(bends)
            along = np.einsum("...ij,...i->...j", axes, vector) / (np.abs(scales) + 1e-9)
            step = np.zeros((*vector.shape[:-1], size))
            step[..., free] = np.einsum("...ij,...j->...i", axes, along)
            return step, np.sqrt((step[..., free] * vector).sum(axis=-1, keepdims=True))

        estimate = height(summits)
        centre = np.broadcast_to(summits, (*estimate.shape, size))
        at_top = surface.climb(summits, self.free_shape).bends[:, free, free]
        step, length = solve(np.nan_to_num(at_top), slope(centre))
        state = on_contour(centre + step / length * np.sqrt(2 * drop))
        best, stride = height(state[0]), np.ones(estimate.shape)
        for _ in range(_PROFILE_STEPS):
            (up, up_length), (back, back_length) = (
                solve(state[2], slope(state[0])),
                solve(state[2], state[1]),
            )
            step = stride[..., None] * (up / up_length * back_length + back)
            moving = np.abs(step).max(axis=-1) > 1e-5
            if not moving.any():
                break
            trial = on_contour(state[0] + step)
            found = height(trial[0])
            better = moving & (found > best)
            pairs = zip(trial, state, strict=True)
            state = tuple(
                np.where(better.reshape(better.shape + (1,) * (x.ndim - 2)), x, y) for x, y in pairs
            )  # type: ignore[assignment]
            best, stride = (
                np.where(better, found, best),
                np.where(better, np.minimum(1.5 * stride, 1), stride / 3),
            )
        return np.where(np.isnan(estimate), np.nan, np.fmax(best, estimate))
