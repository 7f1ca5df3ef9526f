"""Truncated Gaussian and plurigaussian simulation of classes."""

from gpdgeo.simulation.plurigaussian.plots import plot_rule
from gpdgeo.simulation.plurigaussian.simulate import simulate_classes, simulate_plurigaussian

__all__ = ["plot_rule", "simulate_classes", "simulate_plurigaussian"]
