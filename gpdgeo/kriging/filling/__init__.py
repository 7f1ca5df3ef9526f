"""Kriging the gaps of a continuous raster."""

from gpdgeo.kriging.filling.fill import fill_values

__all__ = ["fill_values"]
