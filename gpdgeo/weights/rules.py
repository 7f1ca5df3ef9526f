"""The kinds of weights, each a rule that links geometries."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import (
    InputError,
    check_choice,
    check_count,
    check_positive,
    counted,
    listed,
    not_none,
)
from gpdgeo.weights.delaunay import delaunay
from gpdgeo.weights.distances import Places, exponential, inverse_distance, kernel_weights, weighted
from gpdgeo.weights.links import Links, of_order
from gpdgeo.weights.nearest import nearest

Kind = Literal[
    "queen", "rook", "bishop", "shared_border",
    "knn", "distance_band", "delaunay", "inverse_distance", "exponential", "kernel",
]  # fmt: skip
KINDS: tuple[Kind, ...] = get_args(Kind)
Kernel = Literal["triangular", "epanechnikov", "bisquare", "tricube", "gaussian", "uniform"]

_STEPS = ("order", "cumulative")
_SETTINGS = {
    "queen": (*_STEPS, "tolerance"),
    "rook": (*_STEPS, "tolerance"),
    "bishop": (*_STEPS, "tolerance"),
    "shared_border": ("gamma", "tolerance"),
    "knn": ("k",),
    "distance_band": ("radius",),
    "delaunay": _STEPS,
    "inverse_distance": ("gamma", "radius", "k"),
    "exponential": ("gamma", "bandwidth", "radius", "k"),
    "kernel": ("kernel", "bandwidth", "k"),
}
_DEFAULT_K = 8
_FADED = 1e-3
"""The weight at which exponential decay is cut off, unless a radius or k is given."""


@dataclass(frozen=True)
class Rule:
    """A kind of weights with its settings, checked. `gpdgeo.weights.weights` explains them."""

    kind: str
    order: int = 1
    tolerance: float = 0
    k: int | None = None
    cumulative: bool = False
    radius: float | None = None
    gamma: float | None = None
    bandwidth: float | None = None
    kernel: str | None = None

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, KINDS)
        check_count("order", self.order)
        check_positive("tolerance", self.tolerance, zero=True)
        check_choice("cumulative", self.cumulative, (True, False))
        if self.k is not None:
            check_count("k", self.k)
        if self.radius is not None and self.radius != math.inf:
            check_positive("radius", self.radius)
        if self.gamma is not None:
            check_positive("gamma", self.gamma, zero=self.kind != "exponential")
        if self.bandwidth is not None:
            check_positive("bandwidth", self.bandwidth)
        if self.kernel is not None:
            check_choice("kernel", self.kernel, get_args(Kernel))
        for name, value in self._given().items():
            if name not in _SETTINGS[self.kind]:
                kinds = listed(f'"{kind}"' for kind in KINDS if name in _SETTINGS[kind])
                raise InputError(
                    f"{name}={value!r} has no meaning for {self.kind} weights. Drop it, or use {kinds}."
                )
        rival = "bandwidth" if self.kind == "kernel" else "radius"
        if self.k is not None and getattr(self, rival) is not None:
            raise InputError(f"k={self.k} and {rival}= both say who is a neighbor. Drop one of them.")

    def __str__(self) -> str:
        if self.kind == "knn":
            return f"{self.k or _DEFAULT_K}-nearest"
        name = f"{self.kernel or 'triangular'} kernel" if self.kind == "kernel" else self.kind
        order = f" {'up to ' if self.cumulative else ''}order {self.order}" if self.order > 1 else ""
        numbers = [
            f"{key} {value:g}" for key, value in self._given().items() if key not in (*_STEPS, "kernel")
        ]
        return name.replace("_", " ") + order + (f" ({', '.join(numbers)})" if numbers else "")

    @property
    def by_contact(self) -> bool:
        """Whether neighbors are polygons that meet, rather than places that are near."""
        return "tolerance" in _SETTINGS[self.kind]

    def settled(self, geometry: gpd.GeoSeries) -> Rule:
        """The same rule, with the settings that were left to the data filled in."""
        rule = self
        if rule.kind == "kernel" and rule.bandwidth is None:
            return replace(rule, k=rule.k or min(_DEFAULT_K, max(1, len(geometry) - 1)))
        if rule.kind == "exponential" and rule.bandwidth is None:
            rule = replace(rule, bandwidth=float(Places(geometry).gaps.mean()))
        if "radius" in _SETTINGS[rule.kind] and rule.radius is None and rule.k is None:
            with np.errstate(over="ignore"):
                faded = (
                    rule.bandwidth * np.log(1 / _FADED) ** (1 / (rule.gamma or 1)) if rule.bandwidth else 0
                )
            rule = replace(rule, radius=float(max(Places(geometry).gaps.max(), faded)))
        return rule

    def link(self, geometry: gpd.GeoSeries) -> Links:
        """The links among geometries, of which none may be missing."""
        links = self._by_contact(geometry) if self.by_contact else self.settled(geometry)._by_place(geometry)
        return of_order(links, self.order, cumulative=self.cumulative)

    def _given(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)[1:] if getattr(self, f.name) != f.default}

    def _by_contact(self, geometry: gpd.GeoSeries) -> Links:
        # Imported here so that only these kinds load numba.
        from gpdgeo.weights.contiguity import contiguity, examine
        from gpdgeo.weights.shares import border_shares

        links = contiguity(geometry, rook=self.kind in ("rook", "shared_border"), tolerance=self.tolerance)
        if self.kind == "bishop":
            return (links > examine(geometry, rook=True, tolerance=self.tolerance)[0]).astype(np.float64)
        if self.kind == "shared_border":
            shares = border_shares(geometry, links, self.tolerance)
            return weighted(shares, shares.data ** (1 if self.gamma is None else self.gamma))
        return links

    def _by_place(self, geometry: gpd.GeoSeries) -> Links:
        if self.kind == "knn":
            return nearest(geometry, self.k or _DEFAULT_K)
        places, gamma = Places(geometry), 1 if self.gamma is None else self.gamma
        if self.kind == "delaunay":
            return delaunay(places)
        links = nearest(geometry, self.k) if self.k else places.within(self.radius or self.bandwidth or 0)
        if self.kind == "inverse_distance":
            return inverse_distance(places, links, gamma)
        if self.kind == "exponential":
            return exponential(places, links, not_none(self.bandwidth), gamma)
        if self.kind == "kernel":
            return kernel_weights(places, links, self.kernel or "triangular", self.bandwidth)
        return links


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
