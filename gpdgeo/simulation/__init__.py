"""Simulation: many possible maps instead of one smooth one."""

from gpdgeo.simulation import conditional

__all__ = ["conditional"]
