"""Kriging: the best linear prediction between samples, with its variance."""

from gpdgeo.kriging.univariate import krige

__all__ = ["krige"]
