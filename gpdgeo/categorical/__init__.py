"""Class maps: filling their gaps, and the transiograms that describe them."""

from gpdgeo.categorical.fill import fill_classes

__all__ = ["fill_classes"]
