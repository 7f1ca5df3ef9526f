"""Class maps: filling their gaps, and the transiograms that describe them."""

from gpdgeo.categorical.fill import fill_classes
from gpdgeo.categorical.gibbs import simulate_potts

__all__ = ["fill_classes", "simulate_potts"]
