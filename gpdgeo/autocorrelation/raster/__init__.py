"""Autocorrelation among the cells of a raster, by tile and from a stencil."""
