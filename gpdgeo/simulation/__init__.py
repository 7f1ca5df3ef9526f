"""Simulation: many possible maps instead of one smooth one."""

from gpdgeo.simulation import conditional
from gpdgeo.simulation.cumulants.estimate import raster_cumulants
from gpdgeo.simulation.cumulants.results import Cumulants
from gpdgeo.simulation.summaries.cells import raster_summarize
from gpdgeo.simulation.summaries.rows import summarize
from gpdgeo.simulation.summaries.zones import summarize_zones

__all__ = ["Cumulants", "conditional", "raster_cumulants", "raster_summarize", "summarize", "summarize_zones"]
