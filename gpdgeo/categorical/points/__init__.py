"""Class maps from points with classes."""

from gpdgeo.categorical.points.predict import predict_classes

__all__ = ["predict_classes"]
