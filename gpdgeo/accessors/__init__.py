"""``gdf.geostat`` and ``da.geostat``. Importing this package registers both."""

from gpdgeo.accessors.array import ArrayAccessor
from gpdgeo.accessors.frame import FrameAccessor

__all__ = ["ArrayAccessor", "FrameAccessor"]
