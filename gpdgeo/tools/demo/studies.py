"""The demo's three analyses, through the same calls that a user would make."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr
from scipy import ndimage

from gpdgeo import datasets
from gpdgeo.core.arrays import Bools
from gpdgeo.variogram import Model, Variogram, parse_model

_HOLES, _HOLE_RADII = 24, (2.0, 5.0)


@dataclass(frozen=True)
class Zinc:
    samples: gpd.GeoDataFrame
    variogram: Variogram
    kriged: xr.Dataset

    @property
    def model(self) -> Model:
        return parse_model(self.kriged.attrs["model"])


@dataclass(frozen=True)
class Rock:
    truth: xr.DataArray
    damaged: xr.DataArray
    gaps: Bools
    filled: xr.Dataset
    nearest_accuracy: float

    @property
    def hidden(self) -> int:
        return int(self.gaps.sum())

    @property
    def right(self) -> Bools:
        return self.filled["classes"].values == self.truth.values

    @property
    def accuracy(self) -> float:
        return float(self.right[self.gaps].mean())

    @property
    def confidence(self) -> float:
        return float(self.filled["confidence"].values[self.gaps].mean())


@dataclass(frozen=True)
class Sids:
    counties: gpd.GeoDataFrame
    weights: Any
    moran: Any


def krige_zinc() -> Zinc:
    samples = datasets.load("meuse")
    kriged = samples.geostat.krige("zinc", datasets.load("meuse_grid")["dist"])
    return Zinc(samples, samples.geostat.variogram("zinc"), kriged)


def fill_rock() -> Rock:
    truth = datasets.load("jura_rock")
    mapped = truth.values != truth.rio.nodata
    gaps = _round_holes(mapped)
    damaged = truth.copy(data=np.where(gaps, truth.rio.nodata, truth.values).astype(truth.dtype))
    filled = damaged.geostat.fill_classes(gaps=xr.DataArray(gaps, truth.coords, truth.dims))
    nearest = ndimage.distance_transform_edt(gaps | ~mapped, return_distances=False, return_indices=True)
    copied = truth.values[tuple(nearest)]
    return Rock(truth, damaged, gaps, filled, float((copied == truth.values)[gaps].mean()))


def examine_sids() -> Sids:
    counties = datasets.load("nc_sids")
    weights = counties.geostat.weights("queen")
    return Sids(counties, weights, counties.geostat.moran("rate74", weights=weights))


def _round_holes(mapped: Bools) -> Bools:
    """Gaps like those of small clouds, at random places on the map."""
    rng = np.random.default_rng(0)
    rows, columns = np.indices(mapped.shape)
    centers = rng.choice(np.argwhere(mapped), _HOLES, replace=False)
    holes = [np.hypot(rows - row, columns - column) <= rng.uniform(*_HOLE_RADII) for row, column in centers]
    return mapped & np.any(holes, axis=0)
