"""Bringing a raster or points to a coarser grid or to polygons."""
