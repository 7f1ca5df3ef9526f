"""Unconditional Gaussian fields."""

from gpdgeo.simulation.fields.unconditional import simulate
from gpdgeo.simulation.fields.waves import Fields, position_keys

__all__ = ["Fields", "position_keys", "simulate"]
