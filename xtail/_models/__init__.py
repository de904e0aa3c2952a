"""The estimators: NumPy in, NumPy out. Importing a model's file registers it."""

from xtail._models.auto import options
from xtail._models.maxima import gev, gumbel, lp3
from xtail._models.peaks import epd, gpd, hill, moment, unified, weibull

__all__ = ["epd", "gev", "gpd", "gumbel", "hill", "lp3", "moment", "options", "unified", "weibull"]
