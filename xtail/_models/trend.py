"""A trend as a step: what it adds to any model's fit, and that fit at other covariates.

A fit holds its parameters at the centre of the covariates. In the rate form only the rate of
exceedances moves, which is an offset in rarity: the `lift`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xtail._common.arrays import Array, of_cells
from xtail._common.status import Status
from xtail._models.base import Estimator
from xtail._models.laws import (
    Law,
    as_triangle,
    cholesky,
    gaussian,
    inverse,
    oriented,
    triangle,
    triangle_quantities,
)
from xtail._models.quantity import Quantity
from xtail._models.solvers.poisson import poisson_trend
from xtail._request.request import Request
from xtail._sample.covariates import covariate_marks, each, is_degenerate
from xtail._sample.kind import Draw, Fit
from xtail._sample.observed import Observed
from xtail._sample.tails import Tails
from xtail._sample.yearly import last_covariates, yearly_counts
from xtail._summary.tops import Top

_MOVING = {"shift": ("mu",), "scale": ("mu", "sigma")}
_SLOPE_ERROR = "slope_error"


def moving(estimator: Estimator) -> tuple[str, ...]:
    """Return the parameters that move with the covariates."""
    return _MOVING.get(estimator.form or "", ())


def trend_extras(estimator: Estimator) -> dict[str, Quantity]:
    """Return what a result must store of a trend, besides that which goes by covariate."""
    if estimator.form is None:
        return {}
    found = {"trend_pvalue": Quantity("p-value of the test against no trend", role="extra")}
    for name in moving(estimator):
        own = estimator.quantities[name]
        found[f"centre_{name}"] = Quantity(
            f"{own.long_name} at the covariates' centre", own.unit, "extra"
        )
    if estimator.form == "rate":
        found |= {
            "dispersion": Quantity(
                "variance of the yearly counts, over that of Poisson", role="extra"
            ),
            "centre_lift": Quantity(
                "log of the rate at the covariates' centre, over the mean rate", role="extra"
            ),
            **triangle_quantities(each("slope", estimator.request), _SLOPE_ERROR),
        }
    return found


def at_state(estimator: Estimator, fit: Fit, state: Sequence[float] | None) -> Fit:
    """Return a fit at some values of the covariates; NaN stands for the last year's."""
    if state is None:
        return fit
    request = estimator.request
    names = zip(
        *(each(x, request) for x in ("slope", "covariate_centre", "covariate_last")), strict=True
    )
    change: Any = sum(
        fit[slope] * ((fit[last] if np.isnan(x) else x) - fit[centre])
        for (slope, centre, last), x in zip(names, state, strict=True)
    )
    if estimator.form == "rate":
        return fit | {"lift": fit["centre_lift"] + change}
    if estimator.form == "shift":
        return fit | {"mu": fit["mu"] + change}
    return fit | {name: fit[name] * np.exp(change) for name in ("mu", "sigma")}


def standardised(estimator: Estimator, tails: Tails, fit: Fit) -> Tails:
    """Return the maxima as they would have been at the centre of the covariates."""
    if tails.covariates is None:
        return tails
    slopes = np.stack([fit[name] for name in each("slope", estimator.request)], axis=1)
    change, top = (
        np.einsum("fic,fc->fi", tails.covariates[tails.cell], slopes),
        tails.top[tails.cell],
    )
    top = Top(top * np.exp(-change) if estimator.form == "scale" else top - change).descending()
    return replace(tails, top=top, cell=np.arange(len(top)), covariates=None)


def with_slopes(estimator: Estimator, fit: Fit, law: Law) -> Law:
    """Add the errors of a rate's trend to a law. At its centre they are independent of the rest."""
    if estimator.form != "rate":
        return law
    names = each("slope", estimator.request)
    rows = [[fit[key] for key in row] for row in triangle(len(names), _SLOPE_ERROR)]
    loadings: dict[str, list[Any]] = dict(zip(names, oriented(fit, names, rows), strict=True))
    excess = np.sqrt(np.maximum(fit["dispersion"] - 1, 0) / fit["k"])
    loadings["centre_lift"] = [*[0] * len(names), excess]
    own = gaussian({name: fit[name] for name in loadings}, loadings)
    size = law.size
    return replace(
        law, shift=lambda z: law.shift(z[:size]) | own.shift(z[size:]), size=size + own.size
    )


def fit_rate(observed: Observed, draw: Draw, request: Request) -> tuple[Fit, Array]:
    """Regress the yearly counts of exceedances on the covariates, as a Poisson process."""
    from scipy.special import chdtrc

    setting, location = observed.setting, draw.location
    assert setting.covariates is not None and setting.years is not None
    counts = yearly_counts(observed, draw)
    exposure, facts = observed.facts.shares, observed.facts
    if facts.season is not None:
        # A leap year is longer.
        exposure = exposure * np.where(
            facts.is_maxima[:, None], 1, setting.years.days(facts.season)[0]
        )
    x, exposure = of_cells(setting.covariates, location), of_cells(exposure, location)
    known = np.isfinite(x).all(axis=2)
    # A year that lies mostly beyond the record's calendar years may have no covariate.
    used = (exposure > 0) & (known | ~setting.years.beyond_the_record)
    exposure, counts = np.where(used, exposure, 0), np.where(used, counts, 0)
    x = np.where((used & known)[..., None], x, np.where(used, np.nan, 0)[..., None])
    mean = (exposure[..., None] * x).sum(axis=1) / exposure.sum(axis=1)[:, None]
    x = np.where(used[..., None], x - mean[:, None], 0)
    bad = np.broadcast_to(is_degenerate(x, used), location.shape)
    x, exposure = (
        np.ascontiguousarray(np.broadcast_to(a, (location.size, *a.shape[1:])))
        for a in (x, exposure)
    )
    slopes, centre, information, (lift, gain, pearson) = poisson_trend(counts, exposure, x)
    dispersion = pearson / np.maximum(used.sum(axis=1) - 1 - x.shape[2], 1)
    wider = np.maximum(dispersion, 1)
    fit = dict(zip(each("slope", request), slopes.T, strict=True))
    fit |= as_triangle(cholesky(inverse(information) * wider[:, None, None]), _SLOPE_ERROR)
    fit |= covariate_marks(request, mean + centre, last_covariates(observed)[location])
    fit |= {"dispersion": dispersion, "centre_lift": lift}
    fit |= {"trend_pvalue": chdtrc(x.shape[2], np.maximum(2 * gain, 0) / wider)}
    few = (draw.tails.k < 3) | (used.sum(axis=1) < x.shape[2] + 2)
    single, tied = used.sum(axis=1) == 1, counts.sum(axis=1) < 3
    reasons = {
        Status.bad_covariate: single | (bad & ~few),
        Status.too_few: few,
        Status.constant: tied,
        Status.no_solution: np.isnan(lift),
    }
    status = np.select(list(reasons.values()), list(reasons), 0)
    return fit, status
