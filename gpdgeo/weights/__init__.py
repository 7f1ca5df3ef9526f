"""Spatial weights: which rows are neighbors, and how strongly."""

from gpdgeo.weights.build import weights
from gpdgeo.weights.describe import describe_weights
from gpdgeo.weights.lag import spatial_lag
from gpdgeo.weights.summary import WeightsSummary

__all__ = ["WeightsSummary", "describe_weights", "spatial_lag", "weights"]
