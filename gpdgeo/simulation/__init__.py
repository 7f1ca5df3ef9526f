"""Simulation: many possible maps instead of one smooth one."""

from gpdgeo.simulation.conditional import simulate
from gpdgeo.simulation.high_order.estimate import cumulants
from gpdgeo.simulation.high_order.results import Cumulants
from gpdgeo.simulation.plurigaussian import plot_rule, simulate_classes, simulate_plurigaussian
from gpdgeo.simulation.summaries.cells import raster_summarize
from gpdgeo.simulation.summaries.rows import summarize
from gpdgeo.simulation.summaries.zones import summarize_zones
from gpdgeo.simulation.training_image import raster_simulate_classes

__all__ = [
    "Cumulants",
    "cumulants",
    "plot_rule",
    "raster_simulate_classes",
    "raster_summarize",
    "simulate",
    "simulate_classes",
    "simulate_plurigaussian",
    "summarize",
    "summarize_zones",
]
