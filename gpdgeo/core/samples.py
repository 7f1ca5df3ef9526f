"""Checked samples: finite values at distinct places, in an order that the rows' order cannot change."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from pyproj import CRS
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame, locations, numeric_column, usable_rows
from gpdgeo.core.crs import transform_points
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.space import Space


@dataclass(frozen=True, eq=False)
class Samples:
    """One variable measured at n distinct sites, sorted by position."""

    name: str
    xy: Floats
    """Map coordinates (n, 2), in the CRS of `space`."""
    points: Floats
    """The same sites (n, 3), as `space` embeds them."""
    values: Floats
    space: Space
    site_of_row: Ints
    """For each row of the table, the site that it went into, or -1 if it was left out."""

    @classmethod
    def from_frame(
        cls,
        frame: gpd.GeoDataFrame,
        column: Column,
        *,
        crs: CRS | None = None,
        minimum: int = 1,
        purpose: str = "this",
    ) -> Samples:
        """Drop missing rows, reproject to `crs` and average twins, with a warning for each loss."""
        frame = check_frame(frame)
        name, values = numeric_column(frame, column)
        xy = locations(frame)
        rows = np.flatnonzero(usable_rows(name, ~np.isnan(values), ~np.isnan(xy[:, 0])))
        crs = crs or frame.crs
        xy = reproject_samples(xy[rows], frame.crs, crs)
        order = _by_position(xy, values[rows])
        rows, xy = rows[order], xy[order]

        space = Space.around(xy, crs)
        points = space.embed(xy)
        site, first = find_twins(points, coincidence(points, space))
        if len(first) < minimum:
            raise InputError(
                f"{purpose} needs at least {counted(minimum, 'sample')} in different places, "
                f"and column {name!r} has {len(first)}."
            )
        counts = np.bincount(site)
        if (shared := counts > 1).any():
            warn(
                f"{counts[shared].sum():,} samples share {counted(int(shared.sum()), 'place')}. "
                "The values at each place were averaged."
            )
        site_of_row = np.full(len(frame), -1)
        site_of_row[rows] = site
        return cls(
            name, xy[first], points[first], np.bincount(site, values[rows]) / counts, space, site_of_row
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def diagonal(self) -> float:
        """The length of the diagonal of the samples' bounding box."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @property
    def is_constant(self) -> bool:
        """Whether the values differ by no more than rounding."""
        return bool(np.ptp(self.values) <= 4 * np.finfo(float).eps * np.abs(self.values).max())

    def per_site(self, row_values: Floats) -> Floats:
        """Another column of the table, averaged over the rows of each site."""
        kept = self.site_of_row >= 0
        return np.bincount(self.site_of_row[kept], row_values[kept]) / np.bincount(self.site_of_row[kept])


def reproject_samples(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Finite points in the target CRS, all of which it must be able to hold."""
    moved = transform_points(xy, source, target)
    if source is not None and target is not None and not np.isfinite(moved).all():
        lost = int((~np.isfinite(moved).all(axis=1)).sum())
        raise InputError(
            f"{counted(lost, 'sample')} cannot be reprojected from {source.name} to {target.name}. "
            "Check that the CRS of the samples is right and that x and y are not swapped."
        )
    return moved


def coincidence(points: Floats, space: Space) -> float:
    """The distance below which two places are one: a tiny share of the extent, or rounding error."""
    if not len(points):
        return 0.0
    magnitude = 1e7 if space.geographic else np.abs(points).max()
    return float(max(1e-10 * np.ptp(points, axis=0).max(), 4 * np.spacing(magnitude)))


def find_twins(points: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """Number the distinct places among sorted points. Returns each point's place and each place's first."""
    # Exact repeats go first, since thousands of them in one place would make the pairs quadratic.
    fresh = np.ones(len(points), dtype=bool)
    fresh[1:] = (points[1:] != points[:-1]).any(axis=1)
    site, first = np.cumsum(fresh) - 1, np.flatnonzero(fresh)
    close = _maybe_close(points[first], tolerance)
    tree = KDTree(points[first[close]], balanced_tree=False)
    pairs = close[tree.query_pairs(tolerance, output_type="ndarray")]
    if len(pairs):
        links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(first), len(first)))
        site = connected_components(links, directed=False)[1][site]
        first = np.unique(site, return_index=True)[1]
    return site, first


def _maybe_close(points: Floats, tolerance: float) -> Ints:
    """The points that have another within `tolerance` along one slanting line, which few but twins do."""
    along = ((points - points[:1]) * np.sqrt([1 / np.pi, 1 / np.e, 0.3])[: points.shape[1]]).sum(axis=1)
    order = np.argsort(along)
    slack = 16 * np.spacing(np.abs(along).max(initial=0))
    steps = np.flatnonzero(np.diff(along[order]) <= 2 * tolerance + slack)
    return np.union1d(order[steps], order[steps + 1])


def _by_position(xy: Floats, values: Floats) -> Ints:
    """The order by x, then y, value and row. Only ties in x need the slow sort on several keys."""
    order = np.argsort(xy[:, 0])
    same = np.diff(xy[order, 0]) == 0
    tied = np.zeros(len(order), bool)
    tied[1:] = same
    tied[:-1] |= same
    rows = np.sort(order[tied])
    order[tied] = rows[np.lexsort((values[rows], xy[rows, 1], xy[rows, 0]))]
    return order
