"""Smoothing over irregular domains and through time, with finite elements and splines."""
