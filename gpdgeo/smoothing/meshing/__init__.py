"""Triangulating a domain, and linear finite elements on the triangles."""

from gpdgeo.smoothing.meshing.building import mesh
from gpdgeo.smoothing.meshing.elements import Mesh

__all__ = ["Mesh", "mesh"]
