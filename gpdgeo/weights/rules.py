"""The kinds of weights, each a rule that links geometries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, check_choice, check_count, check_positive, counted, listed
from gpdgeo.weights.links import Links, of_order

Kind = Literal["queen", "rook", "knn"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_DEFAULT_K = 8


@dataclass(frozen=True)
class Rule:
    """A kind of weights with its settings, checked."""

    kind: str
    order: int = 1
    tolerance: float = 0
    k: int | None = None

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, KINDS)
        check_count("order", self.order)
        check_positive("tolerance", self.tolerance, zero=True)
        if self.k is not None:
            check_count("k", self.k)
        if self.kind != "knn" and self.k is not None:
            raise InputError(f'k={self.k} has no meaning for {self.kind} weights. Drop it, or use "knn".')
        if self.kind == "knn" and (self.tolerance or self.order != 1):
            raise InputError('tolerance and order have no meaning for "knn" weights. Drop them, and set k.')

    def __str__(self) -> str:
        if self.kind == "knn":
            return f"{self.k or _DEFAULT_K}-nearest"
        order = f" order {self.order}" if self.order > 1 else ""
        return self.kind + order + (f" (tolerance {self.tolerance:g})" if self.tolerance else "")

    def link(self, geometry: gpd.GeoSeries) -> Links:
        """The links among geometries, of which none may be missing."""
        # Imported here so that each kind loads only what it needs, numba above all.
        if self.kind == "knn":
            from gpdgeo.weights.nearest import nearest

            return nearest(geometry, self.k or _DEFAULT_K)
        from gpdgeo.weights.contiguity import contiguity

        return of_order(contiguity(geometry, rook=self.kind == "rook", tolerance=self.tolerance), self.order)


def default_kind(geometry: gpd.GeoSeries) -> Kind:
    """Queen contiguity where there are polygons, and otherwise the nearest neighbors."""
    return "queen" if (shapely.get_dimensions(np.asarray(geometry.array)) == 2).any() else "knn"


def extents(geometry: gpd.GeoSeries) -> Floats:
    """Each row's bounds; all NaN where its geometry is missing, empty or not finite."""
    bounds = shapely.bounds(np.asarray(geometry.array))
    bounds[~np.isfinite(bounds).all(axis=1)] = np.nan
    return bounds


def describe_islands(labels: pd.Index) -> str:
    """The start of a warning about rows without neighbors."""
    return f"{counted(len(labels), 'island')} (isolated, with no neighbor) at index {listed(labels, 8)}"
