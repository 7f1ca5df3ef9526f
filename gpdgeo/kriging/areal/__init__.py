"""Kriging from the means of polygons."""
