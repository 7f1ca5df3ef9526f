"""Gaussian simulation that honors samples."""

from gpdgeo.simulation.conditional.ensemble import simulate

__all__ = ["simulate"]
