"""The estimators: NumPy in, NumPy out. Importing a model's file registers it."""

from xtail._models.peaks import epd, gpd, hill, moment, unified, weibull

__all__ = ["epd", "gpd", "hill", "moment", "unified", "weibull"]
