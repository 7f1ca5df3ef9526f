"""Spatial cumulants of third and fourth order."""
