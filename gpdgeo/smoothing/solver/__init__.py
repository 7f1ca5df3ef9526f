"""Penalized least squares on finite elements and splines: the fit, its smoothing and its uncertainty."""

from gpdgeo.smoothing.solver.solution import Solution, solve
from gpdgeo.smoothing.solver.uncertainty import Uncertainty

__all__ = ["Solution", "Uncertainty", "solve"]
