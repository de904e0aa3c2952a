"""Statistics of extremes for pandas and xarray. Importing xtail adds the `.tail` accessor."""

from xtail import bias
from xtail._accessor import register as _register
from xtail._api.steps import predict
from xtail._api.verbs import (
    ctm,
    extremal_index,
    fit,
    peaks,
    quantile,
    return_level,
    return_period,
)
from xtail._arguments.declustering import Runs
from xtail._common.status import TailWarning
from xtail._common.version import __version__
from xtail._models.peaks.epd import EPD
from xtail._models.peaks.gpd import GPD
from xtail._models.peaks.hill import Hill
from xtail._models.peaks.moment import Moment
from xtail._models.peaks.unified import Unified
from xtail._models.peaks.weibull import Weibull

__all__ = [
    "EPD",
    "GPD",
    "Hill",
    "Moment",
    "Runs",
    "TailWarning",
    "Unified",
    "Weibull",
    "__version__",
    "bias",
    "ctm",
    "extremal_index",
    "fit",
    "peaks",
    "predict",
    "quantile",
    "return_level",
    "return_period",
]

_register()
