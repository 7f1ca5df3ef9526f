"""Checked polygons with their values, in an order that the rows' order cannot change."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.columns import Column, join_across_antimeridian, locations, numeric_column, usable_rows
from gpdgeo.core.crs import full_turn, needs_transform
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.samples import Samples, reproject_samples
from gpdgeo.core.space import Space

_SLIVER = 0.01
"""An overlap below this share of a polygon is taken for careless digitizing."""


@dataclass(frozen=True, eq=False)
class Areas:
    """Distinct polygons, from the smallest to the largest."""

    samples: Samples
    """Their values, at their centroids."""
    shapes: Block
    bounds: Floats

    @classmethod
    def from_frame(cls, frame: gpd.GeoDataFrame, column: Column, crs: CRS | None, known: Bools) -> Areas:
        """Drop missing rows and those whose error is not `known`, reproject to `crs` and average repeats."""
        name, values = numeric_column(frame, column)
        usable = usable_rows(name, ~np.isnan(values), ~np.isnan(locations(frame)[:, 0]))
        if lacking := int((usable & ~known).sum()):
            warn(f"{counted(lacking, 'polygon')} without a measurement error left out.")
        rows = np.flatnonzero(usable & known)
        if not len(rows):
            raise InputError(f"areal kriging needs at least 1 polygon, and column {name!r} has none.")
        shapes = _polygons(np.asarray(frame.geometry.array)[rows], frame.crs, crs)
        xy = shapely.get_coordinates(shapely.centroid(shapes))
        order = np.lexsort((values[rows], xy[:, 1], xy[:, 0], shapely.area(shapes)))
        rows, shapes, xy = rows[order], shapes[order], xy[order]
        site = _number_places(shapes, xy)
        first, counts = np.unique(site, return_index=True)[1], np.bincount(site)
        if (shared := counts > 1).any():
            warn(
                f"{counts[shared].sum():,} rows share {counted(int(shared.sum()), 'polygon')}. "
                "The values of each polygon were averaged."
            )
        site_of_row = np.full(len(frame), -1)
        site_of_row[rows] = site
        space, means = Space.around(xy, crs), np.bincount(site, values[rows]) / counts
        samples = Samples(name, xy[first], space.embed(xy[first]), means, space, site_of_row)
        return cls(samples, shapes[first], shapely.bounds(shapes[first]))

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def turns(self) -> tuple[float, ...]:
        """What may be added to an x without moving it."""
        space = self.samples.space
        if space.crs is None or not space.geographic:
            return (0.0,)
        return 0.0, full_turn(space.crs), -full_turn(space.crs)

    @property
    def width(self) -> float:
        """The side of a square as large as the median polygon, as a distance."""
        space, xy = self.samples.space, self.samples.xy
        steps = (space.embed(xy - step * np.sign(xy + 1e-9)) for step in np.eye(2) * 1e-3)
        east, north = (np.linalg.norm(moved - self.samples.points, axis=1) / 1e-3 for moved in steps)
        return float(
            np.sqrt(np.median(shapely.area(self.shapes) * (east * north if space.geographic else 1)))
        )

    def cosines(self, xy: Floats) -> Floats:
        """How much ground a unit of map area covers at points: the cosine of the latitude, or 1."""
        if not self.samples.space.geographic:
            return np.ones(len(xy))
        return np.cos(xy[:, 1] * 2 * np.pi / self.turns[1])

    def locate(self, xy: Floats) -> Ints:
        """The polygon that holds each point, or -1. On a border or in an overlap, the smallest wins."""
        holders = np.full(len(xy), len(self))
        for turn in self.turns if len(xy) else ():
            moved = xy + np.array([turn, 0])
            near = (self.bounds[:, :2] <= moved.max(axis=0)) & (self.bounds[:, 2:] >= moved.min(axis=0))
            if len(candidates := np.flatnonzero(near.all(axis=1))):
                tree = shapely.STRtree(shapely.points(moved))
                polygons, points = tree.query(self.shapes[candidates], "intersects")
                np.minimum.at(holders, points, candidates[polygons])
        return np.where(holders < len(self), holders, -1)

    def overlapped(self) -> Bools:
        """Which polygons lose more than a sliver to smaller ones."""
        pairs = shapely.STRtree(self.shapes).query(self.shapes, "intersects")
        smaller, larger = pairs[:, pairs[0] < pairs[1]]
        shared = shapely.area(shapely.intersection(self.shapes[smaller], self.shapes[larger]))
        return np.asarray(np.bincount(larger, shared, len(self)) > _SLIVER * shapely.area(self.shapes))


def _number_places(shapes: Block, xy: Floats) -> Ints:
    """One number for outlines that differ only by rounding or in the order of their corners."""
    site = pd.factorize(shapely.to_wkb(shapes))[0]
    first, tolerance = np.unique(site, return_index=True)[1], 1e-12 * np.abs(shapely.bounds(shapes)).max()
    pairs = KDTree(xy[first]).query_pairs(tolerance, output_type="ndarray")
    pairs = pairs[shapely.hausdorff_distance(*shapes[first[pairs.T]]) <= tolerance]
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(first), len(first)))
    return connected_components(links, directed=False)[1][site]


def _polygons(shapes: Block, source: CRS | None, target: CRS | None) -> Block:
    if needs_transform(source, target):
        shapes = shapely.transform(shapes, lambda xy: reproject_samples(xy, source, target))
    shapes = join_across_antimeridian(shapes, target).copy()
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.buffer(shapely.make_valid(shapes[broken]), 0)
    if flat := int((shapely.area(shapes) == 0).sum()):
        raise InputError(
            f"areal kriging takes polygons, but there is no area in {counted(flat, 'row')} of "
            f"{len(shapes):,}. For points, use krige."
        )
    return np.asarray(shapely.normalize(shapes))
