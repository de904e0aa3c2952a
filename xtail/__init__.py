"""Statistics of extremes for pandas and xarray. Importing xtail adds the `.tail` accessor."""

import typing as _typing

from xtail import bias
from xtail._accessor import register as _register
from xtail._api.steps import change, pool, predict, statuses
from xtail._api.verbs import (
    ctm,
    describe,
    extremal_index,
    fit,
    maxima,
    peaks,
    quantile,
    return_level,
    return_period,
)
from xtail._arguments.declustering import Runs
from xtail._arguments.trend import Trend
from xtail._common.status import TailWarning
from xtail._common.version import __version__

if _typing.TYPE_CHECKING:
    from xtail._models.auto.options import Auto
    from xtail._models.maxima.gev import GEV
    from xtail._models.maxima.gumbel import Gumbel
    from xtail._models.maxima.lp3 import LogPearson3
    from xtail._models.peaks.epd import EPD
    from xtail._models.peaks.gpd import GPD
    from xtail._models.peaks.hill import Hill
    from xtail._models.peaks.moment import Moment
    from xtail._models.peaks.unified import Unified
    from xtail._models.peaks.weibull import Weibull

__all__ = [
    "EPD",
    "GEV",
    "GPD",
    "Auto",
    "Gumbel",
    "Hill",
    "LogPearson3",
    "Moment",
    "Runs",
    "TailWarning",
    "Trend",
    "Unified",
    "Weibull",
    "__version__",
    "bias",
    "change",
    "ctm",
    "describe",
    "extremal_index",
    "fit",
    "maxima",
    "peaks",
    "pool",
    "predict",
    "quantile",
    "return_level",
    "return_period",
    "statuses",
]

if not _typing.TYPE_CHECKING:

    def __getattr__(name):
        """Import the models when one is first named, since they bring all the numerical code."""
        if name not in __all__:
            raise AttributeError(f"module 'xtail' has no attribute {name!r}")
        from xtail._models.base import MODELS

        globals().update(
            {model.__name__: model for model in MODELS.values() if model.__name__ in __all__}
        )
        return globals()[name]

    def __dir__():
        return sorted({*globals(), *__all__})


_register()
