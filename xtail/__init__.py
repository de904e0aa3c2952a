"""Statistics of extremes for pandas and xarray. Importing xtail adds the `.tail` accessor."""

from xtail import bias
from xtail._accessor import register as _register
from xtail._api.steps import change, pool, predict, statuses
from xtail._api.verbs import (
    ctm,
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

_register()
