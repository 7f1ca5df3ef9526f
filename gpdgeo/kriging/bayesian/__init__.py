"""Bayesian kriging: a Gaussian prior on the trend, and optionally a posterior of the variogram."""

from gpdgeo.kriging.bayesian.prediction import bayesian_krige

__all__ = ["bayesian_krige"]
