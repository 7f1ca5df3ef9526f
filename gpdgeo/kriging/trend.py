"""The polynomial terms of the mean, which kriging shares with variograms."""

from gpdgeo.variogram.trend import Trend

__all__ = ["Trend"]
