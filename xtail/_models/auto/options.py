"""The options of model="auto"."""

from dataclasses import dataclass

from xtail._common.checks import Number, is_number
from xtail._models.auto.events import OnEvents
from xtail._models.auto.maxima import OnMaxima
from xtail._models.base import Estimator, estimates
from xtail._request.model import Model
from xtail._request.request import Request


@dataclass(frozen=True)
class Auto(Model):
    """The best estimate that xtail can give with no further choice.

    It finds its own events, fits a generalised Pareto law to about three a year, and leans on a
    prior for the shape `gamma`. On a record of annual maxima it fits a GEV with such a prior. The
    result says what it chose. The events of low flows merge into droughts as far as they cluster,
    unless you give `k`, a threshold or `decluster`. Its numbers may improve between releases.

    Parameters
    ----------
    shape : (float, float), optional
        Your own knowledge of `gamma`: the centre and standard deviation of a normal prior. The
        interval then leans on it too.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> days = pd.date_range("1981", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(1).exponential(8, days.size), days)
    >>> rain.tail.fit(xtail.Auto(shape=(0.1, 0.001)))[["gamma", "k"]].round(2)
       gamma    k
    0    0.1  120
    """

    _name = "auto"
    shape: tuple[Number, Number] | None = None

    def __post_init__(self) -> None:
        if self.shape is None:
            return
        pair = isinstance(self.shape, tuple | list) and len(self.shape) == 2
        if not (
            pair
            and all(map(is_number, self.shape))
            and -1 < self.shape[0] < 3
            and self.shape[1] > 0
        ):
            raise ValueError(
                f"shape={self.shape!r} must be (centre, spread), with a centre between -1 and 3 and "
                "a positive spread, such as (0.1, 0.05)"
            )
        object.__setattr__(self, "shape", (float(self.shape[0]), float(self.shape[1])))


@estimates(Auto)
def _estimator(model: Auto, request: Request) -> Estimator:
    return (OnMaxima if request.on_maxima else OnEvents)(model, request)
