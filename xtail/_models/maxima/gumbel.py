"""Gumbel's law of annual maxima."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xtail._common.arrays import Array
from xtail._common.checks import check_choice
from xtail._models.base import Estimator, estimates
from xtail._models.maxima.gev_law import ByLMoments, GEVLaw
from xtail._models.maxima.likelihood import ByLikelihood
from xtail._request.model import Model
from xtail._request.request import Request
from xtail._sample.kind import Fit


@dataclass(frozen=True)
class Gumbel(Model):
    """Annual maxima with location `mu`, scale `sigma` and an exponential tail.

    Parameters
    ----------
    estimator : {"ml", "lmoments"}
        Maximum likelihood, or L-moments. A trend and a profile interval need the first.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> maxima = pd.Series(30 - 8 * np.log(-np.log((np.arange(200) + 0.5) / 200)))
    >>> maxima.tail.fit(xtail.Gumbel())[["mu", "sigma"]].round(1)
         mu  sigma
    0  30.0    8.0
    """

    _name = "gumbel"
    estimator: Literal["ml", "lmoments"] = "ml"

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, ("ml", "lmoments"))


class _Unshaped(GEVLaw):
    free_shape = False

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        skew = np.maximum(fit["k"], 10) ** -0.5
        return 1 - 0.5 * skew, 1 + skew


class _ByLikelihood(_Unshaped, ByLikelihood): ...


class _ByLMoments(_Unshaped, ByLMoments): ...


@estimates(Gumbel)
def _estimator(model: Gumbel, request: Request) -> Estimator:
    return (_ByLikelihood if model.estimator == "ml" else _ByLMoments)(model, request)
