"""The generalised extreme value law of annual maxima."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xtail._common.arrays import Array
from xtail._common.checks import check_choice
from xtail._models.abilities import Evidence, Poolable
from xtail._models.base import Estimator, estimates
from xtail._models.laws import along_shape, triangle
from xtail._models.maxima.gev_law import ByLMoments, GEVLaw
from xtail._models.maxima.likelihood import ByLikelihood
from xtail._request.model import Model
from xtail._request.request import Request
from xtail._sample.kind import Fit


@dataclass(frozen=True)
class GEV(Model):
    """Annual maxima with location `mu`, scale `sigma` and shape `gamma`, positive if heavy.

    Parameters
    ----------
    estimator : {"ml", "lmoments"}
        Maximum likelihood, or L-moments. A trend and a profile interval need the first.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> maxima = pd.Series(800 + 1000 * ((-np.log((np.arange(40) + 0.5) / 40)) ** -0.25 - 1))
    >>> fit = maxima.tail.return_level(100, xtail.GEV(), per_year=1)
    >>> round(fit.gamma.item(), 3), round(fit.return_level.item())
    (0.251, 2923)
    """

    _name = "gev"
    estimator: Literal["ml", "lmoments"] = "ml"

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, ("ml", "lmoments"))


class _Shaped(GEVLaw, Poolable):
    shape = "gamma"

    def evidence(self, fit: Fit) -> list[Evidence]:
        # What simulation shows near gamma = 0. A short sample's own information is erratic.
        return [Evidence(fit["gamma"], (0.55 + self.short_sample / fit["k"]) / fit["k"])]

    def pooled(self, fit: Fit, values: Sequence[Array], narrower: Array) -> Fit:
        moved = along_shape(self.sampling_law(fit), fit, "gamma", values[0])
        firsts = (row[0] for row in triangle(len(self.coordinates)) if row[0] in fit)
        return moved | {name: fit[name] * narrower for name in firsts}

    short_sample: float


class _ByLikelihood(_Shaped, ByLikelihood):
    short_sample = 10

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        skew = np.maximum(fit["k"], 15) ** -0.5
        return 1 - 1.5 * skew, 1 + 2.5 * skew


class _ByLMoments(_Shaped, ByLMoments):
    short_sample = 2

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        skew = np.maximum(fit["k"], 15) ** -0.5
        return 1 - 1.5 * skew, 1 + 2.5 * skew


@estimates(GEV)
def _estimator(model: GEV, request: Request) -> Estimator:
    return (_ByLikelihood if model.estimator == "ml" else _ByLMoments)(model, request)
