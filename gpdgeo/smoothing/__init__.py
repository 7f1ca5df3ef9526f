"""Smoothing over irregular domains and through time, with finite elements and splines."""

from gpdgeo.smoothing.fit import Smooth
from gpdgeo.smoothing.fitting import smooth
from gpdgeo.smoothing.meshing import Mesh, mesh

__all__ = ["Mesh", "Smooth", "mesh", "smooth"]
