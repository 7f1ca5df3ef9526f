"""Spatial weights: which rows are neighbors, and how strongly."""

from gpdgeo.weights.build import weights

__all__ = ["weights"]
